"""Approximate request counts in a few bytes for each resident."""

import zlib

_MOST = 15
_COUNTERS_PER_KEY = 32
_HALVED = bytes(count // 2 for count in range(256))
_MIXERS = (0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F, 0xD6E8FEB86659FD93, 0xA0761D6478BD642F)


class Sketch:
    """A count-min sketch whose counts stop at 15, and halve after ten requests for each key."""

    def __init__(self) -> None:
        self._counters = bytearray(1024)
        self._keys = 1
        self._requests = 0

    def fit(self, keys: int) -> None:
        """Grow to serve a cache of this many objects."""
        self._keys = max(self._keys, keys)
        while len(self._counters) < keys * _COUNTERS_PER_KEY:
            # A slot gains a high bit, so two copies keep every count.
            self._counters *= 2

    def add(self, key: str) -> None:
        counters = self._counters
        for slot in self._slots(key):
            if counters[slot] < _MOST:
                counters[slot] += 1
        self._requests += 1
        if self._requests >= 10 * self._keys:
            self._counters = counters.translate(_HALVED)
            self._requests //= 2

    def count(self, key: str) -> int:
        return min([self._counters[slot] for slot in self._slots(key)])

    def _slots(self, key: str) -> list[int]:
        # Python's own hash differs between processes, so an edge would part from a simulation.
        code, mask = zlib.crc32(key.encode(errors="surrogatepass")), len(self._counters) - 1
        return [code * mixer >> 32 & mask for mixer in _MIXERS]
