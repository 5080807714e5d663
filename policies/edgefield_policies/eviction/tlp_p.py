"""Replace the least popular, probabilistically: as TLP-A, but the chance of a replacement is the
gap between the two forecast popularities.

Section III-D of Gao, Zhao and Shen, arXiv:1909.04659.
"""

import math

from edgefield_policies.contract import Context
from edgefield_policies.eviction.tlp_a import TLPA


class TLPP(TLPA):
    """As tlp-a, with a probability equal to the gap in forecast popularity."""

    name = "tlp-p"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._forecast = context.forecast
        self._total_floor, self._until = 0.0, -math.inf

    def admits(self, key: str) -> bool:
        forecast, now = self.context.forecast, self.context.now
        gap = forecast.score(key, now) - self._ranking.least()[0]
        if gap <= 0:
            return False
        if forecast is not self._forecast or now >= self._until:
            self._forecast, (self._total_floor, self._until) = forecast, forecast.total_floor(now)
        # The total is a sum over the catalogue, and its floor settles most draws without it.
        draw = self.context.random()
        return draw * self._total_floor < gap and draw * forecast.total(now) < gap
