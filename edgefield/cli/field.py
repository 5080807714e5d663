"""`edgefield field`."""

import json
from fractions import Fraction
from pathlib import Path
from typing import Any

import click

from edgefield.cli import options

_PICTURES = (".png", ".svg", ".pdf")
_Triple = tuple[float, ...] | None


def _triple(context: click.Context, option: click.Parameter, text: str | None) -> _Triple:
    if text is None:
        return None
    try:
        values = [Fraction(part) for part in text.strip("[]() ").replace(",", " ").split()]
    except (ValueError, ZeroDivisionError):
        values = []
    if len(values) != 3 or min(values) < 0 or max(values) > 1:
        more = ". For more contents, use `edgefield predict` or edgefield_stf.theory"
        raise click.BadParameter(
            "give three probabilities that sum to 1, as in 0.5,0.3,0.2 or 1/2,1/3,1/6, "
            f"not {text!r}{more * (len(values) > 3)}"
        )
    if abs((total := float(sum(values))) - 1) > 1e-6:
        raise click.BadParameter(f"{text} sums to {total:.7g}; it must sum to 1")
    return tuple(float(value) / total for value in values)


@click.command("field")
@click.option(
    "--policy",
    "policies",
    multiple=True,
    metavar="POLICY",
    help="rr, lp, tlp-a, tlp-p or lru, with any parameters. Repeat it for several.  [default: all]",
)
@click.option(
    "--popularity", metavar="A,B,C", callback=_triple, help="The popularity at this request."
)
@click.option(
    "--next",
    "next_popularity",
    metavar="A,B,C",
    callback=_triple,
    help="The popularity at the next request.  [default: --popularity]",
)
@click.option(
    "--forecast",
    metavar="A,B,C",
    callback=_triple,
    help="What lp and tlp expect at the next request.  [default: --next]",
)
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    help="A .png, .svg or .pdf file, or a folder for field.png.  [default: a new one in results/]",
)
@options.force
@options.as_json
def command(
    policies: tuple[str, ...],
    popularity: _Triple,
    next_popularity: _Triple,
    forecast: _Triple,
    out: Path | None,
    force: bool,
    as_json: bool,
) -> None:
    """Draw a policy's state transition field.

    The cache holds two of three contents. With no options it draws the paper's three examples.
    With no --popularity, the popularities are those of the first example.
    """
    from edgefield.field import PAPER_EXAMPLES, Example, draw_fields
    from edgefield.scenario import PAPER_POLICIES
    from edgefield.style import plot_style

    examples = list(PAPER_EXAMPLES)
    if policies or popularity or next_popularity or forecast:
        now = popularity or examples[0].popularity
        then = next_popularity or popularity or examples[0].next_popularity
        examples = [Example(p, now, then, forecast or then) for p in policies or PAPER_POLICIES]
    results = [example.summary() for example in examples]
    path = _claim(out, force=force)
    with plot_style():
        draw_fields(examples).savefig(path)
    if as_json:
        click.echo(json.dumps({"format": 1, "figure": str(path), "results": results}))
    else:
        _show(results)
    options.tell(f"Results: {path}")


def _claim(out: Path | None, *, force: bool) -> Path:
    from edgefield.errors import InputError
    from edgefield.output import claim_folder

    name = "field.png"
    if out and out.suffix.lower() in _PICTURES:
        out, name = out.parent, out.name
    elif out and out.suffix[1:].isalpha() and not out.is_dir():
        raise InputError(f"cannot draw {out}; end its name with one of {', '.join(_PICTURES)}")
    return claim_folder(out, "field", [name], force=force) / name


def _show(results: list[dict[str, Any]]) -> None:
    from edgefield.terminal import console, table

    def lines(rows: list[list[float]]) -> str:
        return "\n".join(" ".join(f"{value:.3f}" for value in row) for row in rows)

    headings = ("popularity\nA B C", "steady state\nAB AC BC", "hit", "helps", "hurts")
    shown = table("policy", "", *headings, left=(0, 1))
    for result in results:
        lead, tail = result["policy"], [f"{result[key]:.0%}" for key in ("helps", "hurts")]
        for when in ("now", "next"):
            settled = result[when]
            hits = [[hit] for hit in settled["hit_probabilities"]]
            cells = map(lines, ([settled["popularity"]], settled["steady_states"], hits))
            shown.add_row(lead, when, *cells, *tail)
            lead, tail = "", []
    console().print(shown)
