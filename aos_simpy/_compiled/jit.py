"""How the compiled engine's functions are compiled."""

from __future__ import annotations

import contextlib
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

_Function = TypeVar("_Function", bound=Callable)
# These functions allocate nothing, and counting references to their arguments is slow.
_OPTIONS = {"error_model": "numpy", "nogil": True, "_nrt": False}
# Numba's cache notices a change in a function's own file only, so names carry the others' digest.
_SOURCES = sorted(
    path
    for folder in ("_compiled", "_traffic", "_policies")
    for path in (Path(__file__).parent.parent / folder).glob("*.py")
)
_DIGEST = f"{zlib.crc32(b''.join(map(Path.read_bytes, _SOURCES))):08x}"


def compiled(**options: Any) -> Callable[[_Function], _Function]:
    """For a function that kernels call."""
    return numba.njit(**_OPTIONS, **options)


def also_compiled(*functions: Callable) -> None:
    """Let kernels call these plain functions, which the SimPy engine runs as they are."""
    for function in functions:
        register_jitable(**_OPTIONS, forceinline=True)(function)


def kernel(function: _Function) -> _Function:
    """Compile on first use. The cache serves if it can, and is rebuilt if it is damaged."""
    function.__qualname__ += f"_{_DIGEST}"
    ready: Callable | None = None

    def call(*arguments: Any) -> Any:
        nonlocal ready
        if ready is None:
            ready = _from_cache(function, arguments) or numba.njit(**_OPTIONS)(function)
        return ready(*arguments)

    return cast(_Function, call)


def _from_cache(function: Callable, arguments: tuple) -> Callable | None:
    # A damaged file can raise anything. A fault of our own comes again without the cache.
    with contextlib.suppress(Exception):
        cached = numba.njit(cache=True, **_OPTIONS)(function)
        signature = tuple(map(numba.typeof, arguments))
        try:
            cached.compile(signature)
        except Exception:
            if not cached.signatures:  # otherwise it has compiled, and only saving failed
                cached.recompile()  # this empties the cache
                cached.compile(signature)
        return cached
    return None
