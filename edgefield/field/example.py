"""One replacement between two requests, and what it does across the three states' triangle."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from edgefield_loadgen.stream import Floats
from edgefield_policies.eviction.lru import LRU
from edgefield_stf.theory import Field, Recency, States, gain_bounds, policy_field
from edgefield_stf.theory.replacement import modelled

STATES = States(contents=3, capacity=2)
STATE_NAMES = ("AB", "AC", "BC")
CORNERS = np.eye(3)

Popularity = Sequence[float]


@dataclass(frozen=True)
class Example:
    policy: str
    popularity: Popularity
    """Of contents A, B and C, at the request that causes the replacement."""
    next_popularity: Popularity
    forecast: Popularity
    """What the policy takes the next popularity to be."""

    @property
    def uses_forecast(self) -> bool:
        return modelled(self.policy).policy.uses_forecast

    @cached_property
    def field(self) -> Field:
        return self._field(self.popularity, self.forecast)

    def steady_states(self, popularity: Popularity) -> Floats:
        """Where the cache would settle if this popularity lasted, and were forecast rightly."""
        return self._field(popularity, popularity).steady_states(popularity)

    @cached_property
    def gains(self) -> Floats:
        """The gain in each state. It is linear in between."""
        gains = [self.field.gain(state, self.popularity, self.next_popularity) for state in CORNERS]
        return np.array([round(gain, 11) + 0.0 for gain in gains])  # noise must have no sign

    def region(self, sign: int) -> Floats:
        """The corners of the polygon where a replacement helps (1) or hurts (-1)."""
        gains = sign * self.gains
        corners = []
        for here, there in pairwise((0, 1, 2, 0)) if gains.max() > 0 else ():
            if gains[here] >= 0:
                corners.append(CORNERS[here])
            if gains[here] * gains[there] < 0:
                way = gains[here] / (gains[here] - gains[there])
                corners.append((1 - way) * CORNERS[here] + way * CORNERS[there])
        return np.reshape(corners, (-1, 3))

    def share(self, sign: int) -> float:
        """How much of the triangle that polygon covers."""
        corners = self.region(sign)
        return float(sum(np.linalg.det([corners[0], *side]) for side in pairwise(corners[1:])))

    def summary(self) -> dict[str, Any]:
        """The numbers behind the picture, as JSON."""
        return {
            "policy": self.policy,
            "forecast": list(self.forecast) if self.uses_forecast else None,
            "now": self._settled(self.popularity),
            "next": self._settled(self.next_popularity),
            "gains": self.gains.tolist(),
            "gain_bounds": gain_bounds(self.policy, STATES, self.popularity, self.forecast),
            "helps": self.share(1),
            "hurts": self.share(-1),
        }

    def _settled(self, popularity: Popularity) -> dict[str, Any]:
        steady = self.steady_states(popularity)
        return {
            "popularity": list(popularity),
            "steady_states": steady.tolist(),
            "hit_probabilities": [STATES.hit_probability(row, popularity) for row in steady],
        }

    def _field(self, popularity: Popularity, forecast: Popularity) -> Field:
        if modelled(self.policy).policy is LRU:
            return Recency(STATES, popularity).field
        return policy_field(self.policy, STATES, forecast)


_NOW = (0.46, 0.30, 0.24)
# The paper says that a replacement can hurt in its third example, which LP's never does when the
# forecast is right. So the forecast here is the popularity that has just passed.
PAPER_EXAMPLES = (
    Example("rr", _NOW, (0.40, 0.35, 0.25), forecast=_NOW),
    Example("lp", _NOW, (0.40, 0.35, 0.25), forecast=_NOW),
    Example("lp", _NOW, (0.40, 0.25, 0.35), forecast=_NOW),
)
