"""One cache in an offline run: what every kind must do, and the kind that runs a policy's class."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import repeat, starmap
from typing import Protocol

import numpy as np

from edgefield_loadgen.stream import Flags, Floats, Integers
from edgefield_policies import Cache, Capacity, PolicySpec
from edgefield_stf.briefing import Arrivals


@dataclass(frozen=True)
class Stays:
    """Each time that a content was resident. It stays `until` infinity if it never left."""

    contents: Integers
    since: Floats
    until: Floats


class Node(Protocol):
    def serve(self, arrivals: Arrivals) -> Flags:
        """Whether each request hit."""

    def stays(self) -> Stays:
        """Every stay so far, if the node was made to record them."""


class PlainNode:
    """The cache and the policy class that a live edge runs."""

    def __init__(
        self, spec: PolicySpec, capacity: Capacity, seed: Sequence[int], *, record: bool
    ) -> None:
        self._cache = Cache(spec, capacity, seed, self._end_stay if record else None)
        self._record = record
        self._staying: dict[str, tuple[int, float]] = {}
        self._ended: list[tuple[int, float, float]] = []

    def serve(self, arrivals: Arrivals) -> Flags:
        requests = self._announce(arrivals)
        if self._record:
            hits = map(self._request_on_record, arrivals.batch.contents.tolist(), requests)
            return np.fromiter(hits, dtype=bool)
        return np.fromiter(starmap(self._cache.request, requests), dtype=bool)

    def stays(self) -> Stays:
        unended = [(*stay, np.inf) for stay in self._staying.values()]
        contents, since, until = np.array(self._ended + unended).reshape(-1, 3).T
        return Stays(contents.astype(np.int64), since, until)

    def _announce(self, arrivals: Arrivals) -> Iterator[tuple[str, int]]:
        """Each key and size, with the policy's context brought up to that request."""
        context, policy, batch = self._cache.context, self._cache.spec.policy, arrivals.batch
        forecasts = arrivals.forecasts if policy.uses_forecast else repeat(context.forecast)
        upcoming = arrivals.next_requests if policy.offline_only else repeat(context.next_request)
        requests = zip(arrivals.keys, batch.sizes.tolist(), strict=True)
        for request, now, forecast, next_request in zip(
            requests, batch.times.tolist(), forecasts, upcoming, strict=False
        ):
            context.now, context.forecast, context.next_request = now, forecast, next_request
            yield request

    def _request_on_record(self, content: int, request: tuple[str, int]) -> bool:
        key, size = request
        if self._cache.lookup(key):
            return True
        if self._cache.admit(key, size):
            self._staying[key] = content, self._cache.context.now
        return False

    def _end_stay(self, key: str) -> None:
        self._ended.append((*self._staying.pop(key), self._cache.context.now))
