"""Nodes with their roles and sensors, and the links between them."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from aos_simpy._errors import InputError, did_you_mean
from aos_simpy._model.buffers import IDEAL_BUFFERS, Buffers
from aos_simpy._model.cell import Cell
from aos_simpy._model.energy import Battery, SlotCharges
from aos_simpy._model.radios import Radios
from aos_simpy._model.sensor import SensorSpec
from aos_simpy._model.stacks import Stack

STATION = "station"


@dataclass(frozen=True)
class Link:
    """One direction of an edge."""

    sender: Hashable
    receiver: Hashable
    key: Hashable = None  # tells a multigraph's parallel edges apart
    success: float = 1.0
    delay: int = 0
    wired: bool = False
    ack_success: float = 1.0  # that of the way back, where packets are acknowledged; 0 if none

    @property
    def cost(self) -> float:
        """Expected transmissions, plus delay."""
        both_ways = self.success * self.ack_success
        return 1 / both_ways + self.delay if both_ways else math.inf


@dataclass(frozen=True)
class Node:
    role: str
    capacity: int | None = None  # None takes the network's
    policy: Any = None
    sensor: SensorSpec | None = None
    station: Hashable = None  # the one that a sensor names
    relays: bool = True
    position: tuple[Any, Any] = (None, None)  # for drawing
    battery: Battery | None = None


@dataclass(frozen=True)
class Outage:
    """The edge (u, v) is down in the slots from `start` up to, but not including, `end`."""

    u: Hashable
    v: Hashable
    start: int
    end: int


@dataclass(frozen=True)
class Topology:
    nodes: Mapping[Hashable, Node]
    links: tuple[Link, ...]
    directed: bool
    left_out: tuple[Hashable, ...] = ()
    outages: tuple[Outage, ...] = ()
    radios: Radios = field(default_factory=Radios)
    buffers: Buffers = IDEAL_BUFFERS
    stack: Stack | None = None
    charges: SlotCharges = field(default_factory=SlotCharges)
    slot_seconds: float | None = None
    attached: tuple[Hashable, ...] = ()  # sensors that always hear their station, with no link back

    @property
    def sensors(self) -> list[SensorSpec]:
        return [node.sensor for node in self.nodes.values() if node.sensor]

    @property
    def lifetimes(self) -> set[float]:
        """Those that its batteries must last, in seconds."""
        batteries = (node.battery for node in self.nodes.values() if node.battery)
        return {battery.lifetime for battery in batteries if battery.lifetime}

    def node(self, name: Hashable) -> Node:
        if name not in self.nodes:
            raise InputError(f"the network has no node {name!r}; {did_you_mean(name, self.nodes)}")
        return self.nodes[name]

    def links_between(self, u: Hashable, v: Hashable, key: Hashable = None) -> list[Link]:
        """The links of the edge (u, v): every parallel one, unless `key` picks one."""
        ends = {(u, v)} if self.directed else {(u, v), (v, u)}
        found = [
            link
            for link in self.links
            if (link.sender, link.receiver) in ends and key in (None, link.key)
        ]
        if not found:
            which = "" if key is None else f" with the key {key!r}"
            raise InputError(f"there is no link from {u!r} to {v!r}{which}")
        return found

    def with_capacity(self, name: Hashable, capacity: int) -> Topology:
        return replace(
            self, nodes={**self.nodes, name: replace(self.node(name), capacity=capacity)}
        )

    @property
    def outage_changes(self) -> set[int]:
        """The slots in which an outage begins or ends. Slot 0 has its routes whatever happens."""
        return {max(slot, 1) for outage in self.outages for slot in (outage.start, outage.end)}

    def down_in(self, slot: int) -> set[Link]:
        """The links that the outages take down in `slot`."""
        ongoing = (outage for outage in self.outages if outage.start <= slot < outage.end)
        return self.stopped_by({k for out in ongoing for k in self.links_between(out.u, out.v)})

    def stopped_by(self, failed: set[Link]) -> set[Link]:
        """The `failed` links, and those whose ACKs came back over one."""
        if not (failed and self.directed and self.buffers.acknowledged):
            return failed
        ways_back = {(link.receiver, link.sender, link.success) for link in failed}
        return failed | {
            link
            for link in self.links
            if not link.wired and (link.sender, link.receiver, link.ack_success) in ways_back
        }

    def without(self, names: Iterable[Hashable]) -> Topology:
        gone = dict.fromkeys(names)
        return replace(
            self,
            nodes={name: node for name, node in self.nodes.items() if name not in gone},
            links=tuple(k for k in self.links if k.sender not in gone and k.receiver not in gone),
            left_out=tuple(gone),
        )


def star(cell: Cell, buffers: Buffers = IDEAL_BUFFERS) -> Topology:
    """`cell` as a network, whose sink is named `STATION`, with a number if a sensor is too."""
    taken = set(map(str, cell.names))
    sink = STATION
    for number in range(2, len(taken) + 2):
        if sink not in taken:
            break
        sink = f"{STATION} {number}"
    nodes = {sensor.name: Node("sensor", sensor=sensor, relays=False) for sensor in cell.sensors}
    links = tuple(Link(name, sink) for name in cell.names)
    return Topology({**nodes, sink: Node("sink")}, links, directed=True, buffers=buffers)
