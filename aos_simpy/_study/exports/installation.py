"""A frame on real radios: the motes, and the settings that both stacks take."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from itertools import takewhile

from aos_simpy._model import routing
from aos_simpy._model.stacks import Stack, channels_hopped
from aos_simpy._model.topology import Link, Topology
from aos_simpy._policies.frames.node_cells import SEND, NodeCell, cells_by_node
from aos_simpy._policies.frames.timetable import Timetable
from aos_simpy._readers.scenarios.scenario import Scenario
from aos_simpy._readers.text.durations import SECOND, parse_duration
from aos_simpy._study.exports.numbering import addresses

_USUAL_JOIN_PRIORITY = 32


@dataclass(frozen=True, kw_only=True)
class Mote:
    """A node that has cells. A *root* has no parent on the air, and keeps the time itself."""

    name: Hashable
    address: int
    cells: list[NodeCell]
    uplink: Link | None  # None at a root
    root: Hashable
    depth: int  # hops from its root

    @property
    def sending_cells(self) -> int:
        return sum(cell.action == SEND for cell in self.cells)


@dataclass(frozen=True, kw_only=True)
class Installation:
    study: Scenario
    topology: Topology
    stack: Stack
    timetable: Timetable
    motes: dict[Hashable, Mote]  # in the order of their addresses

    @property
    def roots(self) -> list[Hashable]:
        return [name for name, mote in self.motes.items() if mote.uplink is None]

    @property
    def uplinks(self) -> list[Link]:
        return [mote.uplink for mote in self.motes.values() if mote.uplink]

    @property
    def links(self) -> list[Link]:
        """The topology's, and the way back to each attached sensor, which it only implies."""
        attached = set(self.topology.attached)
        back = [Link(k.receiver, k.sender) for k in self.uplinks if k.sender in attached]
        return [*self.topology.links, *back]

    @property
    def depth(self) -> int:
        return max(mote.depth for mote in self.motes.values())

    @property
    def join_priority_limit(self) -> int:
        """A mote's priority is its depth, or 2 more after it has lost its parent for a while."""
        return max(_USUAL_JOIN_PRIORITY, self.depth + 3)

    @property
    def hopping_length(self) -> int:
        return channels_hopped(self.topology.radios.channels)

    @property
    def hopping_sequence(self) -> str:
        """Its name, which is the same in both stacks."""
        return f"TSCH_HOPPING_SEQUENCE_{self.hopping_length}_{self.hopping_length}"

    @property
    def usual_slot_microseconds(self) -> int:
        return parse_duration(self.stack.slot, "slot") * 1_000_000 // SECOND

    @property
    def slot_microseconds(self) -> int:
        seconds = self.topology.slot_seconds
        return max(round(seconds * 1e6), 1) if seconds else self.usual_slot_microseconds

    @property
    def queue_size(self) -> int:
        buffers = self.topology.buffers
        return buffers.size if buffers.is_fifo else self.stack.buffer_size


def installation_of(study: Scenario, timetable: Timetable, stack: Stack) -> Installation:
    topology = study.as_topology
    address_of = addresses(topology)
    cells = cells_by_node(timetable, topology)
    motes = {}
    for name in sorted(address_of, key=lambda name: address_of[name]):
        if not cells[name]:
            continue
        on_air = list(takewhile(lambda k: not k.wired, routing.route(timetable.uplinks, name)))
        motes[name] = Mote(
            name=name,
            address=address_of[name],
            cells=cells[name],
            uplink=on_air[0] if on_air else None,
            root=on_air[-1].receiver if on_air else name,
            depth=len(on_air),
        )
    return Installation(
        study=study, topology=topology, stack=stack, timetable=timetable, motes=motes
    )
