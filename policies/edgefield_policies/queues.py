"""Orders of keys that several policies share."""

import heapq
import itertools
from collections import OrderedDict


class Queue:
    """Keys in order of arrival, and the sum of their sizes."""

    def __init__(self) -> None:
        self.size = 0
        self._sizes: OrderedDict[str, int] = OrderedDict()

    def __contains__(self, key: str) -> bool:
        return key in self._sizes

    def __len__(self) -> int:
        return len(self._sizes)

    def oldest(self) -> str:
        return next(iter(self._sizes))

    def size_of(self, key: str) -> int:
        return self._sizes[key]

    def push(self, key: str, size: int) -> None:
        self._sizes[key] = size
        self.size += size

    def pop(self, key: str) -> int:
        """Take a key out, and give its size."""
        size = self._sizes.pop(key)
        self.size -= size
        return size

    def move(self, key: str, to: "Queue") -> None:
        """Make a key the newest of a queue, which may be this one."""
        to.push(key, self.pop(key))

    def trim(self, size: float) -> None:
        """Drop the oldest keys until the rest fit in a size."""
        while self.size > size and self._sizes:
            self.pop(self.oldest())


class Heap:
    """Keys by a priority that may change. Of equals, the one that was set first is the least."""

    def __init__(self) -> None:
        self._entries: dict[str, tuple[float, int, str]] = {}
        self._heap: list[tuple[float, int, str]] = []
        self._turns = itertools.count()

    def __len__(self) -> int:
        return len(self._entries)

    def __getitem__(self, key: str) -> float:
        return self._entries[key][0]

    def __setitem__(self, key: str, priority: float) -> None:
        entry = self._entries[key] = (priority, next(self._turns), key)
        heapq.heappush(self._heap, entry)
        # Outdated entries stay in the heap until they surface or outnumber the rest.
        if len(self._heap) > 2 * len(self._entries) + 64:
            self._heap = list(self._entries.values())
            heapq.heapify(self._heap)

    def discard(self, key: str) -> None:
        self._entries.pop(key, None)

    def pop_up_to(self, priority: float) -> list[str]:
        """Take out the keys whose priority is at most this."""
        keys = []
        while self._heap and self._heap[0][0] <= priority:
            entry = heapq.heappop(self._heap)
            if self._entries.get(key := entry[2]) is entry:
                del self._entries[key]
                keys.append(key)
        return keys

    def least(self) -> str:
        while self._entries.get(key := self._heap[0][2]) is not self._heap[0]:
            heapq.heappop(self._heap)
        return key
