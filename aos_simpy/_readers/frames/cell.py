"""A cell as its file lists it."""

from __future__ import annotations

from typing import NamedTuple

from aos_simpy._policies.frames.listing import is_broadcast
from aos_simpy._policies.frames.timetable import Row
from aos_simpy._readers.frames.options import Use


class Cell(NamedTuple):
    row: Row  # with its ends as the file has them
    use: Use
    slotframe: str
    length: int | None
    parent: str | None  # or next hop, where the file has that beside the receiver

    @property
    def is_for_all(self) -> bool:
        """Whether it is for beacons, or shared with whoever is near."""
        is_shared = Use.SHARED in self.use or (Use.TX | Use.RX) in self.use
        return Use.BEACON in self.use or (is_shared and self.row.receiver is None)


def may_carry_updates(cell: Cell) -> bool:
    is_unicast = not (cell.is_for_all or is_broadcast(cell.row.receiver))
    return Use.TX in cell.use and Use.DOWNLINK not in cell.use and is_unicast
