"""How the compiled engine's functions are compiled."""

from __future__ import annotations

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba

_Function = TypeVar("_Function", bound=Callable)
# Numba's cache notices a change in a function's own file only, so names carry the others' digest.
_SOURCES = b"".join((Path(__file__).parent / n).read_bytes() for n in ("selection.py", "tiles.py"))
_DIGEST = f"{zlib.crc32(_SOURCES):08x}"


def compiled(**options: Any) -> Callable[[_Function], _Function]:
    """Compile on first use, and cache the result if there is a folder to write it to."""
    # These functions allocate nothing, and counting references to their arguments is slow.
    options = {"error_model": "numpy", "nogil": True, "_nrt": False, **options}

    def decorate(function: _Function) -> _Function:
        function.__qualname__ += f"_{_DIGEST}"
        try:
            return numba.njit(cache=True, **options)(function)
        except RuntimeError:
            return numba.njit(**options)(function)

    return decorate
