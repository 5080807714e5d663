"""What a twin implements: the policy contract, with contents' numbers for keys.

A twin is a named tuple of arrays whose methods numba compiles. They allocate nothing, and leave
out the hooks that would do what `Defaults` does. A class method `empty(contents, capacity,
**parameters)` makes one. When a trace brings more contents, each array is copied to the front of
its counterpart in a larger one.
"""

from typing import NamedTuple

import numpy as np

from edgefield_stf.compiled.forecast import Forecast

NOBODY = -1
"""Stands for None among contents."""


class Context(NamedTuple):
    rng: np.random.Generator
    forecast: Forecast
    now: float


class Defaults:
    def on_hit(self, key: int) -> None:
        pass

    def on_miss(self, key: int) -> None:
        pass

    def admits(self, key: int, context: Context) -> bool:
        return True
