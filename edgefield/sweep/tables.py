"""A sweep's results as tidy CSV: a column for each varied key, and a row for each observation."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from typing import Any

from edgefield.output import as_text_cell, csv_text
from edgefield.sweep.estimate import Estimate
from edgefield.sweep.plan import Plan
from edgefield.sweep.task import Tally
from edgefield.sweep.values import shown


def rounds_table(plan: Plan, tallies: Mapping[tuple[str, int], Tally]) -> str:
    rows = (
        [*point.values.values(), entrant.label, round_, *_counts(tally)]
        for point in plan.points
        for entrant in point.entrants
        for round_ in range(plan.rounds)
        if (tally := tallies.get((entrant.identity, round_)))
    )
    counts = ("requests", "hits", "hit_ratio", "bytes", "hit_bytes", "byte_hit_ratio")
    return _csv([[*plan.points[0].values, "policy", "round", *counts], *rows])


def summary_table(estimates: Sequence[Estimate]) -> str:
    rows = [row.pop("values") | row for row in map(asdict, estimates)]
    return _csv([rows[0], *(row.values() for row in rows)])


def _counts(tally: Tally) -> Iterable[float | None]:
    for whole, part in ((tally.requests, tally.hits), (tally.bytes, tally.hit_bytes)):
        yield from (whole, part, (part or 0) / whole if whole else None)


def _csv(rows: Iterable[Iterable[Any]]) -> str:
    return csv_text(map(_cell, row) for row in rows)


def _cell(value: Any) -> Any:
    return value if isinstance(value, int | float | None) else as_text_cell(shown(value))
