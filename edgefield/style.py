"""The look that every plot shares."""

import io
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib as mpl
from matplotlib.figure import Figure

INK, MUTED, GRID = "#1c2430", "#667085", "#e6e9ee"
# Paul Tol's schemes, which stay apart under colour blindness.
_COLOURS = (
    "#0077bb", "#ee7733", "#009988", "#cc3311", "#aa3377", "#33bbee",
    "#999933", "#332288", "#ee3377", "#117733", "#882255", "#777777",
)  # fmt: skip


def colour(index: int) -> str:
    """The colour of the policy at this place in a scenario's list."""
    return _COLOURS[index % len(_COLOURS)]


@contextmanager
def plot_style() -> Iterator[None]:
    """Build and save figures inside this."""
    with mpl.rc_context(
        {
            "axes.axisbelow": True,
            "axes.edgecolor": MUTED,
            "axes.grid": True,
            "axes.labelcolor": INK,
            "axes.spines.right": False,
            "axes.spines.top": False,
            "axes.titlelocation": "left",
            "axes.titlesize": 10.5,
            "axes.titleweight": "bold",
            "figure.constrained_layout.use": True,
            "font.size": 9.5,
            "grid.color": GRID,
            "legend.frameon": False,
            "savefig.dpi": 140,
            "svg.fonttype": "none",
            "svg.hashsalt": "edgefield",
            "text.color": INK,
            "text.parse_math": False,  # a $ in a user's label stays a $
            "xtick.color": MUTED,
            "ytick.color": MUTED,
        }
    ):
        yield


def inline_svg(figure: Figure) -> str:
    """The figure as an element for an HTML page."""
    buffer = io.StringIO()
    figure.savefig(
        buffer, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
    )
    document = buffer.getvalue()
    return document[document.index("<svg") :]
