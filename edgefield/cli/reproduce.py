"""`edgefield reproduce`."""

import itertools
import json
import shlex
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from edgefield.cli import options

if TYPE_CHECKING:
    from edgefield.reproduce.study import Finding

_EXPERIMENTS = ("shot-noise", "short-lived", "gaussian")
_LATEST_ENTRANCES = (0, 250, 500, 1000, 1500, 2500, 3500, 5000)


# An experiment may be named as its bundled scenario is, too.
@click.command(
    "reproduce", context_settings={"token_normalize_func": lambda text: text.removeprefix("paper-")}
)
@click.option(
    "--rounds",
    type=click.IntRange(1, 10_000),
    default=5,
    show_default=True,
    metavar="N",
    help="Independent runs at each point. The paper has 200.",
)
@click.option(
    "--experiment",
    "experiments",
    type=click.Choice(_EXPERIMENTS),
    multiple=True,
    default=_EXPERIMENTS,
    help="Only this experiment. Repeat it for several.",
)
@click.option(
    "--latest-entrance",
    "latest_entrances",
    type=click.IntRange(0, 5000),
    multiple=True,
    default=_LATEST_ENTRANCES,
    metavar="SECONDS",
    help="A point on the x axis, the paper's t0 max. Repeat it for several.",
)
@click.option(
    "--refresh",
    type=click.IntRange(1, 5000),
    default=300,
    show_default=True,
    metavar="SECONDS",
    help="The time between stale forecasts.",
)
@click.option(
    "--seed",
    type=click.IntRange(min=0),
    default=1,
    metavar="N",
    help="The seed of every random draw.",
)
@options.jobs
@options.out(", from which a sweep resumes")
@options.force
@options.as_json
def command(
    rounds: int,
    experiments: tuple[str, ...],
    latest_entrances: tuple[int, ...],
    refresh: int,
    seed: int,
    jobs: int | None,
    out: Path | None,
    force: bool,
    as_json: bool,
) -> None:
    """Redraw the paper's figures.

    Each of its three experiments is simulated and predicted under three forecasts: the true rates,
    the true rates read now and then, and each content's share of the whole run.
    """
    from edgefield import terminal
    from edgefield.errors import RunError
    from edgefield.output import claim_folder
    from edgefield.reproduce import files
    from edgefield.reproduce.study import Study
    from edgefield.sweep.run import can_resume

    chosen = [experiment for experiment in _EXPERIMENTS if experiment in experiments]
    study = Study(chosen, sorted(set(latest_entrances)), refresh, rounds, seed)
    study.scenario(chosen[0], 0)  # bad input must leave no folder
    ours = force or bool(out and can_resume(out / files.SWEEP, force=force))
    folder = claim_folder(out, "paper", files.names(study), force=ours)
    try:
        with terminal.progress("Simulating") as progress:
            estimates = study.simulate(
                folder / files.SWEEP, jobs=jobs, force=force, progress=progress, tell=options.tell
            )
        with terminal.progress("Predicting") as progress:
            findings = study.compare(estimates, jobs=jobs, progress=progress)
    except KeyboardInterrupt:
        again = shlex.join(["--out", str(folder)])
        raise RunError(f"interrupted; to go on, run it with {again} and no --force") from None
    files.write(study, findings, folder)
    if as_json:
        results = [{k: v for k, v in asdict(each).items() if v is not None} for each in findings]
        document = {"format": 1, "folder": str(folder), **asdict(study), "results": results}
        click.echo(json.dumps(document))
    else:
        _show(findings)
    options.tell(f"Results: {folder}")


def _show(findings: Sequence["Finding"]) -> None:
    """A row for each panel of the figures."""
    from edgefield import terminal
    from edgefield.reproduce.study import overtaken_from

    headings = ("experiment", "forecast", "RR and LRU lead", "largest analytic gap")
    table = terminal.table(*headings, left=(0, 1, 2))
    for panel, group in itertools.groupby(findings, lambda each: (each.experiment, each.forecast)):
        since = overtaken_from(own := list(group))
        gap = max(abs(each.analytic - (each.simulated or 0.0)) for each in own)
        lead = "no" if since is None else f"from t0 max = {since:,} s"
        table.add_row(*panel, lead, f"{gap:.4f}")
    terminal.console().print(table)
