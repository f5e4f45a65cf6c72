"""The sensor's process: it sleeps until it is granted, and then transmits."""

from __future__ import annotations

from collections.abc import Callable, Collection, Generator
from dataclasses import dataclass
from typing import Any

import simpy

from aos_simpy._model.sensor import SensorSpec
from aos_simpy._processes.clock import Bell, SlotClock
from aos_simpy._processes.packet import Packet

_SPARE = 2  # packets that may pile up before old ones are sought


@dataclass(slots=True)
class Air:
    """What sensors transmit into in the present slot. They go by their column."""

    gets_through: Callable[[int], Any]
    through: bytearray
    on_interrupt: Callable[[SensorProcess], None]


class SensorProcess:
    def __init__(self, clock: SlotClock, spec: SensorSpec, flow_id: int, air: Air) -> None:
        self.spec = spec
        self._clock = clock
        self._flow_id = flow_id
        self.column = -1  # in the simulation's arrays, once it has joined
        self.granted = Bell(clock.env)
        self.given: dict[int, Any] = {}  # the host's packets, by stamp
        self._most_given = _SPARE
        self.process = clock.env.process(self._transmit_when_granted(air))

    def _transmit_when_granted(self, air: Air) -> Generator[simpy.Event, Any, None]:
        while True:
            try:
                yield self.granted
                air.through[self.column] = air.gets_through(self.column)
            except simpy.Interrupt:
                air.on_interrupt(self)

    def new_packet(self, stamp: int, time: float) -> Packet:
        name = self.spec.name
        return Packet(sensor=name, src=name, time=time, packet_id=stamp, flow_id=self._flow_id)

    def packet(self, stamp: int) -> Any:
        """The update that arrived in the slot `stamp`."""
        if stamp in self.given:
            return self.given[stamp]
        # Before its first update, a sensor holds one with the stamp of the slot before it joined.
        return self.new_packet(stamp, self._clock.boundary(max(stamp, 0)))

    def keep(self, stamp: int, packet: Any, alive: Callable[[int], Collection[int]]) -> None:
        """Keep the host's packet for delivery, and now and then forget those no longer `alive`."""
        if len(self.given) >= self._most_given and self.column >= 0:
            wanted = alive(self.column)
            self.given = {old: kept for old, kept in self.given.items() if old in wanted}
            self._most_given = 2 * len(self.given) + _SPARE
        self.given[stamp] = packet
