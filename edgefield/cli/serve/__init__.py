"""`edgefield serve`."""

import click

from edgefield.cli.serve import edge, monitor, origin, predictor, worker


@click.group(
    "serve", commands=[service.command for service in (edge, origin, predictor, monitor, worker)]
)
def command() -> None:
    """Start one service by itself."""
