"""The file through which a stream reaches Locust, so that its length costs no memory."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path

Request = tuple[float, str, int | None, int]
"""Scenario time, key on the wire, size if the stream has sizes, and node."""
Line = list[Request] | float
"""A passage of consecutive requests, or the scenario time of a checkpoint."""


def write(path: Path, lines: Iterable[Line]) -> None:
    with path.open("w", encoding="ascii") as tape:
        tape.writelines(json.dumps(line, separators=(",", ":")) + "\n" for line in lines)


def read(path: Path) -> Iterator[Line]:
    with path.open(encoding="ascii") as tape:
        yield from map(json.loads, tape)
