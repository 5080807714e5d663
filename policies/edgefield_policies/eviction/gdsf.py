"""Greedy dual size frequency: the resident with the fewest requests for each byte leaves. Each
request adds the last victim's priority, so that residents which were once popular age out.

Cherkasova, "Improving WWW Proxies Performance with Greedy-Dual-Size-Frequency Caching Policy",
HP Laboratories, 1998; here with the same cost for every miss.
"""

from edgefield_policies.contract import Context, Policy
from edgefield_policies.queues import Heap


class GDSF(Policy):
    """Evicts the resident with the fewest requests for each byte, with ageing."""

    name = "gdsf"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._priorities = Heap()
        self._requests_and_size: dict[str, tuple[int, int]] = {}
        self._clock = 0.0

    def on_hit(self, key: str) -> None:
        requests, size = self._requests_and_size[key]
        self._rank(key, requests + 1, size)

    def victim(self, key: str) -> str:
        resident = self._priorities.least()
        self._clock = self._priorities[resident]
        return resident

    def on_insert(self, key: str, size: int) -> None:
        self._rank(key, 1, size)

    def on_remove(self, key: str) -> None:
        self._priorities.discard(key)
        del self._requests_and_size[key]

    def _rank(self, key: str, requests: int, size: int) -> None:
        self._requests_and_size[key] = requests, size
        self._priorities[key] = self._clock + requests / max(size, 1)
