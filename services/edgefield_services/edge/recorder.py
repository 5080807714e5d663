"""Writes the requests that an edge serves as a trace, in their order of arrival."""

import asyncio
import csv
import logging
from collections import deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import TextIO

from edgefield_services.edge.errors import SetupError
from edgefield_services.edge.exchange import Exchange

_FLUSH_SECONDS = 0.25
# A download that never ends holds back only this many rows; it is then written as it stands.
_MOST_HELD_BACK = 20_000

log = logging.getLogger(__name__)


class Recorder:
    """A CSV of `time,key,size`, with a row for each GET that did not end in an error."""

    def __init__(self, path: Path) -> None:
        self.trouble: str | None = None
        self._path = path
        self._arrivals: deque[tuple[float, Exchange]] = deque()
        self._latest = self._offset = 0.0
        try:
            path.touch(exist_ok=False)
            path.unlink()
        except FileExistsError:
            raise SetupError(f"{path} exists; give --record a new file") from None
        except OSError as error:
            raise SetupError(f"cannot record to {path}: {error.strerror}") from None

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        file = self._path.open("x", encoding="ascii", newline="")
        file.write("time,key,size\n")
        flusher = asyncio.create_task(self._keep_flushing(file))
        try:
            yield
        finally:
            flusher.cancel()
            self._flush(file, most_held_back=0)
            with suppress(OSError):
                file.close()

    def note(self, exchange: Exchange, now: float) -> None:
        if exchange.request.method == "GET" and not self.trouble:
            self._latest = self._offset + now
            self._arrivals.append((self._latest, exchange))

    def restart_clock(self) -> None:
        """The edge's clock is back at 0, but a trace's times must not fall."""
        self._offset = self._latest

    async def _keep_flushing(self, file: TextIO) -> None:
        while not self.trouble:
            self._flush(file, _MOST_HELD_BACK)
            await asyncio.sleep(_FLUSH_SECONDS)

    def _flush(self, file: TextIO, most_held_back: int) -> None:
        arrivals, rows = self._arrivals, []
        while arrivals and (arrivals[0][1].is_done or len(arrivals) > most_held_back):
            time, exchange = arrivals.popleft()
            if exchange.result != "error":
                rows.append((f"{time:.6f}", _as_text(exchange.request.target), exchange.weight))
        try:
            csv.writer(file, lineterminator="\n").writerows(rows)
            file.flush()
        except OSError as error:
            self.trouble = f"recording stopped: {error.strerror}"
            log.error("%s", self.trouble)


def _as_text(key: str) -> str:
    """A cell that is neither blank nor a spreadsheet's formula. Distinct keys stay distinct."""
    return f"'{key}" if key[:1] in "=+-@'" else key
