"""A sensor in a running simulation: its SimPy process, and the host's handle on it."""

from __future__ import annotations

import contextlib
from collections.abc import Generator, Hashable
from typing import TYPE_CHECKING, Any

import simpy

from aos_simpy._engines.packet import DEFAULT_SIZE, Packet
from aos_simpy._errors import InputError
from aos_simpy._model.sensor import SensorSpec

if TYPE_CHECKING:
    from aos_simpy._engines.hub import Hub


class Sensor:
    """A sensor of a `BaseStation` or a `Network`, which make these.

    What the host does to it belongs to the present slot, and the scheduler sees it from the next.

    Attributes
    ----------
    spec : SensorSpec
        Its parameters.
    process : simpy.Process
        Sleeps until the sensor is granted, then transmits.
    """

    def __init__(self, hub: Hub, spec: SensorSpec, flow_id: int) -> None:
        self.spec, self._hub, self._flow_id = spec, hub, flow_id
        self._column = -1  # in the hub's arrays, once it has joined
        self._removed = False
        self._delivery: simpy.Event | None = None
        self._given: dict[int, Any] = {}  # the host's packets that may yet be delivered, by slot
        self.process = hub.env.process(self._transmit_when_granted())

    @property
    def name(self) -> Hashable:
        """The sensor's name."""
        return self.spec.name

    @property
    def aos(self) -> int:
        """Its AoS at the start of the present slot; in a network, at the sink."""
        self._hub._catch_up()
        return int(self._hub._age[self._column]) if self._column >= 0 else 0

    def update(self, payload: Any = None, *, size: float = DEFAULT_SIZE) -> Packet:
        """Give an external sensor a new update. Of several in one slot, the last counts."""
        packet = self._new_packet(self._hub._clock.current(), self._hub.env.now)
        packet.payload, packet.size = payload, size
        self.put(packet)
        return packet

    def put(self, packet: Any) -> None:
        """Give an external sensor a packet as its new update; the same object is delivered."""
        if not self.spec.external:
            raise InputError(
                f"sensor {self.name!r} draws its own updates; add it with external=True to feed it"
            )
        self._check_present()
        with contextlib.suppress(AttributeError):
            packet.sensor = self.name  # for monitors, since `src` may name the host's generator
        self._hub._take_update(self, packet)

    def set_state(self, state: str | int) -> None:
        """Set the state of the sensor's external chain; if that is shared, for all on it."""
        self._check_present()
        chain = self.spec.chain
        self._hub._take_state(chain if chain.shared else self.name, chain, state)

    def delivered(self) -> simpy.Event:
        """An event that fires at this sensor's next delivery, with the packet as its value."""
        return self._hub._await_delivery(self)

    def _check_present(self) -> None:
        if self._removed:
            raise InputError(f"sensor {self.name!r} has been removed")

    def _new_packet(self, slot: int, time: float) -> Packet:
        name = self.name
        return Packet(sensor=name, src=name, time=time, packet_id=slot, flow_id=self._flow_id)

    def _packet(self, slot: int) -> Any:
        """The update that arrived in `slot`."""
        if slot in self._given:
            return self._given[slot]
        return self._new_packet(slot, self._hub._clock.boundary(slot))

    def _transmit_when_granted(self) -> Generator[simpy.Event, Any, None]:
        hub, granted, through = self._hub, self._hub._sleep, self._hub._through
        while True:
            yield granted
            if hub._gets_through(self._column):
                through.append(self._column)

    def __repr__(self) -> str:
        return f"<Sensor {self.name!r}>"
