"""A scenario's `stack`, and the defaults that it gives to other keys.

They are looked up and never written into the settings, where another stack would find them.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from aos_simpy._errors import located
from aos_simpy._model.stack_settings import checked_stack, defaults_under
from aos_simpy._model.stacks import Stack

BUFFER_KEYS = ("buffer", "buffer_size", "retries")  # these stand at the top of a scenario
_LIMITS = ("max_cells", "retries")  # "none" lifts one, since TOML has no None


def topology_table(settings: Mapping[str, Any]) -> Mapping[str, Any]:
    """Empty if there is none, or if it is no table, which its reader will refuse."""
    table = settings.get("topology")
    return table if isinstance(table, Mapping) else {}


def stack_of(settings: Mapping[str, Any]) -> Stack | None:
    with located("[topology]"):
        return checked_stack(topology_table(settings).get("stack"))


def in_force(settings: Mapping[str, Any]) -> dict[str, Any]:
    """`slot` and the keys of radios and buffers, each as stated or else by default; unchecked."""
    stack = stack_of(settings)
    table = topology_table(settings)
    found = {
        key: (settings if key in BUFFER_KEYS else table).get(key, default)
        for key, default in defaults_under(stack).items()
    }
    for key in _LIMITS:
        if isinstance(found[key], str) and found[key].strip().lower() == "none":
            found[key] = None
    if "slot" in settings:
        found["slot"] = settings["slot"]
    elif stack:
        found["slot"] = stack.slot
    return found
