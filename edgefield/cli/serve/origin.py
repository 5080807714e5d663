"""`edgefield serve origin`."""

from typing import TYPE_CHECKING

import click

from edgefield.cli.options import Number
from edgefield.cli.serve.listening import listening

if TYPE_CHECKING:
    from starlette.types import ASGIApp


@click.command("origin")
@listening(8001, guarded=False)
@click.option(
    "--delay",
    type=Number(0),
    default=0.0,
    metavar="SECONDS",
    help="Wait this long before each answer.",
)
def command(delay: float) -> "ASGIApp":
    """Serve a cacheable object for every key under /content/."""
    from edgefield_services.origin import origin_app

    return origin_app(delay)
