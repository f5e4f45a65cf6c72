"""Checks of single values, each raising an InputError that names the value."""

from __future__ import annotations

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from aos_simpy._errors import InputError
from aos_simpy._limits import MAX_TRACE_ROWS

_LARGEST = 1e308  # an int past this may not fit in a float


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def number(value: Any, name: str, low: float = 0.0, high: float = math.inf) -> float:
    """`value` as a finite float within [low, high]."""
    if type(value) is not float and not _is_number(value):
        raise InputError(f"{name} must be a number, not {value!r}")
    if not (low <= value <= high and abs(value) < _LARGEST):
        span = f"of at least {low:g}" if high == math.inf else f"from {low:g} to {high:,.10g}"
        raise InputError(f"{name} must be a finite number {span}, not {value}")
    return float(value)


def whole(value: Any, name: str, low: int = 0, high: float = math.inf) -> int:
    """`value` as an int within [low, high]. 1e5 counts as whole; 2.5 does not."""
    if not _is_number(value) or abs(value) == math.inf or value != value or value != int(value):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    if value < low:
        raise InputError(f"{name} must be at least {low}, not {value}")
    if value > high:
        raise InputError(f"{name} is {int(value):,}, past the limit of {int(high):,}")
    return int(value)


def flag(value: Any, name: str) -> bool:
    """`value` as a bool. Text such as "false" is refused, since it would count as true."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, not {value!r}")
    return bool(value)


def is_list(value: Any) -> bool:
    """Whether `value` is an ordered series of values, as opposed to one value."""
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return hasattr(value, "__len__") and not isinstance(value, str | bytes | Mapping | set)


def per_state(value: Any, name: str, states: int, high: float) -> tuple[float, ...]:
    """One number for each state, from a list of them or from one for all."""
    if not is_list(value):
        return (number(value, name, high=high),) * states
    if len(value) != states:
        has = f"the chain has {states} states" if states > 1 else "there is one state (no chain)"
        raise InputError(
            f"{name} has {len(value)} values but {has}; give one number, or one for each state"
        )
    return tuple(number(item, name, high=high) for item in value)


def trace_size(rows: int) -> None:
    """Refuse a trace past the limit."""
    if rows > MAX_TRACE_ROWS:
        raise InputError(
            f"the trace would pass the limit of {MAX_TRACE_ROWS:,} rows; trace a shorter run"
        )
