"""Compiles the analytic method's inner loops."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

from edgefield_loadgen.jit import compiled

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {"fastmath": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: _Function) -> _Function:
    """For a function that Python calls."""
    return compiled(function, **_OPTIONS)


def inner(function: _Function) -> _Function:
    """For one that only a kernel calls. It compiles faster without a wrapper for Python."""
    return cast(_Function, njit(function, no_cpython_wrapper=True, **_OPTIONS))
