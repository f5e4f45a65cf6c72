"""A designed frame, as users hold it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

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
        A row for each transmission: slot, channel, sender, receiver, origin, and the length.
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
    """

    table: pd.DataFrame
    length: int
    cost: float
    cost_ci95: float
    lower_bound: float | None
    finding: str
    warnings: tuple[str, ...]
    name: str = "frame"

    def __repr__(self) -> str:
        return "\n".join([self.finding, *(f"Warning: {note}" for note in self.warnings)])


def frame_table(frame: Frame) -> FrameTable:
    rows = frame.table[list(COLUMNS)].itertuples(index=False)
    placed = (Row(**row._asdict(), place=f"row {n}") for n, row in enumerate(rows, 1))
    return FrameTable(tuple(placed), frame.length, frame.name)
