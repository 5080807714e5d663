"""The state transition field of a cache of two among three contents, which fits on a page."""

from edgefield.field.example import PAPER_EXAMPLES, Example
from edgefield.field.figure import draw_fields

__all__ = ["PAPER_EXAMPLES", "Example", "draw_fields"]
