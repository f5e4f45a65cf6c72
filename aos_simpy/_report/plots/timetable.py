"""A frame, with a row for each node and a column for each slot."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from aos_simpy._report.plots import frame, time_ticks
from aos_simpy._report.plots.style import INK
from aos_simpy._report.text import hashable, short_names
from aos_simpy._report.times import SlotLength

_MOST_SLOTS = 120
_MOST_NODES = 40
_MOST_NUMBERED_SLOTS = 40  # with more, a cell has no room for its channel
_LONGEST_NAME = 16
# Dark, middling and pale, so that they differ in grey print too.
_SENDS = "#0072B2"
_RECEIVES = "#F0B44C"
_SHARED = "#DDDDDD"

_Cells = dict[tuple[Hashable, int], set[int]]  # the channels, by node and slot


def draw(
    table: pd.DataFrame,
    canvas: frame.Canvas,
    slot_length: SlotLength | None = None,
    shared_slots: int = 0,
) -> Axes:
    """Of a frame too large to read, only the first slots and the busiest nodes in them."""
    length = int(table["length"].max()) if len(table) else 1
    slots = min(length, _MOST_SLOTS)
    table = table[table["slot"] < slots]
    sends = _cells(table, "sender")
    receives = _cells(table, "receiver")
    load = Counter(node for node, _ in (*sends, *receives))
    busiest = {node for node, _ in load.most_common(_MOST_NODES)}
    nodes = [node for node in _parents_first(table) if node in busiest]
    row_of = {node: row for row, node in enumerate(nodes)}

    ax = canvas(1.7 + 0.19 * max(len(nodes), 3))
    is_numbered = slots <= _MOST_NUMBERED_SLOTS and table["channel"].any()
    _mark(ax, receives, sends, row_of, is_numbered, "receives")
    _mark(ax, sends, receives, row_of, is_numbered, "sends")
    keys = [(Patch(color=_SENDS), "sends"), (Patch(color=_RECEIVES), "receives")]
    if shared_slots:
        ax.axvspan(-0.5, shared_slots - 0.5, color=_SHARED, linewidth=0, zorder=0)
        keys.append((Patch(color=_SHARED), "shared"))

    ax.set(xlim=(-0.6, slots - 0.4), ylim=(max(len(nodes), 1) - 0.5, -0.5))
    frame.name_ticks(ax.yaxis, range(len(nodes)), short_names(nodes, _LONGEST_NAME))
    frame.whole_ticks(ax.xaxis)
    time_ticks.add_times(ax.xaxis, slot_length)
    shown = f"the first {slots} of {length:,}" if slots < length else f"of {length:,}"
    if slot_length:
        shown += f", which take {slot_length.exactly(length)}"
    numbers = "; numbers are channels" if is_numbered else ""
    which = "node" if len(nodes) == len(load) else f"the {len(nodes)} busiest nodes in these slots"
    frame.label(ax, f"slot ({shown}){numbers}", which, grid="y")
    frame.legend(ax, keys)
    return ax


def _cells(table: pd.DataFrame, end: str) -> _Cells:
    cells = defaultdict(set)
    for node, slot, channel in zip(table[end], table["slot"], table["channel"], strict=True):
        cells[hashable(node), slot].add(channel)
    return cells


def _parents_first(table: pd.DataFrame) -> list[Hashable]:
    """Each node, followed by those that send through it."""
    parents = dict(
        zip(map(hashable, table["sender"]), map(hashable, table["receiver"]), strict=True)
    )
    children = defaultdict(list)
    for node, parent in parents.items():
        children[parent].append(node)
    order = []
    stack = [node for node in reversed(children) if node not in parents]
    while stack:  # not recursion, which a long route would exhaust
        order.append(stack.pop())
        stack += reversed(children[order[-1]])
    return order


def _mark(
    ax: Axes,
    cells: _Cells,
    opposite: _Cells,
    row_of: dict[Hashable, int],
    is_numbered: bool,
    action: str,
) -> None:
    """A node that both sends and receives in a slot has half of its cell for each."""
    is_sending = action == "sends"
    look: dict[str, Any] = {"ha": "center", "va": "center_baseline", "fontsize": "xx-small"}
    slots = []
    middles = []
    heights = []
    for (node, slot), channels in cells.items():
        if node not in row_of:
            continue
        is_halved = (node, slot) in opposite
        shift = (-0.2 if is_sending else 0.2) if is_halved else 0
        slots.append(slot)
        middles.append(row_of[node] + shift)
        heights.append(0.4 if is_halved else 0.8)
        if is_numbered and len(channels) == 1 and not is_halved:
            colour = "white" if is_sending else INK
            ax.text(slot, middles[-1], str(min(channels)), color=colour, **look)
    colour = _SENDS if is_sending else _RECEIVES
    ax.barh(middles, 0.86, heights, [slot - 0.43 for slot in slots], color=colour, label=action)
