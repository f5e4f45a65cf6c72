"""The slot and the buffers at a sweep's points, where a stack may be swept too."""

from __future__ import annotations

import contextlib
import itertools
import json
from collections.abc import Iterable, Mapping
from typing import Any

from aos_simpy._errors import InputError
from aos_simpy._readers.scenarios.stack import BUFFER_KEYS, in_force, topology_table

_SHOWN = ("slot", *BUFFER_KEYS, "acknowledged")
_SET_DEFAULTS = ("topology", "topology.stack")


def in_force_at(scenario: Mapping[str, Any], point: Mapping[Any, Any]) -> dict[str, Any]:
    """As `in_force`. In a sweep's table, a value that is itself a table is JSON text."""
    settings = {**scenario, **{str(key).lower(): value for key, value in point.items()}}
    if isinstance(settings.get("topology"), str):
        with contextlib.suppress(ValueError):
            settings["topology"] = json.loads(settings["topology"])
    dotted = (key for key in settings if key.startswith("topology."))
    swept = {key.removeprefix("topology."): settings[key] for key in dotted}
    return in_force(settings | {"topology": {**topology_table(settings), **swept}})


def fixed_and_varied(
    scenario: Mapping[str, Any], swept: Iterable[Any]
) -> tuple[dict[str, Any], set[str]]:
    """The slot and buffers that all points share, as a scenario's settings; and the other keys."""
    grid = {k: v for k, v in (scenario.get("sweep") or {}).items() if k.lower() in _SET_DEFAULTS}
    variants = []
    for values in itertools.product(*grid.values()):
        with contextlib.suppress(InputError):  # which that point's runs report
            variants.append(in_force_at(scenario, dict(zip(grid, values, strict=True))))
    first = variants[0] if variants else {}
    varied = {str(key).lower().removeprefix("topology.") for key in swept}
    varied |= {key for key in _SHOWN if any(v.get(key) != first.get(key) for v in variants)}
    fixed = {key: first[key] for key in _SHOWN if key in first and key not in varied}
    fixed["topology"] = {"acknowledged": fixed.pop("acknowledged", False)}
    return fixed, varied
