"""What the reader of any format hands on."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from edgefield_loadgen.stream import Flags, Integers

RawKeys = Any
"""A NumPy array of 64-bit ids, or an Arrow array of strings."""


@dataclass(frozen=True)
class Rows:
    """Consecutive rows that stand for requests. A column that the format lacks is None."""

    keys: RawKeys
    times: NDArray[np.float64 | np.uint32] | None
    """Seconds, from any origin and in the file's order."""
    sizes: NDArray[np.int64 | np.uint32] | None
    counts: Integers | None = None
    """How many requests each row stands for."""
    lines: Integers | None = None
    left_out: dict[str, Integers] = field(default_factory=dict)
    """The numbers of the lines among these that are no requests, by the reason."""

    def __len__(self) -> int:
        return len(self.keys)

    def only(self, chosen: Flags) -> "Rows":
        keys = self.keys[chosen] if isinstance(self.keys, np.ndarray) else self.keys.filter(chosen)
        columns: list[Any] = [
            None if column is None else column[chosen]
            for column in (self.times, self.sizes, self.counts, self.lines)
        ]
        return Rows(keys, columns[0], columns[1], columns[2], columns[3], self.left_out)


class Reader(Protocol):
    timed: bool
    sized: bool
    cheap: bool
    """Whether reading the file again costs less than keeping a copy of its requests."""

    def describe(self) -> str:
        """What was recognised, as far as the rows that were read show it."""

    def rows(self) -> Iterator[Rows]:
        """One pass. At a fault, all the rows before it come first and then a FileError."""
