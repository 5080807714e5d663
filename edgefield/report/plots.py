"""The figures of a results document."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from edgefield.results import Document, Row
from edgefield.style import INK, MUTED, group_thousands, looks
from edgefield_loadgen.stream import Floats

_WIDTH, _COLUMNS = 11.0, 3
_OUTSIDE = "#e5001a"
_CEILING: dict[str, Any] = {"color": MUTED, "linestyle": (0, (4, 3)), "linewidth": 1}
_VERDICT_COLOURS = {"agrees": "#0b6b3a", "disagrees": "#b42318"}


def tracks(document: Document) -> Figure:
    """Each policy's measured hit ratio against its prediction, band and the ceiling."""
    rows = document["results"]
    figure, panels = _panels(document, len(rows) + (len(rows) > 1), 2.7, "hit ratio")
    for row, colour, axes in zip(rows, colours(rows), panels, strict=False):
        _draw_against_band(axes, row, colour, centre=0.0)
        axes.plot(_middles(row), _column(row, "ceiling"), **_CEILING)
    if len(rows) > 1:
        _draw_measured(panels[-1], rows)
        panels[-1].set_title("all measured")
    panels[0].set_ylim(bottom=0)
    key = {
        "measured": Line2D([], [], color=INK, marker="o", markersize=3.5, linestyle=""),
        "predicted": Line2D([], [], color=MUTED, linewidth=1.6),
        "band of agreement": Patch(color=MUTED, alpha=0.25, linewidth=0),
        "ceiling": Line2D([], [], **_CEILING),
    }
    figure.legend(key.values(), key, loc="outside upper right", ncols=len(key))
    return figure


def residuals(document: Document) -> Figure:
    """The same with the prediction taken away, which shows a band too thin to see otherwise."""
    rows = document["results"]
    figure, panels = _panels(document, len(rows), 2.1, "measured - predicted")
    for row, colour, axes in zip(rows, colours(rows), panels, strict=True):
        _draw_against_band(axes, row, colour, centre=_column(row, "predicted"))
    return figure


def side_by_side(document: Document) -> Figure:
    figure, (axes,) = _panels(document, 1, 3.6, "hit ratio")
    _draw_measured(axes, document["results"])
    axes.set_ylim(bottom=0)
    labels = [_title(row) for row in document["results"]]
    figure.legend(axes.lines, labels, loc="outside right upper")
    return figure


def totals(document: Document) -> Figure:
    """Object and byte hit ratios as bars, beside what an infinite cache would reach."""
    rows = document["results"]
    ratios = {"hit_ratio": "hit ratio", "byte_hit_ratio": "byte hit ratio"}
    ratios = {key: name for key, name in ratios.items() if any(key in row for row in rows)}
    figure = Figure(figsize=(_WIDTH, 1.0 + 0.32 * len(rows)))
    panels = figure.subplots(1, len(ratios), sharey=True, squeeze=False)[0]
    for axes, (key, name) in zip(panels, ratios.items(), strict=True):
        places = range(len(rows))
        axes.barh(places, [row.get(key, 0) for row in rows], color=colours(rows))
        beside = axes.secondary_yaxis("right")
        beside.set_ticks(places, [f"{row[key]:.3f}" if key in row else "-" for row in rows])
        beside.tick_params(length=0, labelcolor=INK)
        axes.set_yticks(places, list(map(_title, rows)))
        axes.set(title=name, xlim=(0, 1), ylim=(len(rows) - 0.4, -0.6))
        axes.grid(axis="y", visible=False)
        if (bound := document.get("infinite_cache", {}).get(key)) is not None:
            axes.axvline(bound, **_CEILING)
            axes.set_title(f"infinite cache {bound:.3f}", loc="right", color=MUTED, weight="normal")
    return figure


def colours(rows: list[Row]) -> list[str]:
    return [look.colour for look in looks(row["policy"] for row in rows).values()]


def _panels(
    document: Document, count: int, height: float, quantity: str
) -> tuple[Figure, list[Axes]]:
    columns = 2 if count == 4 else min(count, _COLUMNS)
    lines = math.ceil(count / columns)
    figure = Figure(figsize=(_WIDTH, height * lines + 0.6))
    grid = list(figure.subplots(lines, columns, sharex=True, sharey=True, squeeze=False).flat)
    for unused in grid[count:]:
        unused.remove()
    for axes in grid[max(count - columns, 0) : count]:
        axes.set_xlabel("scenario time (s)" if document["timed"] else "requests")
        axes.tick_params(labelbottom=True)
        group_thousands(axes.xaxis)
    for axes in grid[:count:columns]:
        axes.set_ylabel(quantity)
    return figure, grid[:count]


def _draw_against_band(axes: Axes, row: Row, shade: str, centre: float | Floats) -> None:
    times, measured = _middles(row), _measured(row) - centre
    predicted, low, high = (_column(row, name) - centre for name in ("predicted", "low", "high"))
    axes.fill_between(times, low, high, color=shade, alpha=0.2, linewidth=0)
    axes.plot(times, predicted, color=shade, linewidth=1.6)
    marks = np.where((measured < low) | (measured > high), _OUTSIDE, INK)
    axes.scatter(times, measured, s=11 if len(times) < 100 else 3, c=marks, linewidths=0, zorder=3)
    axes.set_title(_title(row))
    verdict = row.get("verdict", "")
    axes.set_title(verdict, loc="right", color=_VERDICT_COLOURS.get(verdict, MUTED), size=9.5)


def _draw_measured(axes: Axes, rows: list[Row]) -> None:
    for row, colour in zip(rows, colours(rows), strict=True):
        marker = "o" if len(row["windows"]) < 3 else ""
        axes.plot(_middles(row), _measured(row), color=colour, linewidth=1.3, marker=marker)


def _title(row: Row) -> str:
    """A plug-in's path loses its start, since its end tells policies apart."""
    policy: str = row["policy"]
    return policy if len(policy) <= 28 else f"…{policy[-27:]}"


def _column(row: Row, name: str) -> Floats:
    return np.array([window.get(name, np.nan) for window in row["windows"]], dtype=np.float64)


def _middles(row: Row) -> Floats:
    return (_column(row, "start") + _column(row, "end")) / 2


def _measured(row: Row) -> Floats:
    requests = _column(row, "requests")
    return _column(row, "hits") / np.where(requests > 0, requests, np.nan)
