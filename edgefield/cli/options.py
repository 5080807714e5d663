"""Options that several commands share."""

import functools
import math
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from edgefield.scenario import Scenario

Command = Callable[..., Any]


class Number(click.FloatRange):
    """A range that also refuses NaN and infinity."""

    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value} is not a finite number.", param, ctx)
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

_TRACE_KEYS = ("format", "columns", "limit", "sample")
trace_options = together(
    click.option(
        "--trace",
        type=click.Path(dir_okay=False, path_type=Path),
        help="Take the requests from this trace or log.",
    ),
    click.option("--format", metavar="NAME", help="The trace's format, if it is not recognised."),
    click.option(
        "--columns",
        metavar="ROLES",
        help="The trace's columns, as in time=ts,key=volume+block,size=bytes.",
    ),
    click.option("--limit", type=int, metavar="N", help="Read only the trace's first N requests."),
    click.option("--sample", type=float, metavar="SHARE", help="Keep this share of its keys."),
)
_SCENARIO_KEYS = {
    "policies": "policies",
    "capacity": "cache.capacity",
    "nodes": "cache.nodes",
    "seed": "seed",
    "predictor": "predictor.kind",
    "refresh": "predictor.refresh",
    "window": "report.window",
    "warmup": "report.warmup",
}
_overrides = together(
    click.argument("source", metavar="[SCENARIO]", required=False),
    click.option(
        "--policy",
        "policies",
        multiple=True,
        metavar="POLICY",
        help="A policy such as lru, rr:p=0.9 or file.py:Class. Repeat it for several.",
    ),
    click.option(
        "--capacity", metavar="SIZE", help="Objects (15), bytes (64MiB) or a share (10%)."
    ),
    click.option("--nodes", type=int, metavar="N", help="Edges for each policy."),
    click.option("--seed", type=int, metavar="N", help="The seed of every random draw."),
    click.option("--predictor", metavar="KIND", help="oracle, lifetime, learned or file.py:Class."),
    click.option("--refresh", type=float, metavar="SECONDS", help="The time between forecasts."),
    click.option("--window", type=float, metavar="SECONDS", help="The report's window."),
    click.option("--warmup", type=int, metavar="N", help="Serve N requests before counting."),
)


def tell(message: str) -> None:
    """Say something beside the result."""
    click.echo(message, err=True)


def scenario_options(default: str | None = None) -> Callable[[Command], Command]:
    """Add SCENARIO and its overrides. The command is called with `load_scenario` in their place.

    `load_scenario(extra)` reads the scenario, with more overrides by dotted key if any are given.
    """

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def wrapper(source: str | None, **options: Any) -> Any:
            if source is None and options["trace"] is None:
                source = default
                if source is None:
                    raise click.UsageError("give a scenario file, a bundled name or --trace FILE")
            overrides = _take_overrides(options)
            opened: dict[Any, Any] = {}

            def load_scenario(extra: dict[str, Any] | None = None) -> "Scenario":
                from edgefield.scenario import load

                given = overrides | (extra or {})
                if source is None and "cache.capacity" not in given:
                    raise click.UsageError("--trace needs --capacity, such as 1000, 64MiB or 10%")
                with redirect_stdout(sys.stderr):  # what a plug-in prints is no part of the JSON
                    return load(source, given, tell, opened)

            return command(load_scenario, **options)

        return _overrides(trace_options(wrapper))

    return decorate


def _take_overrides(options: dict[str, Any]) -> dict[str, Any]:
    given: dict[str, Any] = {}
    if trace := options.pop("trace"):
        given["workload"] = {"kind": "trace", "path": trace.absolute()}
    given |= {f"workload.{name}": options.pop(name) for name in _TRACE_KEYS}
    given |= {key: options.pop(name) for name, key in _SCENARIO_KEYS.items()}
    given["policies"] = list(given["policies"]) or None
    return {key: value for key, value in given.items() if value is not None}


LoadScenario = Callable[..., "Scenario"]
