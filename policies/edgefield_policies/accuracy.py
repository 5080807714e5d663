"""How well forecasts match the requests that follow them."""

from edgefield_policies.forecast import Scores

_MEMORY = 10_000
"""The error is a mean over about this many of the latest requests."""


class BrierScore:
    """The squared distance between the forecast popularity and the request that came.

    It is 0 for a sure and right forecast, 1 for one that knows nothing, and 2 at worst.
    """

    def __init__(self) -> None:
        self.value = 1.0
        self._requests = 0
        self._forecast = Scores()
        self._squares = 0.0

    def add(self, forecast: Scores, key: str) -> None:
        total = forecast.total(0.0) or 1.0
        if forecast is not self._forecast:
            self._forecast = forecast
            self._squares = sum((score / total) ** 2 for score in forecast.scores.values())
        error = 1 - 2 * forecast.scores.get(key, 0.0) / total + self._squares
        self._requests = min(self._requests + 1, _MEMORY)
        self.value += (error - self.value) / self._requests
