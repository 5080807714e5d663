"""Two views of the resident keys that several policies share."""

import math
from bisect import bisect_left, insort

from edgefield_policies.contract import Context
from edgefield_policies.forecast import Forecast, Scores
from edgefield_policies.queues import Heap

_LONG_SEARCH = 16


class Pool:
    """Residents that can be added, removed and drawn uniformly, each in constant time."""

    def __init__(self) -> None:
        self._keys: list[str] = []
        self._slots: dict[str, int] = {}

    def __len__(self) -> int:
        return len(self._keys)

    def slot(self, key: str) -> int:
        return self._slots[key]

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
    """Finds the least popular residents without scoring them all.

    Residents are sorted by a floor under their score, and a search stops at the first floor above
    the least score found. A table's floors are its scores. A curve's floor expires: soon for a
    resident near the bottom, late for the others. Only a new forecast has them all sorted again.
    """

    def __init__(self, context: Context) -> None:
        self._context = context
        self._forecast: Forecast = context.forecast
        self._floors: dict[str, float] = {}
        self._order: list[tuple[float, str]] = []
        self._expiries = Heap()
        self._least_score = math.inf
        self._unlisted: set[str] = set()
        self._forgotten: set[str] = set()

    def add(self, key: str) -> None:
        floor = self._floors[key] = self._new_floor(key)
        insort(self._order, (floor, key))

    def remove(self, key: str) -> None:
        self._take_out(key)
        self._unlisted.discard(key)
        self._forgotten.discard(key)

    def score(self, key: str) -> float:
        """A resident's score, as of the last `least`."""
        return 0.0 if key in self._forgotten else self._forecast.score(key, self._context.now)

    def least(self) -> tuple[float, str]:
        """The lowest score and its key. Of equals, the first key in text order."""
        if self._context.forecast is not self._forecast:
            self._sort()
        if self._expiries:
            self._renew(self._expiries.pop_up_to(self._context.now))
        least, searched = (math.inf, ""), []
        for entry in self._order:
            if entry >= least:
                break
            searched.append(key := entry[1])
            least = min(least, (self.score(key), key))
        self._least_score = least[0]
        if len(searched) > _LONG_SEARCH:
            self._renew(searched)
        return least

    def below(self, score: float) -> list[str]:
        """The residents whose score is less than this, as of the last `least`."""
        candidates = self._order[: bisect_left(self._order, (score, ""))]
        return [key for _, key in candidates if self.score(key) < score]

    def _new_floor(self, key: str) -> float:
        if key in self._forgotten:
            return 0.0
        floor, until = self._forecast.floor(key, self._context.now, self._least_score)
        if until < math.inf:
            self._expiries[key] = until
        return floor

    def _take_out(self, key: str) -> None:
        del self._order[bisect_left(self._order, (self._floors.pop(key), key))]
        self._expiries.discard(key)

    def _renew(self, keys: list[str]) -> None:
        for key in keys:
            self._take_out(key)
            self.add(key)

    def _sort(self) -> None:
        self._forecast, self._expiries = self._context.forecast, Heap()
        keys = [key for _, key in self._order]
        if isinstance(self._forecast, Scores):
            floors = self._read(self._forecast, keys)
        else:
            floors = {key: self._new_floor(key) for key in keys}
        self._floors, self._order = floors, sorted(zip(floors.values(), floors, strict=True))

    def _read(self, table: Scores, keys: list[str]) -> dict[str, float]:
        listed, default = table.scores, table.default
        # One table may come before a newcomer's report does. If the next lacks it too, the
        # forecaster has dropped it, and a newcomer's score would keep it here for ever.
        unlisted = {key for key in keys if key not in listed}
        self._unlisted, self._forgotten = unlisted, unlisted & self._unlisted
        scores = {key: listed.get(key, default) for key in keys}
        return scores | dict.fromkeys(self._forgotten, 0.0)
