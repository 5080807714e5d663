"""SIEVE: a hand sweeps from the oldest resident to the newest, and evicts the first that has had
no hit since the hand last passed it. Survivors keep their place, so newcomers leave quickly.

Zhang, Yang, Yue, Vigfusson and Rashmi, "SIEVE is Simpler than LRU", NSDI 2024.
"""

from collections import OrderedDict

from edgefield_policies.contract import Context, Policy


class Sieve(Policy):
    """Evicts the first resident with no hit since a sweeping hand last passed it."""

    name = "sieve"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        # The paper's one queue, oldest first, cut in two at the hand.
        self._passed: OrderedDict[str, None] = OrderedDict()
        self._ahead: OrderedDict[str, None] = OrderedDict()
        self._visited: set[str] = set()

    def on_hit(self, key: str) -> None:
        self._visited.add(key)

    def victim(self, key: str) -> str:
        while (resident := next(iter(self._ahead))) in self._visited:
            self._visited.remove(resident)
            self._passed[resident] = self._ahead.pop(resident)
            self._wrap_hand()
        return resident

    def on_insert(self, key: str, size: int) -> None:
        self._ahead[key] = None

    def on_remove(self, key: str) -> None:
        self._visited.discard(key)
        del (self._ahead if key in self._ahead else self._passed)[key]
        self._wrap_hand()

    def _wrap_hand(self) -> None:
        if not self._ahead:
            self._ahead, self._passed = self._passed, self._ahead
