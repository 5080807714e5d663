"""Least frequently used: the resident with the fewest hits since it was stored leaves, and of
equals the least recently used. A count is forgotten on eviction.
"""

from edgefield_policies.contract import Context, Policy
from edgefield_policies.queues import Heap


class LFU(Policy):
    """Evicts the resident with the fewest hits."""

    name = "lfu"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._hits = Heap()

    def on_hit(self, key: str) -> None:
        self._hits[key] += 1

    def victim(self, key: str) -> str:
        return self._hits.least()

    def on_insert(self, key: str, size: int) -> None:
        self._hits[key] = 0

    def on_remove(self, key: str) -> None:
        self._hits.discard(key)
