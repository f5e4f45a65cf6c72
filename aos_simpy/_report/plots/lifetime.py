"""Freshness against battery life."""

from __future__ import annotations

from typing import Any

from matplotlib.axes import Axes

from aos_simpy._model.energy import DAY, YEAR
from aos_simpy._policies.frames.frame import Frame
from aos_simpy._report.plots import frame, style

_DAYS_A_YEAR = YEAR / DAY


def draw(found: Frame, canvas: frame.Canvas) -> Axes:
    assert found.trade_off is not None and found.nodes is not None
    ax = canvas(3.8)
    curve = found.trade_off
    unit, days = ("years", _DAYS_A_YEAR) if curve["life_days"].max() > _DAYS_A_YEAR else ("days", 1)
    look = style.look("frame")
    lives = curve["life_days"] / days
    ax.errorbar(lives, curve["cost"], curve["cost_ci95"], capsize=3, label="frames", **look)
    own_life = found.nodes["life_days"].min() / days
    ring: dict[str, Any] = {
        "marker": "o",
        "markersize": 13,
        "fillstyle": "none",
        "linestyle": "none",
    }
    (own,) = ax.plot(own_life, found.cost, color=style.ALERT, label="this frame", **ring)
    if frame.is_wide(curve["cost"]):
        ax.set_yscale("log")
    else:
        ax.set_ylim(bottom=0)
    frame.label(
        ax, f"life of the first battery to run out ({unit})", style.cost_label(found.objective)
    )
    curve_key = (frame.key_line(**look), "a frame for each lifetime, with 95% intervals")
    frame.legend(ax, [curve_key, (own, "this frame")])
    return ax
