"""Turns a column of text into values: at Arrow's speed if it is plain, else value by value."""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from edgefield_loadgen import numerals
from edgefield_loadgen.errors import FileError
from edgefield_loadgen.stream import Integers
from edgefield_loadgen.traces.fields import Strings

_Scalar = TypeVar("_Scalar", bound=np.generic)


def each_distinct(
    cells: Strings, lines: Integers, role: str, read: Callable[[str], object], kind: type[_Scalar]
) -> NDArray[_Scalar]:
    """Call `read` once for each distinct cell. Its ValueError says what is wrong with one."""
    encoded = cells.dictionary_encode()
    indices = encoded.indices.to_numpy()
    values: list[object] = []
    for text in encoded.dictionary.tolist():
        try:
            values.append(read(text))
        except ValueError as error:
            line = int(lines[np.argmax(indices == len(values))])
            raise FileError(numerals.complaint(role, text, error), line) from None
    return np.array(values, dtype=kind)[np.asarray(indices, dtype=np.int64)]


def whole_numbers(cells: Strings, lines: Integers, role: str, most: int) -> Integers:
    """Numbers from 0 to `most`. A dash is 0, as in a web log."""
    with suppress(pa.ArrowInvalid):
        cells[:1].cast(pa.int64())  # Arrow would go on to the last cell before it failed
        values: Integers = cells.cast(pa.int64()).to_numpy()
        if not len(values) or (values.min() >= 0 and values.max() <= most):
            return values.copy()

    def read(text: str) -> int:
        return 0 if text == "-" else numerals.whole(text, most)

    return each_distinct(cells, lines, role, read, np.int64)
