"""A scenario's `slot`, and the lengths of time that it turns into slots."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

from aos_simpy._errors import InputError
from aos_simpy._limits import MAX_PERIOD
from aos_simpy._model.sensor_fields import DURATION_KEYS
from aos_simpy._readers.scenarios.keys import numbers_in
from aos_simpy._readers.scenarios.stack import in_force
from aos_simpy._readers.text.column_units import OFTEN_FOREIGN
from aos_simpy._readers.text.durations import SECOND, is_duration, nanoseconds, parse_duration
from aos_simpy._readers.text.messages import warn


def slot_of(settings: Mapping[str, Any]) -> int | None:
    """Its length in nanoseconds, if the scenario or its stack has one."""
    settings = in_force(settings)
    if "slot" not in settings:
        return None
    if not is_duration(settings["slot"]):  # a bare number may well be meant for `slots`
        raise InputError(
            f'slot is a length of time with its unit, such as "10ms", not {settings["slot"]!r}; '
            "the number of slots to run is slots"
        )
    return parse_duration(settings["slot"], "slot")


def slot_seconds_of(settings: Mapping[str, Any]) -> float | None:
    slot = slot_of(settings)
    return slot / SECOND if slot else None


def in_slots(value: Any, key: str, slot: int | None) -> Any:
    """As `numbers_in`, and with text such as "250ms" converted, in a linspace too."""
    if isinstance(value, dict):
        return {rule: in_slots(item, key, slot) for rule, item in value.items()}
    if isinstance(value, list):
        return [in_slots(item, key, slot) for item in value]
    if not is_duration(value):
        if isinstance(value, str) and re.search(r"[^\W\d_e]", value, re.IGNORECASE):
            raise InputError(
                f'{key}: {value!r} is no number of slots, and no length of time such as "90s"'
            )
        return numbers_in(value, key)
    if slot is None:
        raise InputError(
            f"{key} is {value!r}, but the length of a slot is not known; set it at the top of the "
            'scenario, as in slot = "10ms"'
        )
    slots = round(nanoseconds(value), 3) / slot
    if key in ("period", "phase") and slots > MAX_PERIOD:
        raise InputError(
            f"{key} is {value!r}, past the limit of {MAX_PERIOD:,} slots; use a longer slot"
        )
    return slots


def convert_sensor(values: dict[str, Any], slot: int | None) -> None:
    for key in DURATION_KEYS:
        if key in values:
            values[key] = in_slots(values[key], key, slot)


def delay_in_slots(value: Any, slot: int | None) -> Any:
    """What lands within a slot can be used from the next, so a length of time is rounded up."""
    slots = in_slots(value, "delay", slot)
    if not is_duration(value) or not math.isfinite(slots):
        return slots
    if slots != math.ceil(slots):
        warn("[topology]", "a delay that is no whole number of slots is rounded up")
    return math.ceil(slots)


def drop_foreign_timing(
    rows: Sequence[dict[str, Any]], defaults: Mapping[str, Any], slot: int | None, place: object
) -> None:
    """Leave out a file's column `period` or `phase`, where it cannot be meant for the model."""
    for key in OFTEN_FOREIGN:
        holders = [row for row in rows if key in row]
        if holders and (reason := _why_foreign(key, holders, defaults, slot)):
            warn(place, f"ignored {key}, since {reason}")
            for row in holders:
                del row[key]


def _why_foreign(
    key: str, holders: Sequence[Mapping[str, Any]], defaults: Mapping[str, Any], slot: int | None
) -> str | None:
    def is_given(other: str) -> list[bool]:
        return [other in row or other in defaults for row in holders]

    if key == "phase":
        return None if any(is_given("period")) else "there is no period"
    if not all(is_given("arrival")):  # then the sensors need their period
        return None
    if not any(isinstance(row[key], Real) or is_duration(row[key]) for row in holders):
        return "its values are in neither slots nor a known unit of time"
    if slot is None and any(is_duration(row[key]) for row in holders):
        return 'the length of a slot is not known; to use it, set one such as slot = "10ms"'
    return None
