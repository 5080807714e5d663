"""What a policy implements and may know, and what a forecaster implements."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

from edgefield_policies.forecast import Forecast, Scores


@dataclass(slots=True)
class Context:
    """A policy's view of the world. The cache's owner keeps it current; the policy only reads."""

    capacity: int
    """In the unit of the sizes that the policy is told: bytes, or 1 for each object."""
    random: Callable[[], float]
    """A seeded uniform draw from [0, 1). Using no other source keeps runs repeatable."""
    forecast: Forecast = field(default_factory=Scores)
    now: float = 0.0
    """The latest scenario time seen."""
    next_request: float = math.inf
    """For `offline_only` policies: the index of the next request for the key being served."""

    def score(self, key: str) -> float:
        """The key's forecast popularity now, on a scale that all keys share."""
        return self.forecast.score(key, self.now)

    def popularity(self, key: str) -> float:
        """The forecast chance that the next request is for this key. Slower than `score`."""
        total = self.forecast.total(self.now)
        return self.score(key) / total if total else 0.0


class Policy(ABC):
    """Chooses what leaves a full cache. The cache owns capacity, sizes and counts.

    A request calls `on_hit` or `on_miss`. If a missed object does not fit, the cache asks `admits`
    once, then `victim` until there is room, with an `on_remove` after each. `on_insert` ends it.

    A policy's parameters are the annotated arguments of its `__init__` after `context`.
    """

    name: ClassVar[str]
    aliases: ClassVar[tuple[str, ...]] = ()
    uses_forecast: ClassVar[bool] = False
    """Set this to be connected to the predictor; otherwise every score is 0."""
    offline_only: ClassVar[bool] = False

    def __init__(self, context: Context) -> None:
        self.context = context

    def on_hit(self, key: str) -> None:  # noqa: B027
        """A resident was requested."""

    def on_miss(self, key: str) -> None:  # noqa: B027
        """An object that is not resident was requested."""

    def admits(self, key: str) -> bool:
        """Whether this newcomer is worth evicting for."""
        return True

    @abstractmethod
    def victim(self, key: str) -> str | None:
        """The resident to evict for this newcomer, or None to decline the newcomer."""

    @abstractmethod
    def on_insert(self, key: str, size: int) -> None:
        """An object became resident."""

    @abstractmethod
    def on_remove(self, key: str) -> None:
        """A resident left: it was the victim, or it was purged or could not be stored."""


class Forecaster(ABC):
    """Forecasts popularity from the past requests of one edge.

    Its parameters are the annotated arguments of its `__init__`.
    """

    @abstractmethod
    def observe(self, keys: Sequence[str], times: Sequence[float]) -> None:
        """Hear of the next requests, in order. There is at least one."""

    @abstractmethod
    def forecast(self, now: float) -> Scores:
        """A new table, to hold until the next refresh. Every request before now has been heard."""
