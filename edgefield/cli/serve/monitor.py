"""`edgefield serve monitor`."""

from typing import TYPE_CHECKING

import click

from edgefield.cli.serve.listening import listening

if TYPE_CHECKING:
    from fastapi import FastAPI


@click.command("monitor")
@listening(8300, guarded=True)
def command(token: str | None) -> "FastAPI":
    """Scrape a run's edges, judge them, and serve the live page."""
    from edgefield_services.monitor.app import create_app

    return create_app(token)
