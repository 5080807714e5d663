"""Draws fields. A point of the triangle is a distribution over the states at its corners."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Polygon
from matplotlib.ticker import MaxNLocator

from edgefield.field.example import STATE_NAMES, STATES, Example, Popularity
from edgefield.style import INK, MUTED, colour
from edgefield_loadgen.stream import Floats

_PAGE = np.array([[0.5, math.sqrt(3) / 2], [0, 0], [1, 0]])
"""Where each state is on the page."""
_DIVISIONS = 11
_MOST_COLUMNS = 3
_ARROW = [(-15, -1), (5, -1), (5, -5), (15, 0), (5, 5), (5, 1), (-15, 1), (-15, -1)]
_SHADES = {1: "#d3eee9", -1: "#fde3d3"}
_CONTOUR: dict[str, Any] = {"color": colour(0), "linewidth": 0.7, "linestyle": (0, (4, 3))}
_NOW: dict[str, Any] = {"color": colour(3), "marker": "o", "markersize": 7}
_NEXT: dict[str, Any] = {**_NOW, "markersize": 12, "markerfacecolor": "none"}


def draw_fields(examples: Sequence[Example]) -> Figure:
    """One panel for each example. Call it, and save the figure, inside `plot_style`."""
    rows = math.ceil(len(examples) / _MOST_COLUMNS)
    columns = math.ceil(len(examples) / rows)
    width, height = max(4.1 * columns, 5.8), 4.2 * rows + 0.7
    # Constrained layout cuts off the titles of axes that keep their aspect.
    figure = Figure(figsize=(width, height), constrained_layout=False)
    figure.subplots_adjust(0.01, 0.7 / height, 0.99, 1 - 0.35 / height, wspace=0.03, hspace=0.1)
    # One scale for all panels, so that their arrows can be compared.
    points = _lattice()
    fields = [np.array([e.field.at(point, e.popularity) for point in points]) for e in examples]
    longest = max(np.linalg.norm(field @ _PAGE, axis=1).max() for field in fields)
    scale = min(1.0, 1.15 / _DIVISIONS / longest) if longest else 1.0
    for index, (example, field) in enumerate(zip(examples, fields, strict=True)):
        axes = figure.add_subplot(rows, columns, index + 1)
        _draw_domain(axes, example)
        _draw_contours(axes, example.next_popularity)
        _draw_arrows(axes, points, scale * field)
        for popularity, style in ((example.popularity, _NOW), (example.next_popularity, _NEXT)):
            steady = example.steady_states(popularity) @ _PAGE
            axes.plot(*np.vstack([steady, steady[:1]]).T, **style, zorder=4)
    figure.legend(handles=_legend(scale), loc="lower center", ncols=3 if columns > 1 else 2)
    return figure


def _lattice() -> Floats:
    steps = range(_DIVISIONS + 1)
    counts = [(a, b, _DIVISIONS - a - b) for a in steps for b in steps if a + b <= _DIVISIONS]
    return np.asarray(np.divide(counts, _DIVISIONS))


def _draw_domain(axes: Axes, example: Example) -> None:
    for sign, shade in _SHADES.items():
        axes.fill(*(example.region(sign) @ _PAGE).T, facecolor=shade, zorder=0)
    axes.add_patch(Polygon(_PAGE, fill=False, edgecolor=MUTED, linewidth=0.8))
    for name, (x, y) in zip(STATE_NAMES, _PAGE, strict=True):
        axes.text(x, y + (0.06 if y else -0.11), f"holds {name}", ha="center", va="center")
    given = {"now": example.popularity, "next": example.next_popularity}
    if example.uses_forecast:
        given["forecast"] = example.forecast
    lines = [f"{name} {', '.join(f'{v:.3g}' for v in values)}" for name, values in given.items()]
    axes.text(0, 1, "\n".join(lines), transform=axes.transAxes, va="top", color=MUTED, size=8.5)
    axes.set_title(f"{example.policy}: helps in {example.share(1):.0%} of the triangle")
    axes.set(xlim=(-0.1, 1.1), ylim=(-0.15, 1.1), aspect="equal")
    axes.set_axis_off()


def _draw_contours(axes: Axes, popularity: Popularity) -> None:
    """The hit probability is linear, so a contour is a segment between two of the sides."""
    hitting = np.asarray(popularity) @ STATES.matrix
    order = np.argsort(hitting)
    levels = MaxNLocator(9, steps=[1, 2, 5, 10]).tick_values(hitting.min(), hitting.max())
    for level in levels[(levels > hitting.min() + 1e-6) & (levels < hitting.max() - 1e-6)]:
        long, bent = (
            np.array([np.interp(level, hitting[way], axis) for axis in _PAGE[way].T])
            for way in (order[::2], order)
        )
        axes.plot(*np.transpose([long, bent]), **_CONTOUR, zorder=1)
        outward = _PAGE[order[::2]].mean(axis=0) - _PAGE[order[1]]
        x, y = long + 0.06 * outward
        axes.text(x, y, f"{level:.6g}", color=colour(0), size=8, ha="center", va="center")


def _draw_arrows(axes: Axes, points: Floats, moves: Floats) -> None:
    arrows = (*(points @ _PAGE).T, *(moves @ _PAGE).T)
    axes.quiver(*arrows, angles="xy", scale_units="xy", scale=1, width=0.004, color=INK, zorder=3)


def _legend(scale: float) -> list[Line2D | Patch]:
    return [
        Line2D([], [], color=INK, marker=_ARROW, markersize=16, linestyle="none",
               markeredgewidth=0, label=f"one request's effect, at {scale:.0%} length"),
        Line2D([], [], **_CONTOUR, label="the next request's hit probability"),
        Patch(facecolor=_SHADES[1], label="a replacement raises it"),
        Patch(facecolor=_SHADES[-1], label="a replacement lowers it"),
        Line2D([], [], **_NOW, linestyle="none", label="steady state of the popularity now"),
        Line2D([], [], **_NEXT, linestyle="none", label="steady state of the next"),
    ]  # fmt: skip
