"""`edgefield simulate`."""

import sys
from contextlib import redirect_stdout

import click

from edgefield.cli import options


@click.command("simulate")
@options.scenario_options()
@options.as_json
def command(load_scenario: options.LoadScenario, as_json: bool) -> None:
    """Serve a scenario's requests offline, with no network.

    The counts are those of `edgefield run --ordered`. For a trace, the ceiling is the hit ratio of
    a cache that never evicts.
    """
    from edgefield import results, terminal
    from edgefield_stf.results import Result
    from edgefield_stf.simulator import simulate

    # What a plug-in prints must not end up in the JSON.
    with redirect_stdout(sys.stderr):
        scenario = load_scenario()
        with terminal.progress("Simulating") as progress:
            outcomes = simulate(scenario.experiment, scenario.policies, progress=progress)
    found = [
        Result(policy=spec.text, failure=str(outcome))
        if isinstance(outcome, Exception)
        else outcome.result(spec.text)
        for spec, outcome in zip(scenario.policies, outcomes, strict=True)
    ]
    results.show(results.document(scenario, found), as_json)
    if any(result.failure for result in found):
        sys.exit(1)
