"""`edgefield serve origin`."""

from typing import TYPE_CHECKING

import click

from edgefield.cli.serve.listening import listening
from edgefield.cli.serve.seconds import Seconds

if TYPE_CHECKING:
    from starlette.types import ASGIApp


@click.command("origin")
@listening(8001, guarded=False)
@click.option("--delay", type=Seconds(), default=0.0, help="Wait this long before each answer.")
def command(delay: float) -> "ASGIApp":
    """Serve a cacheable object for every key under /content/."""
    from edgefield_services.origin import origin_app

    return origin_app(delay)
