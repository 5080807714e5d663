"""A trace file as a stream of requests."""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

from edgefield_loadgen.errors import FileError, reading
from edgefield_loadgen.stream import Batch, Stream, Summary
from edgefield_loadgen.text import encoding_of
from edgefield_loadgen.traces import oracle_general
from edgefield_loadgen.traces.keys import Keys
from edgefield_loadgen.traces.rows import Reader
from edgefield_loadgen.traces.selection import Selection
from edgefield_loadgen.traces.source import Source
from edgefield_loadgen.traces.spool import Spool

if TYPE_CHECKING:
    from edgefield_loadgen.traces.settings import TraceWorkload

MAX_SECONDS = 100 * 365 * 86_400


class Trace(Stream):
    """Opening one reads it through, so a fault on its last line is found before any work starts."""

    def __init__(self, settings: "TraceWorkload") -> None:
        self._settings = settings
        with reading(settings.path):
            self._source = Source(settings.path)
            self._reader = _reader(self._source, settings)
            self.sized, self.timed = self._reader.sized, self._reader.timed
            self._found = Selection(self._reader, settings.limit, settings.sample)
            self._spool = None if self._reader.cheap else Spool()
            if self._spool is None:
                self._found.survey()
                self._keys = Keys(self._found.requests)
            else:
                self._keys = Keys()
                for batch in self._found.batches(self._keys):
                    self._spool.add(batch)
            self._check()

    def __reduce__(self) -> tuple[Any, ...]:
        return Trace, (self._settings,)

    @property
    def keys(self) -> Keys:
        return self._keys

    @cached_property
    def summary(self) -> Summary:
        return Summary(self._found.requests, self._found.last_time, self._count_objects)

    def batches(self) -> Iterator[Batch]:
        if self._spool and self._spool.whole:
            yield from self._spool.batches()
            return
        # With the first pass's count as the limit, a log that still grows gives the same requests.
        again = Selection(self._reader, self._found.requests, self._settings.sample)
        with reading(self._settings.path):
            yield from again.batches(self._keys)
            if (again.requests, again.last_time) != (self._found.requests, self._found.last_time):
                raise FileError("the file changed while it was in use; work on a copy")

    def notes(self) -> list[str]:
        """What was recognised, what was left out, and what was put right."""
        found, settings = self._found, self._settings
        packing = f"{self._source.compression}, " if self._source.compression else ""
        amount = f"{found.requests:,} request{'s' * (found.requests != 1)}"
        if found.requests == settings.limit:
            amount = f"the first {amount}"
        if settings.sample is not None:
            amount += f" for {100 * settings.sample:g}% of the keys"
        if self.timed:
            amount += f" over {_seconds(found.last_time)}"
        lacks = [name for name, has in (("times", self.timed), ("sizes", self.sized)) if not has]
        if lacks:
            amount += f", with no {' or '.join(lacks)}"
        notes = [f"{packing}{self._reader.describe()}; {amount}"]
        if found.left_out:
            notes.append(f"left out {self._left_out()}")
        if found.steps_back:
            notes.append(
                f"time steps back at {found.steps_back:,} of the rows, by up to "
                f"{_seconds(found.furthest_back)}; the file's order is kept"
            )
        return [f"{settings.path.name}: {note}" for note in notes]

    def _left_out(self) -> str:
        rows = self._found.left_out
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in rows.most_common())
        return f"{rows.total():,} row{'s' * (rows.total() != 1)}: {reasons}"

    def _check(self) -> None:
        found = self._found
        if not found.requests:
            cause = "it holds no requests"
            if self._settings.sample is not None:
                cause += f" for a sample of {self._settings.sample:g}"
            if found.left_out:
                cause += f"; left out {self._left_out()}"
            if any(reason.startswith("with method") for reason in found.left_out):
                cause += ". In a table, --columns method=none counts every row"
            raise FileError(cause)
        if found.runs_backwards:
            raise FileError("its times run backwards; sort it with the oldest request first")
        if (span := max(found.last_time, found.furthest_back)) > MAX_SECONDS:
            raise FileError(
                f"its times span {span:.3g} s, over a century; "
                "if they are not seconds, give their unit, as in --columns time=NAME:ms"
            )

    def _count_objects(self) -> int:
        if self._spool is None:
            for _ in self.batches():
                pass
        return len(self._keys)


def _seconds(span: float) -> str:
    return f"{span:,.0f} s" if span >= 1000 else f"{span:.4g} s"


def _reader(source: Source, settings: "TraceWorkload") -> Reader:
    encoding = encoding_of(source.head)
    binary = settings.format is None and oracle_general.looks_like(source.head)
    if settings.format == "oracleGeneral" or (binary and not (encoding or "").startswith("utf-32")):
        if encoding and not oracle_general.looks_like(source.head):
            raise FileError("this is text, not oracleGeneral records; leave out --format")
        if settings.columns:
            raise FileError("oracleGeneral records have fixed fields; leave out --columns")
        return oracle_general.OracleGeneral(source)
    if encoding is None:
        raise FileError("this is neither text nor, by the look of it, oracleGeneral records")
    from edgefield_loadgen.traces.textual import TextReader

    return TextReader(source, encoding, settings.format, settings.columns)
