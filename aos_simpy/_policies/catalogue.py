"""The bundled policies, by name."""

from __future__ import annotations

import importlib

from aos_simpy._policies.record import Bundled

# The files of the folder `bundled`. A new one goes last, so that each policy keeps its position.
_FILES = (
    "lp_index",
    "whittle",
    "near_stationary",
    "max_weight",
    "max_age",
    "optimal",
    "round_robin",
    "end_to_end",
    "poll_index",
    "frame",
)

BUNDLED: dict[str, Bundled] = {
    record.name: record
    for file in _FILES
    for record in importlib.import_module(f"aos_simpy._policies.bundled.{file}").POLICIES
}
POLICIES: tuple[str, ...] = tuple(BUNDLED)
