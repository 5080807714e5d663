"""Which of a table's columns hold the time, the key and the rest: told, named or evident."""

import re
from dataclasses import dataclass, field
from itertools import pairwise

from edgefield_loadgen.errors import FileError
from edgefield_loadgen.numerals import is_number
from edgefield_loadgen.table import Table, is_value, plain

# For each role, the names that stand for it. A name in an earlier group wins over a later one.
_NAMES = {
    "time": (
        "time, timestamp, time stamp, ts, datetime, date time, relative unix, op time, time local, "
        "time iso8601, msec, unix time, epoch, clock time, real time, arrival time",
        "t, date, seconds",
    ),
    "key": (
        "key, cache key, hashed path query, hashed host path query",
        "object, object id, obj id, obj, object key, object name, content id, item id, "
        "url, uri, request uri, request url",
        "path, request path, file, filename, file name, content, item, page, lba, lbn",
        "id",
    ),
    "size": (
        "object size, obj size",
        "size, response size, value size, content length, file size, body bytes sent",
        "bytes, response bytes, bytes sent, length",
    ),
    "key_size": ("key size",),
    "method": ("method, op, operation, http method, request method, verb",),
    "count": ("op count",),
}
_GROUPS = {role: [group.split(", ") for group in groups] for role, groups in _NAMES.items()}
_UNIT_WORDS = {
    "s": "s sec secs seconds",
    "ms": "ms msec millis milliseconds",
    "us": "us μs usec micros microseconds",
    "ns": "ns nsec nanos nanoseconds",
}
_NEUTRAL_WORDS = ("b", "bytes", "in", "utc", "epoch", "unix")
_TIME_FORMS = (*_UNIT_WORDS, "days", "dmy", "mdy")
_EXAMPLE = "--columns time=ts,key=volume+block,size=bytes"


@dataclass(frozen=True)
class Told:
    """What `--columns` says: the names or numbers for some roles, and how times are written."""

    roles: dict[str, list[str]] = field(default_factory=dict)
    time_form: str | None = None

    @classmethod
    def parse(cls, text: str | None) -> "Told":
        roles: dict[str, list[str]] = {}
        time_form = None
        for part in text.split(",") if text is not None else ():
            role, _, names = (side.strip() for side in part.partition("="))
            role = role.lower()
            if role not in _NAMES or role in roles or not all(map(str.strip, names.split("+"))):
                raise ValueError(
                    f"{part.strip()!r} should be ROLE=COLUMN, with each of {', '.join(_NAMES)} "
                    f"at most once, as in {_EXAMPLE}"
                )
            if role == "time" and names.rpartition(":")[2] in _TIME_FORMS and ":" in names:
                names, _, time_form = names.rpartition(":")
            roles[role] = [] if names == "none" else [name.strip() for name in names.split("+")]
            if len(roles[role]) > 1 and role not in ("time", "key", "size"):
                raise ValueError(f"{role} takes one column, not {names}")
        if roles.get("key") == []:
            raise ValueError("a trace needs a key, so it cannot be none")
        return cls(roles, time_form)

    def is_name(self, cell: str) -> bool:
        """Whether a header may have this cell."""
        told = (plain(name) for names in self.roles.values() for name in names)
        return plain(cell) in told or any(_rank(role, cell) is not None for role in _NAMES)


@dataclass(frozen=True)
class Columns:
    roles: dict[str, list[int]]
    """The places of each role's columns, from 0. Keys and times are joined, and sizes added."""
    time_form: str | None = None

    @property
    def places(self) -> set[int]:
        return {place for places in self.roles.values() for place in places}

    def describe(self, table: Table) -> str:
        """The roles as `--columns` would say them, and the columns that have none."""
        roles = ",".join(
            f"{role}={'+'.join(_label(table.header, place) for place in self.roles[role])}"
            for role in _NAMES
            if role in self.roles
        )
        filled = {place for row in table.sample for place, cell in enumerate(row) if cell}
        unused = [_label(table.header, place) for place in sorted(filled - self.places)]
        listed = ", ".join(unused if len(unused) <= 8 else [*unused[:7], "..."])
        return f"{roles}; not used: {listed}" if unused else roles


def assign(table: Table, told: Told, fixed: dict[str, list[int]] | None = None) -> Columns:
    """The roles that were told, and for the others a format's `fixed` ones or the header's."""
    roles = {role: [_place(table, name) for name in names] for role, names in told.roles.items()}
    taken = Columns(roles).places
    if fixed is None and not table.header and "key" not in roles:
        fixed = _evident(table)
    for role in _NAMES:
        if role not in roles:
            places = fixed.get(role, []) if fixed else _named(table, role, taken)
            roles[role] = [] if taken.intersection(places) else places
    if not roles["key"]:
        raise FileError(
            f"cannot tell which column is the key; {_listing(table)}. "
            f"Say so by name or number, as in {_EXAMPLE}; or, for one key a line, --format ids"
        )
    if not roles["size"]:
        roles["key_size"] = []
    time_form = told.time_form
    if table.header and len(roles["time"]) == 1:
        time_form = time_form or _unit(_label(table.header, roles["time"][0]))
        if "time" not in told.roles:
            roles["time"] = _with_date(table, roles["time"][0])
    return Columns({role: places for role, places in roles.items() if places}, time_form)


def _rank(role: str, name: str) -> int | None:
    """The group of a role's names that has this one, perhaps with a unit after it."""
    words = plain(name).split()
    while words:
        for rank, group in enumerate(_GROUPS[role]):
            if "".join(words) in (known.replace(" ", "") for known in group):
                return rank
        unit = words.pop()
        if role not in ("time", "size") or not (unit in _NEUTRAL_WORDS or _unit(f"time {unit}")):
            break
    return None


def _unit(name: str) -> str | None:
    words = plain(name).split()[1:]
    return next((u for u, known in _UNIT_WORDS.items() if set(known.split()) & set(words)), None)


def _named(table: Table, role: str, taken: set[int]) -> list[int]:
    ranks = {
        place: rank
        for place, name in enumerate(table.header)
        if place not in taken and (rank := _rank(role, name)) is not None
    }
    best = [place for place, rank in ranks.items() if rank == min(ranks.values())]
    if len(best) > 1:
        names = " and ".join(f"{table.header[place]} (column {place + 1})" for place in best)
        raise FileError(
            f"{names} could each be the {role}; choose, as in --columns {role}={best[0] + 1}"
        )
    return best


def _with_date(table: Table, place: int) -> list[int]:
    """A column of times of day, after the column of their dates if there is one."""
    dates = [index for index, name in enumerate(table.header) if plain(name) == "date"]
    times = [row[place] for row in table.sample[:1] if place < len(row)]
    if dates and dates[0] != place and times and re.match(r"\d\d?:\d\d", times[0]):
        return [dates[0], place]
    return [place]


def _evident(table: Table) -> dict[str, list[int]]:
    """With no header, `time, key` and `time, key, size` can be told from what they hold."""
    rows = [row for row in table.sample if len(row) == table.width]
    columns = [column for column in zip(*rows, strict=True) if any(column)]
    if len(columns) < 2 or not _mostly([is_value(cell) for cell in columns[0]]):
        return {}
    if re.match(r"\d\d?:\d\d:\d\d", columns[1][0]):  # the date's time of day, and no key
        return {}
    # Numbers of equal length and ISO dates both rise as text does.
    steps = [(len(a), a) <= (len(b), b) for a, b in pairwise(c.split(".")[0] for c in columns[0])]
    if steps.count(False) > max(1, len(steps) / 4):
        return {}
    if len(columns) == 2:
        return {} if all(map(is_number, columns[1])) else {"time": [0], "key": [1]}
    if (len(columns) == 3 or table.separator == " ") and _mostly([*map(is_number, columns[2])]):
        return {"time": [0], "key": [1], "size": [2]}
    return {}


def _mostly(flags: list[bool]) -> bool:
    return 2 * sum(flags) >= len(flags)


def _place(table: Table, name: str) -> int:
    if name.isdecimal() and 1 <= int(name) <= table.width:
        return int(name) - 1
    for same in (str, plain):
        places = [place for place, cell in enumerate(table.header) if same(cell) == same(name)]
        if len(places) == 1:
            return places[0]
    problem = "more than one column" if places else "no column"
    raise FileError(f"there is {problem} {name!r}; {_listing(table)}")


def _label(header: list[str], place: int) -> str:
    return header[place] if place < len(header) and header[place] else str(place + 1)


def _listing(table: Table) -> str:
    cells = table.header or next(iter(table.sample), [])
    listed = ", ".join(f"{place} {cell[:40]!r}" for place, cell in enumerate(cells[:40], start=1))
    return f"the columns are {listed}" if table.header else f"it has no header, and starts {listed}"
