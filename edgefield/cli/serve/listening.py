"""The options that say where a service listens."""

import functools
import ipaddress
import socket
from collections.abc import Callable
from typing import Any

import click

from edgefield.cli.options import Command, tell
from edgefield.errors import InputError


def listening(default_port: int, *, guarded: bool) -> Callable[[Command], Command]:
    """Turn a function that builds an app into a command that serves it.

    A `guarded` service has routes that change its state. Its builder is given `token`, without
    which it may listen only on loopback.
    """

    def decorate(build: Command) -> Command:
        @click.option(
            "--host",
            default="127.0.0.1",
            show_default=True,
            metavar="ADDRESS",
            help="The address to bind.",
        )
        @click.option(
            "--port",
            type=click.IntRange(0, 65535),
            default=default_port,
            show_default=True,
            metavar="N",
            help="The port to bind; 0 takes a free one.",
        )
        @click.option("--fd", type=int, hidden=True, help="Listen on this inherited socket.")
        @functools.wraps(build)
        def serve_app(host: str, port: int, fd: int | None, **options: Any) -> None:
            from edgefield_services.serving import serve

            with _bind(host, port) if fd is None else socket.socket(fileno=fd) as listener:
                address, port = listener.getsockname()[:2]
                if guarded and not (options["token"] or ipaddress.ip_address(address).is_loopback):
                    raise InputError(f"to listen on {host}, set EDGEFIELD_TOKEN or give --token")
                app = build(**options)
                tell(f"Listening on http://{f'[{address}]' if ':' in address else address}:{port}")
                serve(app, listener)

        token = click.option(
            "--token",
            metavar="SECRET",
            envvar="EDGEFIELD_TOKEN",
            show_envvar=True,
            help="The secret that write routes demand. Needed beyond loopback.",
        )
        return token(serve_app) if guarded else serve_app

    return decorate


def _bind(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        raise InputError(f"cannot listen on {host}:{port}: {error.strerror}") from error
