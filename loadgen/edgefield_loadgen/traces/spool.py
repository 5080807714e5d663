"""Keeps parsed requests in a temporary file, so that text is parsed once for all passes."""

import shutil
import tempfile
import weakref
from collections.abc import Iterator

import numpy as np

from edgefield_loadgen.stream import Batch

MAX_BYTES = 2**30


class Spool:
    """It gives up, and is no longer `whole`, rather than fill a disk."""

    def __init__(self) -> None:
        self._places: list[tuple[int, int]] = []
        self.whole = False
        try:
            self._room = min(MAX_BYTES, shutil.disk_usage(tempfile.gettempdir()).free // 4)
            self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        except OSError:
            return
        self._close = weakref.finalize(self, self._file.close)
        self.whole = True

    def add(self, batch: Batch) -> None:
        if not self.whole:
            return
        columns = np.stack([batch.times.view(np.int64), batch.contents, batch.sizes])
        start = self._file.tell()
        try:
            fits = start + columns.nbytes <= self._room
            self.whole = fits and self._file.write(columns.data) == columns.nbytes
        except OSError:
            self.whole = False
        self._places.append((start, len(batch)))
        if not self.whole:
            self._close()

    def batches(self) -> Iterator[Batch]:
        # Each batch is mapped by itself, so passes share no position and hold only what they use.
        for start, length in self._places:
            mapped = np.memmap(self._file, np.int64, "c", offset=start, shape=(3, length))
            times, contents, sizes = np.asarray(mapped)
            yield Batch(times.view(np.float64), contents, sizes)
