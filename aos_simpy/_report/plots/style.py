"""The look of policies and bounds. Colours are from Okabe and Ito's palette, and Paul Tol's."""

from __future__ import annotations

import hashlib
from typing import Any

from aos_simpy._model.penalty import LINEAR_OBJECTIVES
from aos_simpy._policies.catalogue import BUNDLED
from aos_simpy._report.times import CostUnit

INK = "#222222"
FAINT = "#999999"
ALERT = "#D55E00"
BOUND: dict[str, Any] = {"color": INK, "linestyle": "--", "linewidth": 1.1}
LANDMARK: dict[str, Any] = {"color": INK, "linestyle": ":", "linewidth": 1.1}
SCALE = "viridis_r"  # darker is older, in grey print too

_COLOURS = ("#882255", "#44AA99", "#AA4499", "#117733", "#CC6677", "#997700", "#225555", "#6699CC")
_MARKERS = "os^vD<>phdPX"
_FILLS = ("none", "left", "right", "top", "bottom")


def look(policy: str) -> dict[str, Any]:
    """A policy's colour and marker, from its name alone. Only bundled ones have solid markers."""
    if record := BUNDLED.get(policy):
        size = 8 if record.marker == "*" else 5.5
        return {"color": record.colour, "marker": record.marker, "markersize": size}
    # Not hash(), which differs between processes.
    digest = hashlib.sha256(str(policy).encode("utf-8", "backslashreplace")).digest()
    return {
        "color": _COLOURS[digest[0] % len(_COLOURS)],
        "marker": _MARKERS[digest[1] % len(_MARKERS)],
        "fillstyle": _FILLS[digest[2] % len(_FILLS)],
        "markersize": 7,
    }


def cost_label(objective: str, also_in: CostUnit | None = None) -> str:
    if also_in:
        return f"{objective}\nin weight × slots ({also_in.name})"
    if objective in LINEAR_OBJECTIVES:
        return f"{objective} (weight × slots)"
    return objective
