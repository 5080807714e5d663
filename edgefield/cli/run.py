"""`edgefield run`."""

import sys
from typing import Any

import click

from edgefield.cli.live_options import base_url, check_attaching, live_options
from edgefield.cli.options import LoadScenario, Number, as_json, force, out, scenario_options, tell


@click.command("run")
@scenario_options(default="demo")
@out()
@force
@as_json
@click.option(
    "--speed",
    type=Number(0, min_open=True),
    metavar="X",
    help="Scenario seconds a second.  [default: what the cores should hold]",
)
@click.option("--ordered", is_flag=True, help="One request at a time: the counts of `simulate`.")
@click.option("--repeat", is_flag=True, help="Run again with the next seed, until stopped.")
@click.option("--no-predict", is_flag=True, help="Only measure: no prediction, and no verdict.")
@live_options
@click.option("--monitor-url", callback=base_url, metavar="URL", help="A monitor for those edges.")
def command(load_scenario: LoadScenario, **options: Any) -> None:
    """Measure policies on live edges, and judge them against the prediction.

    SCENARIO is a file, an earlier results.json or a bundled name; by default, demo. The run writes
    results.json, windows.csv and report.html. Ctrl-C keeps the results so far.
    """
    check_attaching(options)

    from edgefield.testbed.job import Job

    sys.exit(0 if Job(load_scenario, tell=tell, **options).run() else 1)
