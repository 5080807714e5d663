"""Compiles with numba, once for all later runs."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function, **options: Any) -> _Function:
    """The machine code is kept on disk, if there is a folder to write to."""
    try:
        return cast(_Function, njit(function, cache=True, nogil=True, **options))
    except RuntimeError:
        return cast(_Function, njit(function, nogil=True, **options))
