"""Replace a less popular: with probability alpha, a newcomer replaces a resident whose forecast
is below its own, chosen in proportion to the gap between the two.

Section III-C of Gao, Zhao and Shen, arXiv:1909.04659.
"""

import math
from bisect import bisect_right
from itertools import accumulate

from edgefield_policies.contract import Context, Policy
from edgefield_policies.eviction import Probability
from edgefield_policies.residents import Pool, Ranking


class LP(Policy):
    """With probability alpha, replaces a resident forecast to be less popular."""

    name = "lp"
    uses_forecast = True

    def __init__(self, context: Context, alpha: Probability = 0.9) -> None:
        super().__init__(context)
        self._alpha = alpha
        self._pool = Pool()
        self._ranking = Ranking(context)

    def admits(self, key: str) -> bool:
        return self.context.random() < self._alpha

    def victim(self, key: str) -> str | None:
        score, random = self._ranking.score, self.context.random
        newcomer = self.context.score(key)
        widest_gap = newcomer - self._ranking.least()[0]
        if widest_gap <= 0:
            return None
        # Both ways give each resident a chance in proportion to its gap. Rejection sampling is
        # quick when many are less popular than the newcomer, and listing them when few are.
        for _ in range(math.isqrt(len(self._pool))):
            resident = self._pool.pick(random())
            if random() * widest_gap < newcomer - score(resident):
                return resident
        lower = sorted(self._ranking.below(newcomer), key=self._pool.slot)
        gaps = list(accumulate(newcomer - score(resident) for resident in lower))
        return lower[bisect_right(gaps, random() * gaps[-1], hi=len(gaps) - 1)]

    def on_insert(self, key: str, size: int) -> None:
        self._pool.add(key)
        self._ranking.add(key)

    def on_remove(self, key: str) -> None:
        self._pool.remove(key)
        self._ranking.remove(key)
