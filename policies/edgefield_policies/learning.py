"""When a forecaster hears of requests and when it is asked anew: the same live and offline."""

import math

from edgefield_policies.errors import BrokenContractError
from edgefield_policies.forecast import Scores
from edgefield_policies.predictor import REFRESH_SECONDS, PredictorSettings

KEYS_PER_REQUEST = 32
"""A table costs time in proportion to its length, so it serves one request for this many keys."""
LEAST_REQUESTS = 8
"""The fewest that any table serves, since even a short one has a cost."""
BATCH = 65_536
"""The most requests that are held before the forecaster hears of them."""


class Learner:
    """Turns one edge's requests into the forecast that is in force for each.

    A refresh falls on the first request at or after a multiple of `refresh`, once the last table
    has served its share of requests. It sees only the requests before that one.
    """

    def __init__(self, settings: PredictorSettings) -> None:
        self.forecast = Scores()
        self.refreshes = 0
        self.due_time = self._refresh = settings.refresh or REFRESH_SECONDS
        self.requests_left = 1
        """How many more requests the forecast serves, however late they come."""
        self._kind = settings.kind
        self._forecaster = settings.forecaster()
        self._keys: list[str] = []
        self._times: list[float] = []

    def observe(self, key: str, now: float) -> Scores:
        """Hear of a request, before its lookup. The answer is one object until the next refresh."""
        if now >= self.due_time and self.requests_left <= 0:
            self._pass_on(refresh_at=now)
        elif len(self._keys) >= BATCH:
            self._pass_on()
        self._keys.append(key)
        self._times.append(now)
        self.requests_left -= 1
        return self.forecast

    def _pass_on(self, refresh_at: float | None = None) -> None:
        keys, times, self._keys, self._times = self._keys, self._times, [], []
        try:
            self._forecaster.observe(keys, times)
            if refresh_at is None:
                return
            forecast: object = self._forecaster.forecast(refresh_at)
        except Exception as error:
            reason = f"{type(error).__name__}: {error}"
            raise BrokenContractError(f"the forecaster {self._kind} raised {reason}") from error
        if not isinstance(forecast, Scores):
            raise BrokenContractError(
                f"the forecaster {self._kind} returned {type(forecast).__name__}, not Scores"
            )
        self.forecast = forecast
        self.refreshes += 1
        self.due_time = (math.floor(refresh_at / self._refresh) + 1) * self._refresh
        self.requests_left = max(len(forecast.scores) // KEYS_PER_REQUEST, LEAST_REQUESTS)
