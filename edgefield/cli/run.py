"""`edgefield run`."""

import math
import re
import sys
from pathlib import Path
from typing import Any

import click

from edgefield.cli.options import LoadScenario, as_json, force, scenario_options, tell

_URL = r"https?://(?:[\w.-]+|\[[0-9A-Fa-f:.]+\])(?::[0-9]{1,5})?(?:/[\w./-]*)?"


def _base_url(context: click.Context, option: click.Parameter, text: str | None) -> str | None:
    if text is not None and not re.fullmatch(_URL, text):
        raise click.BadParameter("give a service's address, such as http://127.0.0.1:8200")
    return text and text.rstrip("/")


def _edges(
    context: click.Context, option: click.Parameter, texts: tuple[str, ...]
) -> dict[str, list[str]]:
    edges: dict[str, list[str]] = {}
    for text in texts:
        if not (match := re.fullmatch(f"(.+)=({_URL})", text)):
            raise click.BadParameter("write it as in lru=http://127.0.0.1:8000")
        url = match[2].rstrip("/")
        if any(url in urls for urls in edges.values()):
            raise click.BadParameter(f"{url} is given twice; each needs an edge of its own")
        edges.setdefault(match[1], []).append(url)
    return edges


def _finite(context: click.Context, option: click.Parameter, value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):
        raise click.BadParameter("give a finite number")
    return value


def check_attaching(options: dict[str, Any]) -> None:
    """Some options are for services that are started here, and some for those that are not."""
    misplaced: tuple[str, ...]
    if options["edges"]:
        misplaced, fault = ("redis_url", "origin_delay"), "has no effect on edges given by"
    else:
        misplaced, fault = ("predictor_url", "monitor_url", "resize"), "needs"
    for name in filter(options.get, misplaced):
        raise click.UsageError(f"--{name.replace('_', '-')} {fault} --edge")


@click.command("run")
@scenario_options(default="demo")
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Where the results go; by default a new folder in results/.",
)
@force
@as_json
@click.option(
    "--speed",
    type=click.FloatRange(0, min_open=True),
    callback=_finite,
    metavar="X",
    help="Scenario seconds a second; by default what this machine can hold.",
)
@click.option("--ordered", is_flag=True, help="One request at a time: the counts of `simulate`.")
@click.option("--repeat", is_flag=True, help="Run again with the next seed, until stopped.")
@click.option("--no-predict", is_flag=True, help="Only measure: no prediction, and no verdict.")
@click.option("--redis-url", metavar="URL", help="Use this Redis or cluster, not an embedded one.")
@click.option(
    "--origin-delay",
    type=click.FloatRange(0, 10),
    callback=_finite,
    default=0.0,
    metavar="SECONDS",
    help="How long the origin takes to answer.",
)
@click.option(
    "--edge",
    "edges",
    multiple=True,
    callback=_edges,
    metavar="POLICY=URL",
    help="Use, and empty, an edge that is already running. Repeat it for each policy and node.",
)
@click.option("--predictor-url", callback=_base_url, metavar="URL", help="Those edges' predictor.")
@click.option("--monitor-url", callback=_base_url, metavar="URL", help="A monitor for those edges.")
@click.option("--resize", is_flag=True, help="Give those edges the scenario's capacity.")
@click.option(
    "--workers",
    type=click.IntRange(0, 256),
    default=0,
    metavar="N",
    help="Locust workers to start.",
)
@click.option(
    "--remote-workers",
    type=click.IntRange(0, 4096),
    default=0,
    metavar="N",
    help="Locust workers to wait for, from `edgefield serve worker`.",
)
@click.option("--master", metavar="HOST:PORT", help="Where those workers connect.")
@click.option("--locust-web", metavar="HOST:PORT", help="Serve Locust's own page here.")
def command(load_scenario: LoadScenario, **options: Any) -> None:
    """Measure policies on live edges, and judge them against the prediction.

    SCENARIO is a file, an earlier results.json or a bundled name; by default, demo. The run writes
    results.json, windows.csv and report.html. Ctrl-C keeps the results so far.
    """
    check_attaching(options)

    from edgefield.testbed.job import Job

    sys.exit(0 if Job(load_scenario, tell=tell, **options).run() else 1)
