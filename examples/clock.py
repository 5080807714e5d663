"""A policy of your own: CLOCK, a queue in which each hit buys a resident another turn.

edgefield simulate demo --policy lru --policy examples/clock.py:Clock:turns=3
"""

from collections import OrderedDict

from edgefield_policies import Context, Policy


class Clock(Policy):
    """Evicts the oldest resident that has no turns left."""

    def __init__(self, context: Context, turns: int = 1) -> None:
        super().__init__(context)
        self.most_turns = turns
        self.turns: OrderedDict[str, int] = OrderedDict()

    def on_hit(self, key: str) -> None:
        self.turns[key] = min(self.turns[key] + 1, self.most_turns)

    def victim(self, key: str) -> str:
        while self.turns[oldest := next(iter(self.turns))] > 0:
            self.turns[oldest] -= 1
            self.turns.move_to_end(oldest)
        return oldest

    def on_insert(self, key: str, size: int) -> None:
        self.turns[key] = 0

    def on_remove(self, key: str) -> None:
        del self.turns[key]
