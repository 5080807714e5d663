"""What a reproduction leaves in its folder."""

from collections.abc import Sequence
from dataclasses import astuple, fields
from pathlib import Path

from edgefield.field import PAPER_EXAMPLES, draw_fields
from edgefield.output import csv_text, write_whole
from edgefield.reproduce.figure import draw_experiment
from edgefield.reproduce.study import Finding, Study
from edgefield.style import plot_style

SWEEP = "sweep"
"""The folder that keeps each round's counts."""
_TABLE, _FIELD = "hit-ratios.csv", "field.png"


def names(study: Study) -> list[str]:
    return [_TABLE, _FIELD, *(f"{experiment}.png" for experiment in study.experiments)]


def write(study: Study, findings: Sequence[Finding], folder: Path) -> None:
    headings = [field.name for field in fields(Finding)]
    write_whole(folder / _TABLE, csv_text([headings, *map(astuple, findings)]))
    with plot_style():
        draw_fields(PAPER_EXAMPLES).savefig(folder / _FIELD)
        for experiment in study.experiments:
            draw_experiment(study, experiment, findings).savefig(folder / f"{experiment}.png")
