"""Recognises a text trace's format from its first lines."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from edgefield_loadgen.errors import FileError
from edgefield_loadgen.numerals import is_number
from edgefield_loadgen.table import (
    SAMPLE_LINES,
    SEPARATORS,
    Row,
    Table,
    find_table,
    is_comment,
    plain,
)
from edgefield_loadgen.traces.columns import Columns, Told, assign
from edgefield_loadgen.traces.fields import LogSplitter, Splitter, TableSplitter, one_key_a_line


@dataclass(frozen=True)
class Layout:
    description: str
    split: Splitter
    columns: Columns
    start: int = 1
    """The first line that may hold a request."""
    titles: int = 0
    """How many of the lines before it are not the header."""
    separator: str = ","


_LOGS = {
    "apache": Layout(
        "an Apache or nginx access log (GETs; the key is the URL with its query)",
        LogSplitter(
            r'\[(?P<time>[^\[\]]+)\] +"(?:(?P<method>[A-Za-z]+) +(?P<key>.+?)(?: +HTTP/[\d.]+)?'
            r'|.*?)" +(?:\d{3}|-) +(?P<size>\d+|-)(?:\s|$)',
            'addr - user [17/May/2015:10:05:03 +0000] "GET /a HTTP/1.1" 200 512',
            r'^[^\[]*\[(?P<time>[^\[\]]+)\] "(?P<method>[A-Z]+) (?P<key>[^ "]+) HTTP/[\d.]+" '
            r"\d{3} (?P<size>\d+|-)(?: |$)",
        ),
        Columns({"time": [0], "method": [1], "key": [2], "size": [3]}),
    ),
    "squid": Layout(
        "a Squid access log (GETs; the key is the URL with its query)",
        LogSplitter(
            r"^(?P<time>\d+(?:\.\d+)?)\s+-?\d+\s+\S+\s+\w+/\d+\s+(?P<size>\d+|-)"
            r"\s+(?P<method>\S+)\s+(?P<key>\S+)",
            "1431857103.120 45 client TCP_MISS/200 512 GET http://host/a",
        ),
        Columns({"time": [0], "size": [1], "method": [2], "key": [3]}),
    ),
}
_FIXED = {
    "webcachesim": {"time": [0], "key": [1], "size": [2]},
    "twitter": {"time": [0], "key": [1], "key_size": [2], "size": [3], "method": [5]},
}
_TWITTER_OPERATIONS = re.compile("gets?|set|add|replace|cas|append|prepend|delete|incr|decr", re.I)
_ONLY_KEYS = Columns({"key": [0]})
_TITLE = re.compile(r"^\D.*[\s,;]|^```|^sep=")
_ROUNDED = re.compile(r"-?\d[.,]\d{1,5}E\+[1-9]\d")
_SEPARATORS = {"tsv": "\t", "csv": "\t;|,"}
_SAME_AS = {"nginx": "apache", "lrb": "webcachesim"}


def recognise(lines: Sequence[str], name: str | None, told: Told) -> Layout:
    """The layout of a file that starts with these lines, in the format `name` if one is given."""
    name = _SAME_AS.get(name or "", name)
    lines = lines[:SAMPLE_LINES]
    filled = [line.strip() for line in lines if line.strip() and not is_comment(line)]
    if name is None and filled:
        _refuse_markup(filled[0])
        name = None if told.roles else next((n for n in _LOGS if _is_log(filled, n)), None)
    if name in (*_LOGS, "ids") and told.roles:
        raise FileError(f"the format {name} has no columns to choose; leave out --columns")
    if name in _LOGS:
        return _LOGS[name]
    if name == "ids":
        return Layout("one key a line", one_key_a_line, _ONLY_KEYS)
    table = find_table(lines, told.is_name, _SEPARATORS.get(name or "", SEPARATORS))
    if table and (table.header[1:] or any(any(row[1:]) for row in table.sample)):
        return _table(table, name, told)
    several = name not in (None, "csv", "tsv")
    if several or any(names for role, names in told.roles.items() if role != "key"):
        wanted = f"the format {name}" if several else "--columns"
        raise FileError(f"it has a single column, which does not fit {wanted}")
    return _ids(lines, told, table.separator if table else "")


def _refuse_markup(line: str) -> None:
    if re.match(r'\[?\s*\{\s*"|[\[{]$', line):
        raise FileError("this is JSON; convert it to CSV, for example with jq's @csv")
    if re.match(r"<(!doctype|html|\?xml)", line, re.IGNORECASE):
        raise FileError("this is a web page or XML, not a trace; did its download fail?")


def _is_log(lines: Sequence[str], name: str) -> bool:
    splitter = _LOGS[name].split
    assert isinstance(splitter, LogSplitter)
    matches: int = pc.sum(pc.match_substring_regex(pa.array(lines), splitter.pattern)).as_py()
    return 2 * matches >= len(lines)


def _is_twitter(row: Row) -> bool:
    fits = len(row) >= 7 and not any(row[7:]) and is_number(row[2])
    return fits and bool(_TWITTER_OPERATIONS.fullmatch(row[5]))


def _refuse_rounded(keys: Iterable[str]) -> None:
    if rounded := next(filter(_ROUNDED.fullmatch, keys), None):
        raise FileError(
            f"the key {rounded} is a long id that a spreadsheet rounded, which merges objects; "
            "export the column again as text"
        )


def _table(table: Table, name: str | None, told: Told) -> Layout:
    if (
        name is None
        and not table.header
        and 2 * sum(map(_is_twitter, table.sample)) > len(table.sample)
    ):
        name = "twitter"
    fixed = _FIXED.get(name or "")
    if fixed and table.width <= max(max(places) for places in fixed.values()):
        raise FileError(f"its rows have {table.width} fields, too few for the format {name}")
    columns = assign(table, told, fixed)
    key = columns.roles["key"][0]
    _refuse_rounded(row[key] for row in table.sample if key < len(row))
    spaced = table.separator == " " and not table.header and "key" not in told.roles
    names = set(map(plain, table.header))
    if name == "twitter":
        kind = "a Twitter cache trace"
    elif name == "webcachesim" or (spaced and "size" in columns.roles):
        kind = "a webcachesim trace"
    elif {"key", "op", "size", "op count"} <= names:
        kind = "a CacheLib trace"
    elif "relative unix" in names:
        kind = "a Wikimedia CDN trace"
    else:
        separators = SEPARATORS.get(table.separator, repr(table.separator))
        kind = f"a table with {separators} and {'a' if table.header else 'no'} header"
    description = f"{kind} ({columns.describe(table)})"
    splitter = TableSplitter(
        table, columns, open_ended=kind == "a webcachesim trace", loose_key=name == "twitter"
    )
    titles = table.start - 1 - bool(table.header)
    return Layout(description, splitter, columns, table.start, titles, table.separator)


def _ids(lines: Sequence[str], told: Told, padding: str) -> Layout:
    """One key a line, perhaps below titles and a header."""
    cells = (line.strip().rstrip(padding).strip('"') for line in lines)
    filled = [(number, cell) for number, cell in enumerate(cells, start=1) if cell]
    keys = [cell for _, cell in filled]
    _refuse_rounded(keys)
    top = next((index for index, key in enumerate(keys) if not _TITLE.search(key)), 0)
    start, header = 2 if lines[0].startswith("sep=") else 1, None
    if keys:
        (number, first), below = filled[top], keys[top + 1 :]
        above_numbers = len(below) >= 10 and all(map(is_number, below)) and not is_number(first)
        if first not in below and ((len(first) > 1 and told.is_name(first)) or above_numbers):
            start, header = number + 1, first
        # Keys can have spaces too: titles are set off by a blank line, or stand above numbers.
        elif top and (filled[top - 1][0] < number - 1 or all(map(is_number, keys[top:]))):
            start = number
    if (named := told.roles.get("key", ["1"])) != ["1"] and plain(header or "") != plain(named[0]):
        raise FileError(f"it has a single column, and that is not headed {'+'.join(named)}")
    description = "one key a line" + (f" below the header {header!r}" if header else "")
    splitter = partial(one_key_a_line, padding=padding)
    return Layout(description, splitter, _ONLY_KEYS, start, start - 1 - bool(header))
