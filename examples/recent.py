"""A forecaster of your own: a key is as popular as it was among the latest requests.

edgefield simulate demo --policy tlp-a --predictor examples/recent.py:Recent:requests=300
"""

from collections import Counter, deque
from collections.abc import Sequence

from edgefield_policies import Forecaster, Scores


class Recent(Forecaster):
    """Counts each key in a sliding window of requests."""

    def __init__(self, requests: int = 500) -> None:
        self.window: deque[str] = deque(maxlen=requests)

    def observe(self, keys: Sequence[str], times: Sequence[float]) -> None:
        self.window.extend(keys)

    def forecast(self, now: float) -> Scores:
        return Scores(scores=Counter(self.window), default=1)
