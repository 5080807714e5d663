"""`edgefield serve predictor`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING

import click

from edgefield.cli.serve.listening import listening

if TYPE_CHECKING:
    from fastapi import FastAPI


@click.command("predictor")
@click.option(
    "--kind",
    default="learned",
    show_default=True,
    metavar="KIND",
    help="learned or file.py:Class; oracle and lifetime wait for PUT /scenario.",
)
@click.option("--refresh", type=float, metavar="SECONDS", help="The time between forecasts.")
@listening(8090, guarded=True)
def command(kind: str, refresh: float | None, token: str | None) -> "FastAPI":
    """Forecast popularity for the edges whose policies need it."""
    from edgefield_policies.predictor import LEAST_REFRESH, PredictorSettings
    from edgefield_services.predictor.app import predictor_app

    if refresh is not None and not LEAST_REFRESH <= refresh < math.inf:
        raise click.BadParameter(f"give {LEAST_REFRESH:f} seconds or more", param_hint="--refresh")
    settings = PredictorSettings(kind=kind, refresh=refresh)
    return predictor_app(settings.resolved(Path(), timed=True), token)
