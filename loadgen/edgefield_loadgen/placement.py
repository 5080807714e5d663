"""Which of a policy's edge nodes serves each key."""

from collections.abc import Iterable
from hashlib import blake2b

import numpy as np

from edgefield_loadgen.stream import Batch, Integers, Stream


def node_of(key: str, nodes: int) -> int:
    """Consistent hashing by highest random weight (Thaler and Ravishankar's rendezvous).

    One more node takes an equal share of the keys from each of the others, and moves no other key.
    """
    if nodes == 1:
        return 0
    name = key.encode(errors="surrogateescape")
    return max(range(nodes), key=lambda node: blake2b(name, salt=bytes([node])).digest())


def nodes_of(keys: Iterable[str], nodes: int) -> Integers:
    return np.fromiter((node_of(key, nodes) for key in keys), dtype=np.int64)


class Placement:
    """The node of each request in a stream, hashing each key once."""

    def __init__(self, stream: Stream, nodes: int) -> None:
        self._stream, self._nodes = stream, nodes
        self._known: Integers = np.zeros(0, dtype=np.int64)

    def of(self, batch: Batch) -> Integers:
        if self._nodes == 1:
            return np.zeros(len(batch), dtype=np.int64)
        new = nodes_of(self._stream.keys[len(self._known) :], self._nodes)
        self._known = np.concatenate([self._known, new])
        return self._known[batch.contents]
