"""The `learned` forecaster. It describes each key by its age and by request counts that fade at
nine speeds, and learns from the stream itself how much each of those says about the next request.

Its clock counts requests, so it serves a trace of seconds and a trace of days alike.
"""

import math
from collections.abc import Sequence
from itertools import compress

import numpy as np
from numpy.typing import NDArray
from pydantic import PositiveInt

from edgefield_policies.choice import MEMORY, ChoiceModel
from edgefield_policies.contract import Forecaster
from edgefield_policies.forecast import Scores

_SCALES = 16.0 * 4.0 ** np.arange(9)[:, None]
"""The numbers of requests over which the counts fall by a factor of e: 16 to about a million."""
_PSEUDOCOUNT = 0.3
_NEGLIGIBLE = 1e-6


class Learned(Forecaster):
    """Remembers at most `keys` keys, and drops those that it scores lowest."""

    def __init__(self, keys: PositiveInt = 100_000) -> None:
        self._most = keys
        self._model = ChoiceModel([*[1 / len(_SCALES)] * len(_SCALES), 0.0])
        self._slots: dict[str, int] = {}
        self._ages = np.zeros(0, dtype=np.float32)
        self._counts = np.zeros((len(_SCALES), 0), dtype=np.float32)
        self._features = np.zeros((len(_SCALES) + 1, 0), dtype=np.float32)
        self._chances = np.zeros(0, dtype=np.float32)
        self._repeats = self._openings = 0.0

    def observe(self, keys: Sequence[str], times: Sequence[float]) -> None:
        slots, known = self._slots, len(self._slots)
        requested = np.array([slots.setdefault(key, len(slots)) for key in keys])
        if known:
            self._model.fit(self._features, self._chances, requested[requested < known])
        self._count(requested)
        self._follow_newcomers(int(np.count_nonzero(requested >= known)), self._ages[known:])
        self._features = np.log(np.vstack([self._counts + _PSEUDOCOUNT, self._ages]))
        self._chances = self._model.chances(self._features)
        if len(slots) > self._most:
            self._forget()

    def forecast(self, now: float) -> Scores:
        scores = dict(zip(self._slots, self._chances.tolist(), strict=True))
        newcomer = (self._repeats + 1) / (self._openings + 1)
        return Scores.model_construct(scores=scores, default=newcomer)

    def _count(self, requested: NDArray[np.intp]) -> None:
        known, ago = len(self._ages), np.arange(len(requested), 0, -1)
        ages = np.zeros(len(self._slots), dtype=np.float32)
        ages[:known] = self._ages + len(requested)
        np.maximum.at(ages, requested, ago.astype(np.float32))
        counts = np.zeros((len(_SCALES), len(ages)), dtype=np.float32)
        fading = np.exp(-len(requested) / _SCALES).astype(np.float32)
        # Counts that faded on into subnormal numbers would be slow to multiply.
        np.maximum(self._counts * fading, _NEGLIGIBLE, out=counts[:, :known])
        for row, worth in zip(counts, np.exp(-ago / _SCALES).astype(np.float32), strict=True):
            np.add.at(row, requested, worth)
        self._ages, self._counts = ages, counts

    def _follow_newcomers(self, requests: int, ages: NDArray[np.float32]) -> None:
        """Measure how often a key is requested again before any table lists it."""
        fading = math.exp(-requests / MEMORY)
        self._repeats = self._repeats * fading + requests - len(ages)
        self._openings = self._openings * fading + float(ages.sum()) - len(ages)

    def _forget(self) -> None:
        kept = np.zeros(len(self._slots), dtype=bool)
        # Dropping an eighth more than it must spares doing so after every batch.
        kept[np.argsort(-self._chances, kind="stable")[: self._most - self._most // 8]] = True
        self._slots = {key: slot for slot, key in enumerate(compress(self._slots, kept.tolist()))}
        self._ages, self._counts = self._ages[kept], self._counts[:, kept]
        self._features = self._features[:, kept]
        self._chances = self._chances[kept] / self._chances[kept].sum()
