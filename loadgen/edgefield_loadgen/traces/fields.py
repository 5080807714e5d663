"""Splits blocks of lines into the fields that matter: as a table, as a log, or one key a line."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from edgefield_loadgen.errors import FileError
from edgefield_loadgen.stream import Flags, Integers
from edgefield_loadgen.table import Row, Table, is_comment, split
from edgefield_loadgen.traces.columns import Columns
from edgefield_loadgen.traces.lines import Block

Strings = Any
"""An Arrow array of strings."""


@dataclass
class Fields:
    """Some lines' fields by their place, and the lines among them that were left out."""

    columns: dict[int, Strings]
    lines: Integers
    left_out: dict[str, Integers]

    def leave_out(self, unwanted: Flags, reason: str) -> None:
        if unwanted.any():
            self.note(unwanted, reason)
            self.keep(~unwanted)

    def note(self, unwanted: Flags, reason: str) -> None:
        earlier = self.left_out.get(reason, self.lines[:0])
        self.left_out[reason] = np.concatenate([earlier, self.lines[unwanted]])

    def keep(self, wanted: Flags) -> None:
        self.columns = {place: cells.filter(wanted) for place, cells in self.columns.items()}
        self.lines = self.lines[wanted]


class Splitter(Protocol):
    def __call__(self, block: Block) -> Fields: ...


def flags(booleans: Any) -> Flags:
    return np.asarray(booleans.to_numpy(zero_copy_only=False))


def whole_lines(block: Block) -> Fields:
    """Each line as field 0, except blank lines and comments."""
    lines = pc.split_pattern(pa.array([block.data[:-1]], pa.string()), "\n").flatten()
    numbers = np.arange(block.first, block.first + block.count)
    fields = Fields({0: pc.utf8_trim_whitespace(lines)}, numbers, {})
    fields.leave_out(flags(pc.equal(fields.columns[0], "")), "blank")
    if b"#" in block.data or b"`" in block.data:
        marked = flags(pc.match_substring_regex(fields.columns[0], "^[#`]")).copy()
        marked[marked] = [is_comment(line) for line in fields.columns[0].filter(marked).tolist()]
        fields.leave_out(marked, "comment")
    return fields


def one_key_a_line(block: Block, padding: str = "") -> Fields:
    """`padding` is the separator of any empty columns that a spreadsheet left after the keys."""
    fields = whole_lines(block)
    if padding:
        fields.columns[0] = pc.utf8_rtrim(fields.columns[0], padding)
        fields.leave_out(flags(pc.equal(fields.columns[0], "")), "blank")
    if b'"' in block.data:
        fields.columns[0] = pc.replace_substring_regex(fields.columns[0], '^"(.*)"$', r"\1")
        fields.leave_out(flags(pc.equal(fields.columns[0], "")), "blank")
    return fields


@dataclass(frozen=True)
class LogSplitter:
    pattern: str
    """Its groups are the fields."""
    example: str
    usual: str | None = None
    """A pattern with the same groups for most lines, which never has to choose and so is faster."""

    def __call__(self, block: Block) -> Fields:
        fields = whole_lines(block)
        lines = fields.columns[0]
        groups = pc.extract_regex(lines, self.usual or self.pattern)
        odd = groups.is_null()
        others = pc.extract_regex(lines.filter(odd), self.pattern)
        if others.null_count:
            index = np.flatnonzero(flags(odd))[flags(others.is_null()).argmax()]
            cause = f"is cut short, or is not a line like {self.example}"
            raise FileError(f"{lines[index].as_py()[:120]!r} {cause}", int(fields.lines[index]))
        pairs = enumerate(zip(groups.flatten(), others.flatten(), strict=True))
        fields.columns = {place: pc.replace_with_mask(a, odd, b) for place, (a, b) in pairs}
        return fields


class TableSplitter:
    """Arrow splits a block in which every line is one full row; `csv` takes any other block."""

    def __init__(self, table: Table, columns: Columns, *, open_ended: bool, loose_key: bool):
        """Rows may have more fields if `open_ended`, or unquoted separators in a `loose_key`."""
        self._table, self._width = table, table.width
        self._places = sorted(columns.places)
        self._key = columns.roles["key"][0]
        self._open_ended, self._loose_key = open_ended, loose_key

    def __call__(self, block: Block) -> Fields:
        return self._regular(block) or self._row_by_row(block)

    def _regular(self, block: Block) -> Fields | None:
        if not self._looks_regular(block):
            return None
        names = [str(place) for place in range(self._width)]
        wanted = [names[place] for place in self._places]
        try:
            parsed = csv.read_csv(
                pa.BufferReader(block.data),
                csv.ReadOptions(
                    column_names=names, use_threads=False, block_size=len(block.data) + 1
                ),
                csv.ParseOptions(delimiter=self._table.separator),
                csv.ConvertOptions(
                    include_columns=wanted,
                    column_types=dict.fromkeys(wanted, pa.string()),
                    check_utf8=False,
                ),
            )
        except pa.ArrowInvalid:
            return None
        if parsed.num_rows != block.count or parsed[0].num_chunks != 1:
            return None
        columns = {place: parsed[names[place]].chunk(0) for place in self._places}
        spaces = {b" ", b"\t"} - {self._table.separator.encode()}
        if b'"' in block.data or any(s in block.data for s in spaces) or not block.data.isascii():
            columns = {place: pc.utf8_trim_whitespace(cells) for place, cells in columns.items()}
        # A key that is empty, or is its column's name, marks a blank row or a repeated header.
        marks = ["", *self._table.header[self._key : self._key + 1]]
        if any(pc.index(columns[self._key], mark).as_py() >= 0 for mark in marks):
            return None
        return Fields(columns, np.arange(block.first, block.first + block.count), {})

    def _looks_regular(self, block: Block) -> bool:
        data, separator = block.data, self._table.separator.encode()
        if len(separator) > 1 or data.startswith((b"#", b" ")) or (b"#" in data and b"\n#" in data):
            return False
        if b'"' in data and (data.count(b'"') % 2 or (separator != b" " and b' "' in data)):
            return False
        if separator == b" " and (b"\t" in data or b"  " in data or b"\n " in data):
            return False
        last_row = data[data.rfind(b"\n", 0, -1) + 1 :].decode().split(self._table.separator)
        return not (block.last and self._table.why_skipped(last_row, last=True))

    def _row_by_row(self, block: Block) -> Fields:
        rows, numbers = [], []
        left_out = defaultdict(list)
        lines = block.lines()
        end = block.first + len("\n".join(lines).rstrip().split("\n")) - 1 if block.last else None
        for number, row in split(lines, self._table.separator, block.first):
            if reason := self._table.why_skipped(row, last=number == end):
                left_out[reason].append(number)
            else:
                rows.append(row if len(row) == self._width else self._fitted(row, number))
                numbers.append(number)
        return Fields(
            {place: pa.array([row[place] for row in rows], pa.string()) for place in self._places},
            np.array(numbers, dtype=np.int64),
            {reason: np.array(lines) for reason, lines in left_out.items()},
        )

    def _fitted(self, row: Row, line: int) -> Row:
        if self._open_ended and len(row) > self._places[-1]:
            return row
        if self._loose_key and any(row[self._width :]):
            end = self._key + 1 + len(row) - self._width
            return [*row[: self._key], self._table.separator.join(row[self._key : end]), *row[end:]]
        self._table.check_width(row, line, self._width)
        return row + [""] * (self._width - len(row))
