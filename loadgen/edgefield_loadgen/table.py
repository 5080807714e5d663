"""Finds the table in a text file: its separator, its header, and the rows that hold data."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from statistics import multimode

from edgefield_loadgen.errors import FileError
from edgefield_loadgen.numerals import is_number

SAMPLE_LINES = 200
"""How much of a file's start is looked at."""
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
"""In order of preference: commas and spaces also turn up inside numbers and dates."""

_END = "\ufffe"  # no text holds this, so it can follow the last line
_TOTALS = ("total", "totals", "grand total", "sum")

Row = list[str]


class OpenQuoteError(FileError):
    """The lines end inside a quoted field."""

    line: int

    def __init__(self, line: int) -> None:
        super().__init__("a quote opens here and never closes; is the file cut short?", line)


@dataclass(frozen=True)
class Table:
    separator: str
    header: Row
    """Empty if there is none."""
    start: int
    """The number of the first line below the titles and the header."""
    sample: list[Row]
    """The first rows of data."""

    @property
    def width(self) -> int:
        """The number of fields that most rows have."""
        return max(_usual_width(self.sample), len(self.header))

    def why_skipped(self, row: Row, *, last: bool = False) -> str | None:
        """What a row is, if it is not data. `last` says that it ends the file."""
        if not any(row):
            return "blank"
        if self.header and _names(row) == self.header:
            return "repeated header"
        if last and self.header and plain(row[0]) in _TOTALS:
            return "totals"
        # Where the first column holds text, `#tag` may be one of its values.
        if is_comment(row[0]) or (row[0].startswith("#") and len(row) < len(self.header)):
            return "comment"
        return None

    def check_width(self, row: Row, line: int, width: int) -> None:
        """Refuse a row whose fields may have slipped out of their columns."""
        if len(row) < (len(self.header) or width):
            cause = "is it cut short?"
        elif any(row[width:]):
            cause = "put quotes around a value that holds the separator"
        else:
            return
        fields = f"{len(row)} field{'s' * (len(row) != 1)}"
        raise FileError(f"it has {fields} where {width} are expected; {cause}", line)


def plain(name: str) -> str:
    """A column's name without its case and punctuation: `Time (ms)` and `timeMs` are `time ms`."""
    return " ".join(re.findall(r"[^\W_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).casefold()))


def is_comment(line: str) -> bool:
    return line == "#" or line.startswith(("# ", "##", "#Version:", "#Fields:", "```"))


def is_value(cell: str) -> bool:
    """Whether a cell is a number, a date or a time of day, as a column's name never is."""
    return is_number(cell) or bool(re.search(r"\d:\d\d|^\d+[-./]\d+[-./]\d+$", cell))


def split(lines: Iterable[str], separator: str, first: int = 1) -> Iterator[tuple[int, Row]]:
    """Each row's first line number, and its fields without their quotes and padding."""
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    ended = (f"{line}\n" for line in chain(lines, [_END]))
    reader = csv.reader(ended, delimiter=separator, skipinitialspace=True)
    number = first
    try:
        for row in reader:
            if row == [_END]:
                return
            if row and _END in row[-1]:
                break
            # A stray quote, closed by another one further down, swallows the rows between them.
            if first + reader.line_num > number + 1 and any(
                "\n" in cell and cell.count(separator) >= max(len(row) - 1, 1) for cell in row
            ):
                raise FileError("a quote opens here and takes in the rows below it", number)
            yield number, [cell.strip() for cell in row]
            number = first + reader.line_num
    except csv.Error:
        raise FileError("a field that starts here is too long; is a quote open?", number) from None
    raise OpenQuoteError(number)


def find_table(
    lines: Sequence[str], is_name: Callable[[str], bool], separators: Iterable[str] = SEPARATORS
) -> Table | None:
    """The table that these lines begin, or None if they have a single column.

    `is_name` says whether a cell is the name of a column that the caller knows.
    """
    lines = lines[:SAMPLE_LINES]
    hint = re.fullmatch(r'"?sep=(.)"?', lines[0]) if lines else None
    found = [_fit(lines, each, is_name) for each in (hint[1] if hint else separators)]
    (names, share), table = max(found, key=lambda fit: fit[0])
    return table if names or share >= 0.5 else None


def _fit(
    lines: Sequence[str], separator: str, is_name: Callable[[str], bool]
) -> tuple[tuple[int, float], Table]:
    """The table under one separator, after its known names and its share of regular rows."""
    rows = _filled_rows(lines, separator)
    body = [row for _, row in rows if not is_comment(row[0])]
    width = _usual_width(body)
    widths = range(_usual_width([_trimmed(row) for row in body]), width + 1)
    top = next((i for i, (_, row) in enumerate(rows) if _is_data(row, width)), len(rows))

    def known(index: int) -> int:
        names = _names(rows[index][1])
        # A title or a comment can use the words that a header does, but it is no column wide.
        if len(names) < 2 or any(map(is_value, names)) or (separator == " " and len(names) > width):
            return 0
        count = sum(map(is_name, names))
        return count if len(names) in widths or count > 1 else 0

    named = max(range(top), key=known, default=None)
    names = 0 if named is None else known(named)
    if not names:
        full = (i for i, (_, row) in enumerate(rows[:top]) if len(_names(row)) in widths)
        named = max(full, default=None) if top < len(rows) else None
        named = None if named is None or rows[named][1][0].startswith("#") else named
    if named is not None:
        header, start, data = _names(rows[named][1]), rows[named][0] + 1, rows[named + 1 :]
    else:
        data = rows[top:] or rows
        header, start = [], data[0][0] if data else 1
    sample = [row for _, row in data if not is_comment(row[0])]
    regular = sum(len(row) > 1 for row in sample) + sum(len(row) == width > 1 for row in sample)
    share = regular / (2 * len(sample)) if sample else 0.0
    if header and width < 2 and sample and names < 2:
        names = 0
    return (names, share), Table(separator, header, start, sample)


def _filled_rows(lines: Sequence[str], separator: str) -> list[tuple[int, Row]]:
    rows: list[tuple[int, Row]] = []
    with suppress(FileError):  # reading reports it, if this separator is the right one
        rows.extend(each for each in split(lines, separator) if any(each[1]))
    return rows


def _usual_width(rows: Sequence[Row]) -> int:
    """Of the later rows, since titles come first. On a tie, all the rows decide."""
    widths = [len(row) for row in rows]
    return max(multimode(widths[(len(widths) - 1) // 2 :]), key=widths.count, default=0)


def _is_data(row: Row, width: int) -> bool:
    if is_comment(row[0]) or not (any(row[1:]) or is_number(row[0])):
        return False
    return is_value(row[0]) or (len(row) >= width and any(map(is_value, row[width > 2 :])))


def _names(row: Row) -> Row:
    """A header's names, without a comment mark before them or empty fields after them."""
    return _trimmed([row[0].lstrip("# "), *row[1:]] if row[0] != "#" else row[1:])


def _trimmed(row: Row) -> Row:
    return row[: max((place + 1 for place, cell in enumerate(row) if cell), default=0)]
