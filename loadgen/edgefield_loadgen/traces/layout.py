"""Recognises a text trace's format from its first lines."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from edgefield_loadgen.errors import FileError
from edgefield_loadgen.numerals import is_number
from edgefield_loadgen.table import SAMPLE_LINES, SEPARATORS, Table, find_table, is_comment, plain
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
    if name != "ids" and (table := find_table(lines, told.is_name)):
        return _table(table, name, told)
    if name in _FIXED or any(names != ["1"] for names in told.roles.values() if names):
        header = next((line for line in filled[:3] if told.is_name(line)), None)
        if header is None or set(told.roles) != {"key"}:
            wanted = f"the format {name}" if name in _FIXED else "--columns"
            raise FileError(f"it has one column and no such header, which does not fit {wanted}")
    return _ids(lines, told)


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


def _table(table: Table, name: str | None, told: Told) -> Layout:
    if name is None and not table.header and table.width >= 7:
        operations = [row[5] for row in table.sample if len(row) == table.width]
        if all(map(_TWITTER_OPERATIONS.fullmatch, operations)):
            name = "twitter"
    fixed = _FIXED.get(name or "")
    if fixed and table.width <= max(max(places) for places in fixed.values()):
        raise FileError(f"its rows have {table.width} fields, too few for the format {name}")
    columns = assign(table, told, fixed)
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
    description = f"{kind} ({columns.describe(table.header)})"
    if table.header and any(any(row[len(table.header) :]) for row in table.sample):
        description += f", whose fields after the header's {len(table.header)} are ignored"
    splitter = TableSplitter(
        table, columns, open_ended=kind == "a webcachesim trace", loose_key=name == "twitter"
    )
    titles = table.start - 1 - bool(table.header)
    return Layout(description, splitter, columns, table.start, titles, table.separator)


def _ids(lines: Sequence[str], told: Told) -> Layout:
    """One key a line, perhaps below titles and a header."""
    filled = [(n, line.strip()) for n, line in enumerate(lines, start=1) if line.strip()]
    start, header = 1, ""
    for index, (number, line) in enumerate(filled[:10]):
        below = [text for _, text in filled[index + 1 :]]
        if line in below:
            break
        numbers_below = len(below) >= 10 and all(map(is_number, below))
        if told.is_name(line) and len(plain(line)) > 1:
            start, header = number + 1, line
            break
        if (" " in line and below and " " not in below[-1] and not lines[number].strip()) or (
            numbers_below and not is_number(line)
        ):
            start = number + 1
    description = "one key a line" + (f" below the header {header!r}" if header else "")
    titles = start - 1 - bool(header)
    return Layout(description, one_key_a_line, Columns({"key": [0]}), start, titles)
