"""A policy's hit ratio at one point, with its confidence interval."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import stdtrit

from edgefield.sweep.task import Tally

CONFIDENCE = 0.95

_Interval = tuple[float | None, float | None, float | None]


@dataclass(frozen=True)
class Estimate:
    """A ratio is None if nothing was requested, and its bounds are None after a single round."""

    values: dict[str, Any]
    policy: str
    rounds: int = 0
    hit_ratio: float | None = None
    low: float | None = None
    high: float | None = None
    byte_hit_ratio: float | None = None
    byte_low: float | None = None
    byte_high: float | None = None
    failure: str | None = None
    """Why the policy has no figures here."""

    @classmethod
    def of(cls, values: dict[str, Any], policy: str, tallies: Sequence[Tally]) -> Self:
        requests, hits, volume, saved = zip(*tallies, strict=True)
        return cls(values, policy, len(tallies), *_ratio(hits, requests), *_ratio(saved, volume))


def _ratio(parts: Sequence[int], wholes: Sequence[int]) -> _Interval:
    """The ratio of the sums, and Student's interval around it by the delta method."""
    if not any(wholes):
        return None, None, None
    ratio, rounds = sum(parts) / sum(wholes), len(wholes)
    if rounds == 1:
        return ratio, None, None
    scatter = np.std(np.array(parts, float) - ratio * np.array(wholes, float), ddof=1)
    error = scatter * math.sqrt(rounds) / sum(wholes)
    margin = float(stdtrit(rounds - 1, (1 + CONFIDENCE) / 2) * error)
    return ratio, max(ratio - margin, 0.0), min(ratio + margin, 1.0)
