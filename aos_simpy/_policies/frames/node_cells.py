"""A frame as each node holds it."""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

from aos_simpy._model.topology import Topology
from aos_simpy._policies.frames.timetable import Timetable

SEND = "send"
RECEIVE = "receive"
SHARED = "shared"


class NodeCell(NamedTuple):
    slot: int
    channel: int
    action: str  # SEND, RECEIVE or SHARED
    neighbour: Hashable = None
    origin: Hashable = None
    open: bool = False


def cells_by_node(timetable: Timetable, topology: Topology) -> dict[Hashable, list[NodeCell]]:
    """In the order of their slots. A node that no row names has none, not even the shared ones."""
    cells: dict[Hashable, list[NodeCell]] = {name: [] for name in topology.nodes}
    for row in timetable.rows:
        sent = NodeCell(row.slot, row.channel or 0, SEND, row.receiver, row.origin, row.open)
        cells[row.sender].append(sent)
        cells[row.receiver].append(sent._replace(action=RECEIVE, neighbour=row.sender))
    shared = [NodeCell(slot, 0, SHARED) for slot in range(topology.radios.shared_slots)]
    return {
        name: sorted(shared + own, key=lambda cell: (cell.slot, cell.channel)) if own else []
        for name, own in cells.items()
    }
