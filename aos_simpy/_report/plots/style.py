"""The look of policies and bounds. Colours are from Okabe and Ito's palette, and Paul Tol's."""

from __future__ import annotations

import hashlib
from typing import Any

INK, FAINT, ALERT = "#222222", "#999999", "#D55E00"
BOUND: dict[str, Any] = {"color": INK, "linestyle": "--", "linewidth": 1.1}
LANDMARK: dict[str, Any] = {"color": INK, "linestyle": ":", "linewidth": 1.1}
SCALE = "viridis_r"  # darker is older, in grey print too

_BUNDLED = {
    "lp-index": ("#0072B2", "o"),
    "near-stationary": ("#D55E00", "s"),
    "max-weight": ("#009E73", "^"),
    "max-weight-current": ("#E69F00", "v"),
    "max-weight-predicted": ("#CC79A7", "D"),
    "max-age": ("#56B4E9", "P"),
    "round-robin": ("#777777", "X"),
    "round-robin-pending": ("#999933", "<"),
    "whittle": ("#332288", ">"),
    "end-to-end": ("#882255", "h"),
    "poll-index": ("#AA4499", "p"),
    "frame": ("#117733", "d"),
    "optimal": ("#000000", "*"),
}
_COLOURS = ("#882255", "#44AA99", "#AA4499", "#117733", "#CC6677", "#997700", "#225555", "#6699CC")
_MARKERS = "os^vD<>phdPX"
_FILLS = ("none", "left", "right", "top", "bottom")


def look(policy: str) -> dict[str, Any]:
    """A policy's colour and marker, from its name alone. Only bundled ones have solid markers."""
    if policy in _BUNDLED:
        colour, marker = _BUNDLED[policy]
        return {"color": colour, "marker": marker, "markersize": 8 if marker == "*" else 5.5}
    # Not hash(), which differs between processes.
    digest = hashlib.sha256(str(policy).encode("utf-8", "backslashreplace")).digest()
    return {
        "color": _COLOURS[digest[0] % len(_COLOURS)],
        "marker": _MARKERS[digest[1] % len(_MARKERS)],
        "fillstyle": _FILLS[digest[2] % len(_FILLS)],
        "markersize": 7,
    }


def cost_label(objective: str) -> str:
    return objective + " (weight × slots)" * (objective in ("weighted AoS", "weighted AoI"))
