"""Keeps parsed requests in a temporary file, so that text is parsed once for all passes."""

import shutil
import tempfile
import weakref
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from edgefield_loadgen.stream import Batch

# Of what is still free, so that the spools of many processes cannot fill a disk between them.
SHARE_OF_FREE_SPACE = 1 / 3


class _Column(NamedTuple):
    offset: int
    kind: np.dtype[Any]
    length: int


class Spool:
    """It gives up, and is no longer `whole`, rather than fill a disk."""

    def __init__(self) -> None:
        self._batches: list[list[_Column]] = []
        self.whole = False
        try:
            self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        except OSError:
            return
        self._close = weakref.finalize(self, self._file.close)
        self.whole = True

    def add(self, batch: Batch) -> None:
        if not self.whole:
            return
        try:
            self._batches.append([*map(self._write, (batch.times, batch.contents, batch.sizes))])
        except OSError:
            self.whole = False
            self._close()

    def batches(self) -> Iterator[Batch]:
        for times, contents, sizes in self._batches:
            yield Batch(
                self._read(times, np.float64),
                self._read(contents, np.int64),
                self._read(sizes, np.int64),
            )

    def _write(self, values: NDArray[Any]) -> _Column:
        """In 32 bits where nothing is lost by it, as is usual."""
        if values.max() < 2**32 and np.array_equal(narrow := values.astype(np.uint32), values):
            values = narrow
        offset = self._file.tell()
        room = shutil.disk_usage(tempfile.gettempdir()).free * SHARE_OF_FREE_SPACE
        if offset + values.nbytes > room or self._file.write(values.data) != values.nbytes:
            raise OSError("there is no room for a copy of the trace")
        return _Column(offset, values.dtype, len(values))

    def _read(self, column: _Column, kind: type) -> NDArray[Any]:
        # Mapped, so that passes in several threads or processes share no position in the file.
        return np.array(np.memmap(self._file, column.kind, "r", column.offset, column.length), kind)
