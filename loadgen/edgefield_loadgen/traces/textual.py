"""Reads any text format: lines, then fields, then the rows that are requests."""

import unicodedata
from collections.abc import Iterator

import numpy as np
import pyarrow.compute as pc

from edgefield_loadgen.errors import FileError
from edgefield_loadgen.stream import MAX_SIZE, Integers
from edgefield_loadgen.table import SAMPLE_LINES, OpenQuoteError
from edgefield_loadgen.traces.cells import whole_numbers
from edgefield_loadgen.traces.clock import Clock
from edgefield_loadgen.traces.columns import Told
from edgefield_loadgen.traces.fields import Fields, Strings, flags
from edgefield_loadgen.traces.layout import recognise
from edgefield_loadgen.traces.lines import Block, Lines
from edgefield_loadgen.traces.rows import Rows
from edgefield_loadgen.traces.source import Source

MAX_COUNT = 1_000_000
READS = ("GET", "GETS", "GET_LEASE", "READ", "R")
_NAMED_METHODS = 12


class TextReader:
    cheap = False

    def __init__(self, source: Source, encoding: str, name: str | None, columns: str | None):
        self._lines = Lines(source, encoding)
        head, _ = next(self._lines.blocks()).cut(1 + SAMPLE_LINES)
        self._layout = recognise(head.lines(), name, Told.parse(columns))
        self._roles = self._layout.columns.roles
        self._clock = Clock(self._layout.columns.time_form, self._layout.separator)
        self.timed, self.sized = "time" in self._roles, "size" in self._roles

    def describe(self) -> str:
        return self._lines.describe() + self._layout.description + self._clock.describe()

    def rows(self) -> Iterator[Rows]:
        titles = {"above the data": np.arange(1, 1 + self._layout.titles)}
        yield Rows([], None, None, left_out=titles)
        carried = None
        for block in self._lines.blocks():
            if block.first < self._layout.start:
                _, block = block.cut(self._layout.start)
            if carried:
                block, carried = Block(carried.data + block.data, carried.first, block.last), None
            try:
                yield from self._up_to_fault(block)
            except OpenQuoteError as error:
                if block.last:
                    raise
                _, carried = block.cut(error.line)

    def _up_to_fault(self, block: Block) -> Iterator[Rows]:
        """A limit may end the pass before a fault, and of two faults the earlier is reported."""
        if not block.data:
            return
        try:
            rows = self._requests(self._layout.split(block))
        except FileError as error:
            yield from self._up_to_fault(block.cut(error.line or 0)[0])
            raise
        yield rows

    def _requests(self, fields: Fields) -> Rows:
        if "method" in self._roles:
            _keep_reads(fields, self._roles["method"][0])
        counts = None
        if "count" in self._roles:
            counts = self._total(fields, "count", MAX_COUNT)
            fields.leave_out(counts == 0, "with a count of 0")
            counts = counts[counts > 0]
        times = sizes = None
        if self.timed:
            first, *rest = self._cells(fields, "time")
            joined = pc.binary_join_element_wise(first, *rest, " ") if rest else first
            times = self._clock.seconds(joined, fields.lines)
        if self.sized:
            sizes = self._total(fields, "size", MAX_SIZE)
            if "key_size" in self._roles:
                sizes += self._total(fields, "key_size", MAX_SIZE)
        keys = _keys(self._cells(fields, "key"), fields.lines)
        return Rows(keys, times, sizes, counts, fields.lines, fields.left_out)

    def _cells(self, fields: Fields, role: str) -> list[Strings]:
        return [fields.columns[place] for place in self._roles[role]]

    def _total(self, fields: Fields, role: str, most: int) -> Integers:
        first, *rest = (
            whole_numbers(c, fields.lines, role, most) for c in self._cells(fields, role)
        )
        return sum(rest, start=first)


def _keep_reads(fields: Fields, place: int) -> None:
    encoded = fields.columns[place].dictionary_encode()
    written = encoded.dictionary.tolist()
    methods = [unicodedata.normalize("NFKC", text).upper().rstrip(".") for text in written]
    indices = encoded.indices.to_numpy()
    others = [index for index, method in enumerate(methods) if method not in READS]
    for index in others[:_NAMED_METHODS]:
        name = methods[index][:20]
        reason = f"with method {name if name.isidentifier() else repr(name)}"
        fields.note(indices == index, reason if name else "with no method")
    if others:
        fields.note(np.isin(indices, others[_NAMED_METHODS:]), "other")
        fields.keep(~np.isin(indices, others))


def _keys(parts: list[Strings], lines: Integers) -> Strings:
    if len(parts) > 1:
        # Escaped, so that `a+b` with `c` is not `a` with `b+c`.
        escaped = (pc.replace_substring(part, "\\", "\\\\") for part in parts)
        escaped = (pc.replace_substring(part, "+", "\\+") for part in escaped)
        keys = pc.binary_join_element_wise(*escaped, "+")
    else:
        keys = parts[0]
    empty = flags(pc.equal(pc.binary_length(keys), len(parts) - 1))
    if empty.any():
        raise FileError("the key is empty", int(lines[empty.argmax()]))
    return keys
