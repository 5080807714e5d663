"""Which rate to try next, and what a step's figures mean."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Self

from pydantic import BaseModel

from edgefield.testbed.load import LoadStatus, Tally

Limit = Literal["edge", "generator", "errors"]

_MOST_HALVINGS = 3
_PRECISION = 1.1


class Step(BaseModel):
    """One rate, tried for a few seconds. Times are in seconds."""

    rate: float
    achieved: float
    requests: int
    errors: int
    last_error: str | None
    hit_ratio: float
    latency: dict[str, float]
    lateness_p99: float
    generator_cpu: float
    limit: Limit | None
    """Why the rate was not held, if it was not."""

    @classmethod
    def of(cls, rate: float, target: float, status: LoadStatus) -> Self:
        (tally,) = status.policies.values()
        return cls(
            rate=rate,
            achieved=tally.requests / status.seconds,
            requests=tally.requests,
            errors=tally.errors,
            last_error=tally.last_error,
            hit_ratio=tally.hits / max(tally.requests, 1),
            latency=tally.model_dump(include={"p50", "p99", "p999"}),
            lateness_p99=status.lateness_p99,
            generator_cpu=status.cpu_share,
            limit=_limit(target, status, tally),
        )


def _limit(target: float, status: LoadStatus, tally: Tally) -> Limit | None:
    if tally.errors:
        return "errors"
    if status.done and tally.p99 <= target:
        return None
    # Waiting for the edge to make room explains that much lateness. The rest is the generator's.
    own_lateness = status.lateness_p99 - status.held_seconds
    return "generator" if own_lateness > tally.p99 / 2 else "edge"


def best_held(steps: Sequence[Step]) -> Step | None:
    return max((step for step in steps if not step.limit), key=lambda it: it.rate, default=None)


def least_broken(steps: Sequence[Step]) -> Step | None:
    return min((step for step in steps if step.limit), key=lambda it: it.rate, default=None)


@dataclass(frozen=True)
class Search:
    """Doubles the rate until the target breaks, then bisects to within a tenth."""

    start_rate: float
    max_rate: float

    def next_rate(self, steps: Sequence[Step]) -> float | None:
        """None when the search is over."""
        held, broken = best_held(steps), least_broken(steps)
        if held and broken:
            is_close = broken.rate <= held.rate * _PRECISION
            return None if is_close else float(f"{math.sqrt(held.rate * broken.rate):.3g}")
        if held:
            return min(held.rate * 2, self.max_rate) if held.rate < self.max_rate else None
        if broken:
            return broken.rate / 2 if len(steps) <= _MOST_HALVINGS else None
        return min(self.start_rate, self.max_rate)
