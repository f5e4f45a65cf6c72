"""The tail of AoS."""

from __future__ import annotations

from collections.abc import Sequence

from matplotlib.axes import Axes

from aos_simpy._measures.results import Results
from aos_simpy._report.plots import frame, style, time_ticks
from aos_simpy._report.text import short_names
from aos_simpy._report.times import SlotLength

_LONG_TAIL = 300
_MARKERS = 12


def draw(everyone: Sequence[Results], canvas: frame.Canvas, slot: SlotLength | None = None) -> Axes:
    ax = canvas(3.7 + 0.09 * len(everyone))
    entries = []
    oldest = 0
    for results, name in zip(everyone, short_names(r.policy for r in everyone), strict=True):
        # A log scale has no place for the closing zero.
        tail = results.tail[results.tail["share_above"] > 0]
        (line,) = ax.plot(
            tail["aos"].to_numpy(),
            tail["share_above"].to_numpy(),
            markevery=frame.spread(len(tail), _MARKERS),
            linewidth=1.3,
            label=results.policy,
            **style.look(results.policy),
        )
        entries.append((line, name if len(tail) else f"{name} (no AoS above 0)"))
        oldest = max([oldest, *tail["aos"]])
    if not any(results.tail["share_above"].any() for results in everyone):
        ax.set_ylim(1e-3, 1)
    ax.set_yscale("log")
    ax.set_ylim(top=1.3)
    if oldest > _LONG_TAIL:
        ax.set_xscale("symlog", linthresh=1, linscale=0.3)
        ax.set_xlim(-0.2, 1.3 * oldest)
    else:
        frame.whole_ticks(ax.xaxis)
    time_ticks.add_times(ax.xaxis, slot)
    frame.label(ax, "AoS, x (slots)", "share of slots with AoS > x")
    frame.legend(ax, entries)
    return ax
