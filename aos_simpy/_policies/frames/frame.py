"""A designed frame, as users hold it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from aos_simpy._model.penalty import DEFAULT_OBJECTIVE
from aos_simpy._policies.frames.table import FrameTable
from aos_simpy._policies.frames.timetable import Row

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = ("slot", "channel", "sender", "receiver", "origin")


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Frame:
    """What `frame` designed. It is itself a policy, under its `name`.

    Attributes
    ----------
    table
        A row for each transmission: slot, channel, sender, receiver, origin, the length, and
        whether the cell is open to another origin's update when its own has none.
    length
        The number of slots after which it repeats.
    cost, cost_ci95
        Its long-run cost, and half the 95% interval, which is 0 where the cost is exact.
    lower_bound
        No policy on the same routes does better, even one that knows every age. None where no
        bound is known.
    finding
        The outcome in a few sentences.
    warnings
        Reasons to doubt the frame or its figures.
    objective
        The name of what `cost` measures.
    nodes
        A row for each node that has cells: its parent, their number, and those in which it sends
        and receives. In a network, also its duty_cycle, the share of slots with its radio on; with
        a `slot`, its mean current_ua; and with a `battery`, its life_days.
    shared_slots
        The first slots, which are left for beacons and joining.
    trade_off
        If asked for, a row for each of several frames: the life_days of its first battery to run
        out, its cost and cost_ci95, and its length.
    """

    table: pd.DataFrame
    length: int
    cost: float
    cost_ci95: float
    lower_bound: float | None
    finding: str
    warnings: tuple[str, ...]
    name: str = "frame"
    objective: str = DEFAULT_OBJECTIVE
    nodes: pd.DataFrame | None = None
    shared_slots: int = 0
    trade_off: pd.DataFrame | None = None

    def __repr__(self) -> str:
        return "\n".join([self.finding, *(f"Warning: {note}" for note in self.warnings)])


def frame_table(frame: Frame) -> FrameTable:
    columns = [*COLUMNS, "open"] if "open" in frame.table else list(COLUMNS)
    table = frame.table[columns].astype(object)
    # Beside names, pandas holds an empty origin as NaN.
    rows = table.where(table.notna(), None).itertuples(index=False)
    placed = (Row(**row._asdict(), place=f"row {n}") for n, row in enumerate(rows, 1))
    return FrameTable(tuple(placed), frame.length, frame.name)
