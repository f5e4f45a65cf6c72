"""What a user may say of how to read a log."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from aos_simpy._readers.text.columns import Column


@dataclass(frozen=True)
class LogOptions:
    """How to read a log; `fit` describes each option."""

    slot: str | float
    time_column: Column | None = None
    sensor_column: Column | Sequence[Column] | None = None
    state_column: Column | None = None
    value_column: Column | None = None
    layout: str | None = None
    gap: str | float | None = None
    day_first: bool | None = None
    time_zone: str | None = None
    time_unit: str | None = None
    sheet: str | int | None = None
    encoding: str | None = None
