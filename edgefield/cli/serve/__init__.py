"""`edgefield serve`."""

import click

from edgefield.cli.serve import edge, monitor, origin, predictor


@click.group("serve", commands=[edge.command, origin.command, predictor.command, monitor.command])
def command() -> None:
    """Start one service by itself."""
