"""What a host holds: the members that a `BaseStation` and a `Network` share, and a `Sensor`."""

from __future__ import annotations

import contextlib
import math
import weakref
from collections.abc import Hashable, Mapping
from types import MappingProxyType
from typing import Any

import simpy

from aos_simpy._errors import InputError
from aos_simpy._measures.results import Results, summarise
from aos_simpy._measures.sums import RunSums
from aos_simpy._model import checks
from aos_simpy._model.chain import Chain
from aos_simpy._model.sensor import SensorSpec
from aos_simpy._notices import Notice, NoticeKind, announce
from aos_simpy._policies.policy import Policy
from aos_simpy._processes.packet import DEFAULT_SIZE, Packet
from aos_simpy._processes.scheduler import start_scheduler
from aos_simpy._processes.simulation import Simulation

_in_use: weakref.WeakSet[Simulation] = weakref.WeakSet()  # to compare their shared chains


class Sensor:
    """A sensor of a `BaseStation` or a `Network`, which make these.

    What the host does to it belongs to the present slot, and the scheduler sees it from the next.

    Attributes
    ----------
    spec : SensorSpec
        Its parameters.
    process : simpy.Process
        Sleeps until the sensor is granted, then transmits. Interrupting it loses the present
        slot's transmission.
    """

    def __init__(self, simulation: Simulation, spec: SensorSpec) -> None:
        self._simulation = simulation
        self._sensor = simulation.add_sensor(spec)
        self.spec = spec
        self.process = self._sensor.process

    @property
    def name(self) -> Hashable:
        """The sensor's name."""
        return self.spec.name

    @property
    def aos(self) -> int:
        """Its AoS at the start of the present slot; in a network, at the sink."""
        catch_up(self._simulation)
        column = self._sensor.column
        return int(self._simulation.traffic.freshness.aos[column]) if column >= 0 else 0

    def update(self, payload: Any = None, *, size: float = DEFAULT_SIZE) -> Packet:
        """Give an external sensor a new update. Of several in one slot, the last counts."""
        clock = self._simulation.clock
        packet = self._sensor.new_packet(clock.current(), clock.env.now)
        packet.payload = payload
        packet.size = size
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
        catch_up(self._simulation)
        self._simulation.put(self._sensor, packet)

    def set_state(self, state: str | int) -> None:
        """Set the state of the sensor's external chain; if that is shared, for all on it."""
        self._check_present()
        chain = self.spec.chain
        if not chain.external:
            raise InputError("the chain moves by itself; make it with external=True to drive it")
        position = chain.index(state)
        catch_up(self._simulation)
        self._simulation.states[chain if chain.shared else self.name] = position

    def delivered(self) -> simpy.Event:
        """An event that fires at this sensor's next delivery, with the packet as its value.

        A wire can bring several of a FIFO queue's at once. The value is then the last.
        """
        return self._simulation.deliveries.next(self._sensor)

    def _check_present(self) -> None:
        if self._simulation.sensors.get(self.name) is not self._sensor:
            raise InputError(f"sensor {self.name!r} has been removed")

    def __repr__(self) -> str:
        return f"<Sensor {self.name!r}>"


class Face:
    """The base of `BaseStation` and `Network`. It checks the host's calls, and passes them on."""

    _LEAST_CAPACITY = 1

    def __init__(self, simulation: Simulation, policy: Policy) -> None:
        self._simulation = simulation
        self._policy = policy
        self._sensors: dict[Hashable, Sensor] = {}
        self.env = simulation.clock.env
        self.process = start_scheduler(simulation)
        _in_use.add(simulation)

    @property
    def capacity(self) -> int:
        """Grants a slot, at each receiver with none of its own. A change holds from the next."""
        return self._simulation.traffic.capacity

    @capacity.setter
    def capacity(self, capacity: int) -> None:
        capacity = checks.whole(capacity, "capacity", low=self._LEAST_CAPACITY)
        catch_up(self._simulation)
        if capacity != self.capacity:
            self._simulation.traffic.capacity = capacity
            self._simulation.leave_model()
            self._capacity_changed()

    def _capacity_changed(self) -> None:
        pass

    @property
    def out(self) -> Any:
        """If set, `out.put(packet)` gets each delivery, at the end of its slot."""
        return self._simulation.deliveries.out

    @out.setter
    def out(self, receiver: Any) -> None:
        if receiver is not None and not hasattr(receiver, "put"):
            raise InputError(f"out must have a put(packet) method, and {receiver!r} has none")
        self._simulation.deliveries.out = receiver
        self._simulation.deliveries.is_wanted = True

    @property
    def policy(self) -> str:
        """The policy's name."""
        return self._policy.name

    @property
    def seed(self) -> int:
        """The seed that repeats this run."""
        return self._simulation.path.seed.entropy

    @property
    def sensors(self) -> Mapping[Hashable, Sensor]:
        """The sensors, by name."""
        return MappingProxyType(self._sensors)

    def set_state(self, chain: Chain, state: str | int) -> None:
        """Set the state of an external chain, for all the sensors on it, from the next slot."""
        sensors = [sensor for sensor in self._sensors.values() if sensor.spec.chain is chain]
        if not sensors:
            raise InputError(f"no sensor here follows {chain!r}")
        for sensor in sensors[:1] if chain.shared else sensors:
            sensor.set_state(state)

    def delivered(self) -> simpy.Event:
        """An event that fires at the next slot with deliveries, with the list of their packets."""
        return self._simulation.deliveries.next()

    def stop(self) -> None:
        """Stop after the last whole slot, so that `env.run()` can end. Results stay available."""
        self._simulation.catch_up()
        self._simulation.is_running = False

    def results(self) -> Results:
        """The results over all whole slots so far."""
        sums = self._simulation.measured()
        sums.notes += _shared_chain_warnings(self._simulation)
        regret = sums.controls and sums.controls.regret
        results = summarise(
            self.policy, [sums], regret.bound if regret else None, self._policy.needs
        )
        announce(results.warnings)
        return results

    def for_monitor(self) -> Simulation:
        """What `AosMonitor.watch` follows. It is for this package alone, and may change."""
        return self._simulation


def new_sums(warmup: int, trace: bool) -> RunSums:
    return RunSums(checks.whole(warmup, "warmup"), math.inf if checks.flag(trace, "trace") else 0)


def catch_up(simulation: Simulation) -> None:
    """Get ready for a call by the host, and warn if the simulation can no longer serve it."""
    simulation.catch_up()
    if simulation.failure:
        announce([simulation.failure])


def _shared_chain_warnings(simulation: Simulation) -> list[Notice]:
    def keys(of: Simulation) -> dict[Chain, tuple]:
        timing = (of.path.seed.entropy, of.clock.start, of.clock.length)
        labels = of.path.arrays.chain_labels
        return {chain: (*timing, labels[chain]) for chain in labels if not chain.external}

    mine = keys(simulation)
    others = (keys(other) for other in _in_use if other.clock.env is simulation.clock.env)
    if mine and any(mine.get(c, key) != key for other in others for c, key in other.items()):
        text = (
            "a shared chain takes another path at another station; to give it one, give the "
            "stations one seed, slot and start, or make the chain external"
        )
        return [Notice(NoticeKind.HOST, text)]
    return []
