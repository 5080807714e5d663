"""The values of a varied key, as they are typed and as they are shown."""

import json
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from edgefield.errors import InputError


def parse_varied(options: Iterable[str]) -> dict[str, list[Any]]:
    """Read each `KEY=VALUE,VALUE`. A value is TOML, but plain text needs no quotes."""
    varied: dict[str, list[Any]] = {}
    for option in options:
        key, _, text = (part.strip() for part in option.partition("="))
        values = [part.strip() for part in _split(text)]
        if not key or not all(values):
            raise InputError(f"--vary {option}: write KEY=VALUES, as in cache.capacity=10,20,40")
        if key in varied:
            raise InputError(f"--vary {key} is given twice; list all of its values once")
        varied[key] = [_value(key, value) for value in values]
    return varied


def shown(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)


def described(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{key} = {shown(value)}" for key, value in values.items())


def _split(text: str) -> Iterator[str]:
    """The parts between the commas that are outside brackets and quotes."""
    start, depth, quote = 0, 0, ""
    for place, letter in enumerate(text):
        if quote:
            quote = "" if letter == quote else quote
        elif letter in "\"'" and (depth or not text[start:place].strip()):
            quote = letter
        elif letter == "," and not depth:
            yield text[start:place]
            start = place + 1
        else:
            depth += (letter in "[{") - (letter in "]}")
    yield text[start:]


def _value(key: str, text: str) -> Any:
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        if text[0] in "[{\"'":
            raise InputError(
                f"--vary {key}: cannot read {text}; write it as in a scenario file, "
                'such as [0, 250] or {kind = "oracle", refresh = 60}'
            ) from None
        return text
    return value if isinstance(value, int | float | str | list | dict) else text
