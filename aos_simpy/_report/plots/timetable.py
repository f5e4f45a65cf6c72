"""A frame, by slot and channel."""

from __future__ import annotations

from typing import Any

import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes

from aos_simpy._report.plots import frame, time_ticks
from aos_simpy._report.text import hashable, short
from aos_simpy._report.times import SlotLength

_MOST_SLOTS = 240
_MOST_LABELLED_SLOTS = 40
_MOST_LABELLED_ROWS = 12
_MOST_LEVEL_LABELS = 10  # with more slots, names stand upright
_MOST_ROWS = 64


def draw(table: pd.DataFrame, canvas: frame.Canvas, slot_length: SlotLength | None = None) -> Axes:
    """A cell's colour is by origin, or else by sender. If there is room, it names its sender."""
    length = int(table["length"].max()) if len(table) else 1
    slots = min(length, _MOST_SLOTS)
    table = table[table["slot"] < slots]
    # Transmissions that do not interfere can share a channel, and are then stacked within its row.
    cells = table.groupby(["slot", "channel"])
    rank = cells.cumcount().to_numpy()
    sharing = cells["slot"].transform("size").to_numpy()
    channels = int(table["channel"].max()) + 1 if len(table) else 1
    rows = min(channels * sharing.max(initial=1), _MOST_ROWS)
    ax = canvas(1.4 + min(0.42 * rows, 4.5))
    owner = "origin" if table["origin"].notna().all() else "sender"
    owners = pd.factorize(pd.Series([hashable(name) for name in table[owner]], dtype=object))[0]
    bottom = table["channel"].to_numpy() - 0.45 + 0.9 * rank / sharing
    colours = colormaps["tab20"](owners % 20)
    colours[:, :3] = 0.35 + 0.65 * colours[:, :3]
    ax.bar(
        table["slot"], 0.9 / sharing, 0.92, bottom, color=colours, edgecolor="white", linewidth=0.2
    )
    if slots <= _MOST_LABELLED_SLOTS and rows <= _MOST_LABELLED_ROWS:
        for slot, y, sender in zip(
            table["slot"], bottom + 0.45 / sharing, table["sender"], strict=True
        ):
            look: dict[str, Any] = {
                "ha": "center",
                "va": "center",
                "fontsize": "x-small",
                "rotation": 90 if slots > _MOST_LEVEL_LABELS else 0,
            }
            ax.text(slot, y, short(sender, 7), **look, **frame.literal())
    ax.set(xlim=(-0.6, slots - 0.4), ylim=(-0.55, channels - 0.45))
    frame.whole_ticks(ax.xaxis)
    frame.whole_ticks(ax.yaxis)
    shown = f"the first {slots} of {length:,}" if slots < length else f"of {length:,}"
    if slot_length:
        shown += f", which take {slot_length.exactly(length)}"
    time_ticks.add_times(ax.xaxis, slot_length)
    frame.label(ax, f"slot ({shown}); cells of one {owner} share a colour", "channel", grid=None)
    return ax
