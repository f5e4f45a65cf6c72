"""Keys that exist, but in another part of a scenario."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from aos_simpy._errors import InputError
from aos_simpy._readers.scenarios.stack import BUFFER_KEYS, topology_table

RADIO_KEYS = (
    "stack",
    "half_duplex",
    "interference",
    "interference_range",
    "channels",
    "acknowledged",
    "shared_slots",
    "max_cells",
    "battery",
    "lifetime",
    "charges",
)


def refuse_misplaced(settings: Mapping[str, Any]) -> None:
    for key in ("slot", *BUFFER_KEYS):
        if key in topology_table(settings):
            raise InputError(f"{key} belongs at the top of the scenario, above [topology]")
    groups = settings.get("sensors")
    holders = [settings, *groups] if isinstance(groups, list) else [settings]
    for key in RADIO_KEYS:
        if any(isinstance(holder, Mapping) and key in holder for holder in holders):
            raise InputError(f"{key} belongs under [topology]{_how(key, settings)}")


def _how(key: str, settings: Mapping[str, Any]) -> str:
    if "topology" not in settings:
        return (
            '; to make this cell one, add [topology] with sink = "gateway" and '
            'nodes = { gateway = {} }, and give each group of sensors at = "gateway"'
        )
    if key in ("battery", "lifetime"):
        return f", as topology.{key}, or for one node as topology.nodes.NAME.{key}"
    return f", as topology.{key}"
