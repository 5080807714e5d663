"""Compiles the cache's loop around one twin, and keeps the machine code between runs."""

import hashlib
import inspect
import threading
import typing
from collections.abc import Callable
from functools import cache
from inspect import Parameter
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
from numba.extending import overload_method

from edgefield_loadgen import jit
from edgefield_stf.compiled.contract import Defaults
from edgefield_stf.compiled.forecast import Forecast

# Twins allocate nothing. Without numba's runtime, passing their arrays counts no references.
_OPTIONS = {"_nrt": False, "error_model": "numpy"}
_LOCK = threading.Lock()
_Loop = Callable[..., int]


def compiled(serve: _Loop, arguments: tuple[Any, ...]) -> _Loop:
    """`serve` for arguments of exactly these types, of which the first is the twin.

    It skips numba's dispatch, which takes longer to look over a twin than to serve a short batch.
    """
    twin: type = type(arguments[0])
    with _LOCK:
        dispatcher = _dispatcher(serve, twin)
        if not dispatcher.overloads:
            dispatcher.compile(tuple(map(numba.typeof, arguments)))
        (only,) = dispatcher.overloads.values()
        loop: _Loop = only.entry_point
        return loop


@cache
def _dispatcher(serve: _Loop, twin: type) -> Any:
    for name, arity in sorted(_methods(twin) | _methods(Forecast) | _methods(Defaults)):
        _teach(name, arity)
    # Numba names its cache files after the function, and watches only the function's own file. A
    # name for each twin and each state of this package keeps it from loading stale code.
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    own = FunctionType(serve.__code__, serve.__globals__)
    own.__qualname__ = f"serve_{twin.__name__}_{hashlib.sha256(sources).hexdigest()[:12]}"
    return jit.compiled(own, **_OPTIONS)


def _methods(kind: type) -> set[tuple[str, int]]:
    """The name and arity of each public method of a class, and of its named-tuple fields."""
    functions = inspect.getmembers(kind, inspect.isfunction)
    own = {(name, method.__code__.co_argcount) for name, method in functions if name[0] != "_"}
    parts = [part for part in typing.get_type_hints(kind).values() if hasattr(part, "_fields")]
    return own.union(*map(_methods, parts))


@cache
def _teach(name: str, arity: int) -> None:
    """Have numba compile calls of a method on our named tuples, from the method's own source.

    It keeps one signature for a name, so methods that share a name must share an arity.
    """

    def method_of(receiver: Any, *arguments: Any) -> Any:
        kind = receiver.instance_class
        if not kind.__module__.startswith(__package__):
            return None
        return getattr(kind, name, None) or getattr(Defaults, name, None)

    parameters = [Parameter(f"argument_{n}", Parameter.POSITIONAL_OR_KEYWORD) for n in range(arity)]
    method_of.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    options = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    overload_method(numba.types.BaseNamedTuple, name, strict=False, jit_options=options)(method_of)
