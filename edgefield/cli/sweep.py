"""`edgefield sweep`."""

import json
import logging
import shlex
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from edgefield.cli import options

if TYPE_CHECKING:
    from edgefield.sweep import Estimate

_PLOT, _BYTE_PLOT = "sweep.png", "sweep-bytes.png"


@click.command("sweep")
@options.scenario_options()
@click.option(
    "--vary",
    multiple=True,
    metavar="KEY=VALUES",
    help="A scenario key or policy.PARAMETER, as in cache.capacity=10,20,40. Repeat it for a grid.",
)
@click.option(
    "--rounds",
    type=click.IntRange(min=1),
    metavar="N",
    help="Independent runs at each point.  [default: 10, or 1 for a trace]",
)
@options.jobs
@click.option("--scheduler", metavar="ADDRESS", help="Use this Dask cluster: tcp://HOST:PORT.")
@options.out(", from which a sweep resumes")
@options.force
@options.as_json
def command(
    load_scenario: options.LoadScenario,
    vary: tuple[str, ...],
    rounds: int | None,
    jobs: int | None,
    scheduler: str | None,
    out: Path | None,
    force: bool,
    as_json: bool,
) -> None:
    """Simulate a scenario over a grid of settings, for every policy and many rounds.

    It writes rounds.csv, summary.csv and a plot with confidence intervals.
    """
    from edgefield import terminal
    from edgefield.errors import RunError
    from edgefield.output import claim_folder
    from edgefield.sweep import Plan, run_sweep
    from edgefield.sweep.run import TABLES, can_resume
    from edgefield.sweep.values import parse_varied

    if jobs and scheduler:
        raise click.UsageError("--jobs is for local processes; leave it out with --scheduler")
    # Dask logs a lost connection with a page of traceback; our own error says it in a line.
    logging.getLogger("distributed.client").disabled = True
    with redirect_stdout(sys.stderr):
        plan = Plan.of(load_scenario, parse_varied(vary), rounds)
    ours = force or bool(out and can_resume(out, force=force))
    folder = claim_folder(out, f"{plan.name}-sweep", [*TABLES, _PLOT, _BYTE_PLOT], force=ours)
    try:
        with terminal.progress("Sweeping") as progress:
            estimates = run_sweep(
                plan, folder, jobs=jobs, scheduler=scheduler, force=force,
                progress=progress, tell=options.tell,
            )  # fmt: skip
    except (KeyboardInterrupt, RunError) as error:
        again = f"--out {shlex.quote(str(folder))}{' and without --force' * force}"
        raise RunError(
            f"{str(error) or 'interrupted'}. Finished runs are kept; to go on, run it with {again}"
        ) from None
    _draw(plan.name, estimates, folder)
    if as_json:
        results = [{k: v for k, v in asdict(each).items() if v is not None} for each in estimates]
        click.echo(json.dumps({"format": 1, "folder": str(folder), "results": results}))
    else:
        _show(estimates)
    options.tell(f"Wrote {folder}")
    if failed := [estimate for estimate in estimates if estimate.failure]:
        reasons = {estimate.policy: estimate.failure for estimate in reversed(failed)}
        raise RunError("\n".join(f"{policy} failed in {why}" for policy, why in reasons.items()))


def _draw(name: str, estimates: Sequence["Estimate"], folder: Path) -> None:
    from edgefield.style import plot_style
    from edgefield.sweep.plot import draw_sweep

    (folder / _BYTE_PLOT).unlink(missing_ok=True)
    with plot_style():
        draw_sweep(name, estimates).savefig(folder / _PLOT)
        if any(estimate.byte_hit_ratio is not None for estimate in estimates):
            draw_sweep(name, estimates, in_bytes=True).savefig(folder / _BYTE_PLOT)


def _show(estimates: Sequence["Estimate"]) -> None:
    """A row for each point, and a column for each policy."""
    from edgefield import terminal
    from edgefield.sweep.values import shown

    def cell(estimate: "Estimate") -> str:
        if estimate.hit_ratio is None:
            return "failed" if estimate.failure else "-"
        if estimate.low is None or estimate.high is None:
            return f"{estimate.hit_ratio:.4f}"
        margin = max(estimate.high - estimate.hit_ratio, estimate.hit_ratio - estimate.low)
        return f"{estimate.hit_ratio:.4f} \N{PLUS-MINUS SIGN}{margin:.4f}"

    keys, policies = estimates[0].values, dict.fromkeys(each.policy for each in estimates)
    table = terminal.table(*keys, *policies, left=tuple(range(len(keys))))
    for first in range(0, len(estimates), len(policies)):
        row = estimates[first : first + len(policies)]
        table.add_row(*map(shown, row[0].values.values()), *map(cell, row))
    terminal.console().print(table)
