"""The file through which a stream reaches Locust, so that its length costs no memory.

Each line is JSON: a list of consecutive requests, or the scenario time of a checkpoint.
"""

import json
from collections import deque
from collections.abc import Iterator, Sequence
from pathlib import Path

from edgefield_loadgen.placement import Placement
from edgefield_loadgen.stream import Stream
from edgefield_loadgen.wire import to_wire

Request = tuple[float, str, int | None, int]
"""Scenario time, key on the wire, size if the stream has sizes, and node."""

PASSAGE = 100
"""The most requests on a line, and so in one message to a player."""


def write(
    path: Path, stream: Stream, nodes: int, checkpoints: Sequence[tuple[int, float]] = ()
) -> None:
    """A checkpoint (index, time) comes just before the request at that index, or at the end."""
    with path.open("w", encoding="ascii") as tape:
        for line in _lines(stream, nodes, deque(sorted(checkpoints))):
            tape.write(json.dumps(line, separators=(",", ":")) + "\n")


def read(path: Path) -> Iterator[list[Request] | float]:
    with path.open(encoding="ascii") as tape:
        yield from map(json.loads, tape)


def _lines(
    stream: Stream, nodes: int, checkpoints: deque[tuple[int, float]]
) -> Iterator[list[Request] | float]:
    placement, written = Placement(stream, nodes), 0
    for batch in stream.batches():
        keys, placed, start = stream.keys, placement.of(batch), 0
        while start < len(batch):
            while checkpoints and checkpoints[0][0] <= written:
                yield float(checkpoints.popleft()[1])
            room = min(PASSAGE, checkpoints[0][0] - written) if checkpoints else PASSAGE
            passage = batch[start : start + room]
            yield list(
                zip(
                    passage.times.tolist(),
                    [to_wire(keys[content]) for content in passage.contents.tolist()],
                    passage.sizes.tolist() if stream.sized else [None] * len(passage),
                    placed[start : start + room].tolist(),
                    strict=True,
                )
            )
            start, written = start + len(passage), written + len(passage)
    yield from (float(time) for _, time in checkpoints)
