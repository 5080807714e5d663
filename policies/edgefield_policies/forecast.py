"""Popularity forecasts: immutable functions of a key and a scenario time, sent as JSON."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field

# A shorter span tightens `floor`, but has the residents ranked more often.
SPANS_PER_LIFESPAN = 64

_Weight = Annotated[float, Field(ge=0)]
_Length = Annotated[float, Field(gt=0)]


class Forecast(BaseModel, ABC):
    """How likely each key is to be requested next."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @abstractmethod
    def score(self, key: str, now: float) -> float:
        """The key's popularity, not normalised."""

    @abstractmethod
    def total(self, now: float) -> float:
        """The sum of all keys' scores."""

    def span_end(self, now: float) -> float:
        """The time before which the floors taken at `now` hold."""
        return math.inf

    def floor(self, key: str, start: float, end: float) -> float:
        """A bound that the key's score does not fall below from `start` until `end`."""
        return self.score(key, start)


class Scores(Forecast):
    """A table that holds until the next one arrives."""

    kind: Literal["scores"] = "scores"
    scores: dict[str, _Weight] = Field(default_factory=dict)
    default: _Weight = Field(default=0.0, description="the score of a key that is not listed")

    def score(self, key: str, now: float) -> float:
        return self.scores.get(key, self.default)

    def total(self, now: float) -> float:
        return self._total

    @cached_property
    def _total(self) -> float:
        return math.fsum(self.scores.values())


class Steps(Forecast):
    """One score for each key and unit of time. The last holds for ever."""

    kind: Literal["steps"] = "steps"
    steps: dict[str, Annotated[list[_Weight], Field(min_length=1)]]

    def score(self, key: str, now: float) -> float:
        steps = self.steps.get(key, (0.0,))
        return steps[min(int(now), len(steps) - 1)]

    def total(self, now: float) -> float:
        return sum(self.score(key, now) for key in self.steps)

    def span_end(self, now: float) -> float:
        return math.floor(now) + 1


class Curves(Forecast):
    """Each key's request rate as a curve: exponential decay from its entrance, or a bell."""

    kind: Literal["shot-noise", "gaussian"]
    curves: dict[str, tuple[_Weight, _Length, float]] = Field(
        description="each key's peak rate, lifespan and time of the peak"
    )
    refresh: _Length | None = Field(default=None, description="read at multiples of this only")

    def score(self, key: str, now: float) -> float:
        peak, lifespan, entrance = self.curves.get(key, (0.0, 1.0, 0.0))
        age = (self._read_at(now) - entrance) / lifespan
        if self.kind == "gaussian":
            return peak * math.exp(-0.5 * age * age)
        return peak * math.exp(-age) if age >= 0 else 0.0

    def total(self, now: float) -> float:
        peak, lifespan, entrance = self._columns
        age = (self._read_at(now) - entrance) / lifespan
        if self.kind == "gaussian":
            return float(peak @ np.exp(-0.5 * age * age))
        entered = age >= 0
        return float(peak[entered] @ np.exp(-age[entered]))

    def span_end(self, now: float) -> float:
        if self.refresh:
            return (math.floor(now / self.refresh) + 1) * self.refresh
        return now + self._span

    def floor(self, key: str, start: float, end: float) -> float:
        if self.refresh:
            return self.score(key, start)
        # Both shapes have one peak, so they are least at an end.
        return min(self.score(key, start), self.score(key, end))

    def _read_at(self, now: float) -> float:
        return math.floor(now / self.refresh) * self.refresh if self.refresh else now

    @cached_property
    def _columns(self) -> NDArray[np.float64]:
        return np.array(list(self.curves.values())).reshape(-1, 3).T.copy()

    @cached_property
    def _span(self) -> float:
        return float(self._columns[1].min(initial=math.inf)) / SPANS_PER_LIFESPAN


AnyForecast = Annotated[Scores | Steps | Curves, Field(discriminator="kind")]
