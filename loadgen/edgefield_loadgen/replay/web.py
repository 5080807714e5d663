"""Locust's own page, showing a replay."""

import gevent
from flask import request
from gevent.pywsgi import WSGIServer
from locust import argument_parser
from locust.runners import Runner
from locust.stats import stats_history

from edgefield_loadgen.replay.plan import Address


def serve_page(runner: Runner, address: Address) -> Address:
    """Serve the page in the background, and return the address that it got."""
    # Locust finds a form's extra fields with its parser, which would read the user's Locust files.
    argument_parser.ui_extra_args_dict = lambda args=None: {}
    runner.environment.host = "edgefield"
    app = runner.environment.create_web_ui(delayed_start=True).app
    assert app is not None
    app.before_request(_refuse_changes)
    server = WSGIServer(tuple(address), app, log=None)
    server.start()
    gevent.spawn(stats_history, runner)
    return Address(address.host, server.server_port)


def _refuse_changes() -> tuple[dict[str, object], int] | None:
    """The page has no login, and its buttons would change the stream under a measurement."""
    if request.method in ("GET", "HEAD"):
        return None
    return {"success": False, "message": "This page only shows the run."}, 403
