"""Deep copies that are cheap, because they share whatever never changes."""

from __future__ import annotations

import copy
from collections.abc import Iterable
from typing import Any, TypeVar

_Copied = TypeVar("_Copied")


def deep_copy(original: _Copied, memo: dict[int, Any], shared: Iterable[Any]) -> _Copied:
    """The body of a `__deepcopy__`. The copy refers to the very objects in `shared`."""
    memo.update((id(part), part) for part in shared)
    twin = memo[id(original)] = copy.copy(original)
    vars(twin).update(copy.deepcopy(vars(original), memo))
    return twin
