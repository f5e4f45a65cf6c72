"""The keys of [topology] that describe its radios."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from aos_simpy._model.radios import Radios, checked_radios
from aos_simpy._readers.scenarios.keys import numbers_in
from aos_simpy._readers.scenarios.stack import in_force, topology_table


def radios_of(settings: Mapping[str, Any]) -> Radios:
    given = in_force(settings)
    reach = topology_table(settings).get("interference_range")
    return checked_radios(
        half_duplex=given["half_duplex"],
        interference=given["interference"],
        channels=numbers_in(given["channels"], "channels"),
        interference_range=numbers_in(reach, "interference_range"),
        shared_slots=numbers_in(given["shared_slots"], "shared_slots"),
        max_cells=numbers_in(given["max_cells"], "max_cells"),
    )
