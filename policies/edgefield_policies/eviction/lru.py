"""Least recently used: the resident that has waited longest for a request leaves.

Section III-E of Gao, Zhao and Shen, arXiv:1909.04659.
"""

from collections import OrderedDict

from edgefield_policies.contract import Context, Policy


class LRU(Policy):
    """Evicts the least recently used resident."""

    name = "lru"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._order: OrderedDict[str, None] = OrderedDict()

    def on_hit(self, key: str) -> None:
        self._order.move_to_end(key)

    def victim(self, key: str) -> str:
        return next(iter(self._order))

    def on_insert(self, key: str, size: int) -> None:
        self._order[key] = None

    def on_remove(self, key: str) -> None:
        del self._order[key]
