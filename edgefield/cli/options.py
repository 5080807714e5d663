"""Options that several commands share."""

import functools
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

Command = Callable[..., Any]


class Number(click.FloatRange):
    """A range that also refuses NaN and infinity."""

    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if not math.isfinite(number):
            unit = " of seconds" if param and param.metavar == "SECONDS" else ""
            self.fail(f"give a finite number{unit}, not {value}", param, ctx)
        return number


def together(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    """One decorator that adds these options, in this order."""
    return lambda command: functools.reduce(lambda f, add: add(f), reversed(options), command)


def out(more: str = "", default: str = "a new one in results/") -> Callable[[Command], Command]:
    return click.option(
        "--out",
        type=click.Path(file_okay=False, path_type=Path),
        metavar="DIR",
        help=f"The folder for results{more}.  [default: {default}]",
    )


jobs = click.option(
    "--jobs", type=click.IntRange(min=1), metavar="N", help="Processes.  [default: one a core]"
)
as_json = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON document on stdout, and nothing else."
)
force = click.option("--force", is_flag=True, help="Replace earlier results in the output folder.")


def tell(message: str) -> None:
    """Say something beside the result."""
    click.echo(message, err=True)
