"""Optional dependencies."""

from __future__ import annotations

import importlib
from types import ModuleType

from aos_simpy._errors import AosError

_PACKAGES = {
    "fast": "numba",
    "plot": "matplotlib",
    "cluster": '"dask[distributed]"',
    "rl": "gymnasium",
}


class MissingExtraError(AosError, ImportError):
    """An optional package is not installed. The message gives the command that installs it."""


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import `module`, which the named extra provides, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs the '{extra}' extra ({error}): run `pip install {_PACKAGES[extra]}`, "
            f'or `pip install ".[{extra}]"` in a clone of aos_simpy'
        ) from None
