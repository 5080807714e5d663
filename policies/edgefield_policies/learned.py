"""The `learned` forecaster: request counts that fade."""

import math
from collections import Counter
from collections.abc import Sequence

from pydantic import PositiveInt

from edgefield_policies.contract import Forecaster
from edgefield_policies.forecast import Scores

_SCALE = 2048


class Learned(Forecaster):
    def __init__(self, keys: PositiveInt = 100_000) -> None:
        self._most = keys
        self._counts: dict[str, float] = {}

    def observe(self, keys: Sequence[str], times: Sequence[float]) -> None:
        fade = math.exp(-len(keys) / _SCALE)
        counts = Counter({key: count * fade for key, count in self._counts.items()})
        counts.update(keys)
        self._counts = dict(counts.most_common(self._most))

    def forecast(self, now: float) -> Scores:
        return Scores(scores=self._counts, default=max(self._counts.values(), default=0.0))
