"""Reads numbers as people and spreadsheets write them, and refuses those with two meanings."""

import math
import re
import unicodedata
from collections.abc import Iterable

_PLAIN = re.compile(r"[0-9]{1,20}(?:\.[0-9]*)?")
_WRITTEN_WITH = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?"
        rf"|[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+(?:[{mark}]\d*)?)",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}


def is_number(text: str) -> bool:
    return bool(_readings(text))


def decimal_mark(cells: Iterable[str], separator: str) -> str | None:
    """The decimal mark that a table's cells show, or None if they leave it open."""
    numbers = [readings for cell in cells if (readings := _readings(cell))]
    if shown := [mark for readings in numbers if len(readings) == 1 for mark in readings]:
        return max(".,", key=shown.count)
    # All that is left is 12 and 1.234. In the second, the decimal reading is the smaller one.
    marked = [min(each, key=lambda m: abs(each[m])) for each in numbers if each["."] != each[","]]
    if separator != ";" and "," not in marked:
        return "."
    # Three decimals on every number are a format; on only some, they may be thousands.
    if len(marked) == len(numbers) and len(set(marked)) == 1 and separator == ";":
        return marked[0]
    return None


def real(text: str, mark: str | None) -> float:
    """A finite number. The ValueError says what is wrong with any other text."""
    if _PLAIN.fullmatch(text) and (mark == "." or "." not in text):
        return float(text)
    readings = _readings(text)
    values = {value for written, value in readings.items() if mark in (written, None)}
    if len(values) > 1:
        low, high = sorted(values)
        raise ValueError(f"may be {low:g} or {high:g}; save numbers plainly, as in 1234.5")
    if not values:
        raise ValueError("has another decimal mark than the rest" if readings else "is no number")
    return values.pop()


def whole(text: str, most: int) -> int:
    """A number of things, from 0 to `most`. A comma before three digits marks thousands."""
    value = real(text, "." if "," in text and "." in _readings(text) else None)
    if not (value.is_integer() and 0 <= value <= most):
        raise ValueError(f"should be a whole number from 0 to {most:,}")
    return int(value)


def complaint(role: str, text: str, error: ValueError) -> str:
    """Why a cell could not be read, as a sentence."""
    return f"the {role} {text[:60]!r} {error}" if text else f"the {role} is empty"


def _readings(text: str) -> dict[str, float]:
    """The text's value under each decimal mark that fits it."""
    text = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-").strip()
    values = {
        mark: float(re.sub(rf"[^\deE+{mark}-]", "", text).replace(",", "."))
        for mark, pattern in _WRITTEN_WITH.items()
        if pattern.fullmatch(text)
    }
    return {mark: value for mark, value in values.items() if math.isfinite(value)}
