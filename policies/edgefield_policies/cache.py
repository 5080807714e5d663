"""The bookkeeping that every policy shares, live and offline."""

from collections.abc import Callable, Iterator, KeysView, Sequence

import numpy as np

from edgefield_policies.capacity import Capacity
from edgefield_policies.contract import Context
from edgefield_policies.errors import BrokenContractError
from edgefield_policies.registry import PolicySpec


class Cache:
    """An index of resident keys, kept within a capacity by a policy. It holds no bodies.

    A resident keeps the size that it was stored with. An object larger than the whole cache is
    declined and evicts nothing.
    """

    def __init__(
        self,
        spec: PolicySpec,
        capacity: Capacity,
        seed: int | Sequence[int] = 0,
        on_evict: Callable[[str], None] | None = None,
    ) -> None:
        self.spec = spec
        self.capacity = capacity
        self.context = Context(capacity.limit, np.random.default_rng(seed).random)
        self.policy = spec.build(self.context)
        self.used = 0
        self.evictions = 0
        self.declined = 0
        self._sizes: dict[str, int] = {}
        self._on_evict = on_evict

    def __contains__(self, key: str) -> bool:
        return key in self._sizes

    def __iter__(self) -> Iterator[str]:
        return iter(self._sizes)

    def __len__(self) -> int:
        return len(self._sizes)

    @property
    def residents(self) -> KeysView[str]:
        """A live view, for a caller that cannot spare `lookup` its call."""
        return self._sizes.keys()

    def request(self, key: str, size: int = 1) -> bool:
        """Serve one request at once, and say whether it hit."""
        if self.lookup(key):
            return True
        self.admit(key, size)
        return False

    def lookup(self, key: str) -> bool:
        """The first half of a request: tell the policy of the hit or the miss."""
        if key in self._sizes:
            self.policy.on_hit(key)
            return True
        self.policy.on_miss(key)
        return False

    def admit(self, key: str, size: int = 1) -> bool:
        """The second half, for a key that is not resident: make it one, if the policy will."""
        if not self.capacity.in_bytes:
            size = 1
        if self.used + size > self.capacity.limit and not self._make_room(key, size):
            self.declined += 1
            return False
        self._sizes[key] = size
        self.used += size
        self.policy.on_insert(key, size)
        return True

    def remove(self, key: str) -> bool:
        """Free a key's place without counting an eviction, and say whether it had one."""
        if key not in self._sizes:
            return False
        self.used -= self._sizes.pop(key)
        self.policy.on_remove(key)
        return True

    def _make_room(self, key: str, size: int) -> bool:
        most = self.capacity.limit - size
        if most < 0 or not self.policy.admits(key):
            return False
        while self.used > most:
            victim = self.policy.victim(key)
            if victim is None:
                return False
            if victim not in self._sizes:
                raise BrokenContractError(f"its victim {victim!r} is not in the cache")
            self.used -= self._sizes.pop(victim)
            self.policy.on_remove(victim)
            self.evictions += 1
            if self._on_evict is not None:
                self._on_evict(victim)
        return True
