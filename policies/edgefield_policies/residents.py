"""Two views of the resident keys that several policies share."""

import math
from bisect import bisect_left, insort

from edgefield_policies.contract import Context
from edgefield_policies.forecast import Forecast


class Pool:
    """Residents that can be added, removed and drawn uniformly, each in constant time."""

    def __init__(self) -> None:
        self._keys: list[str] = []
        self._slots: dict[str, int] = {}

    def add(self, key: str) -> None:
        self._slots[key] = len(self._keys)
        self._keys.append(key)

    def remove(self, key: str) -> None:
        slot, last = self._slots.pop(key), self._keys.pop()
        if last != key:
            self._keys[slot], self._slots[last] = last, slot

    def pick(self, draw: float) -> str:
        return self._keys[int(draw * len(self._keys))]


class Ranking:
    """Finds the least popular resident without scoring them all.

    Residents are sorted by a floor under their score, once for each span of the forecast. A search
    stops at the first floor above the least score found: for a table, after one step.
    """

    def __init__(self, context: Context) -> None:
        self._context = context
        self._floors: dict[str, float] = {}
        self._order: list[tuple[float, str]] = []
        self._forecast: Forecast = context.forecast
        self._start = self._end = -math.inf

    def add(self, key: str) -> None:
        floor = self._forecast.floor(key, self._start, self._end) if self._is_current() else 0.0
        self._floors[key] = floor
        insort(self._order, (floor, key))

    def remove(self, key: str) -> None:
        del self._order[bisect_left(self._order, (self._floors.pop(key), key))]

    def least(self) -> tuple[float, str]:
        """The lowest score and its key. Of equals, the first key in text order."""
        if not self._is_current():
            self._rank()
        score, now = self._forecast.score, self._context.now
        least = (math.inf, "")
        for entry in self._order:
            if entry >= least:
                break
            least = min(least, (score(entry[1], now), entry[1]))
        return least

    def _is_current(self) -> bool:
        return self._context.forecast is self._forecast and self._context.now < self._end

    def _rank(self) -> None:
        self._forecast, self._start = self._context.forecast, self._context.now
        self._end = self._forecast.span_end(self._start)
        floor = self._forecast.floor
        self._floors = {key: floor(key, self._start, self._end) for _, key in self._order}
        self._order = sorted(zip(self._floors.values(), self._floors, strict=True))
