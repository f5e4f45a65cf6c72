"""What a base station and a network share: the slot loop, and the dealings with the host.

A slot is opened at its start (ages are read, grants made) and closed at its end. Whatever the host
does first closes a slot whose time is up, and is then kept until the present slot closes. So the
order of events at one instant never matters.
"""

from __future__ import annotations

import math
import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Hashable, Mapping
from types import MappingProxyType
from typing import Any

import numpy as np
import simpy

from aos_simpy._engines.clock import Alarm, Sleep, SlotClock
from aos_simpy._engines.sample_path import SamplePath
from aos_simpy._engines.sensor import Sensor
from aos_simpy._engines.streams import make_seed
from aos_simpy._engines.tally import Tally
from aos_simpy._errors import InputError
from aos_simpy._model import checks
from aos_simpy._model.chain import Chain
from aos_simpy._model.sensor import SensorSpec
from aos_simpy._policies.policy import resolve_policy

Process = Generator[simpy.Event, Any, None]
_hubs_by_env: weakref.WeakKeyDictionary = weakref.WeakKeyDictionary()


class Hub(ABC):
    _age: np.ndarray  # each sensor's AoS in the present slot
    _gets_through: Callable[[int], Any]  # asked by a transmitting sensor, with its column

    def __init__(
        self, env: simpy.Environment, policy: Any, slot: float, seed: Any, warmup: int, trace: bool
    ) -> None:
        self._clock = SlotClock(env, slot)
        self.env, self._sleep = env, Sleep(env)
        self._policy = resolve_policy(policy)
        self._out: Any = None
        self._seed = make_seed(seed)
        self._tally = Tally(checks.whole(warmup, "warmup"))
        self._tally.to_trace = math.inf if checks.flag(trace, "trace") else 0
        self._path = SamplePath(self._seed)
        self._sensors: dict[Hashable, Sensor] = {}
        self._present: list[Sensor] = []  # by column
        self._slot = self._sensors_made = 0
        self._stopped = False
        self._through: list[int] = []
        self._updates: dict[Sensor, Any] = {}
        self._states: dict[Hashable, int] = {}
        self._outbox: list[tuple[Sensor, Any]] = []
        self._awaited = False
        self._delivery: simpy.Event | None = None
        self._watchers: list[Callable[[Hub, list[tuple[Sensor, Any]]], None]] = []

    @property
    def out(self) -> Any:
        """If set, `out.put(packet)` gets each delivery, at the end of its slot."""
        return self._out

    @out.setter
    def out(self, receiver: Any) -> None:
        if receiver is not None and not hasattr(receiver, "put"):
            raise InputError(f"out must have a put(packet) method, and {receiver!r} has none")
        self._out = receiver

    @property
    def policy(self) -> str:
        """The policy's name."""
        return self._policy.name

    @property
    def seed(self) -> int:
        """The seed that repeats this run."""
        return self._seed.entropy

    @property
    def sensors(self) -> Mapping[Hashable, Sensor]:
        """The sensors, by name."""
        return MappingProxyType(self._sensors)

    def set_state(self, chain: Chain, state: str | int) -> None:
        """Set the state of an external chain, for all the sensors on it, from the next slot."""
        names = [name for name, sensor in self._sensors.items() if sensor.spec.chain is chain]
        if not names:
            raise InputError(f"no sensor here follows {chain!r}")
        for owner in [chain] if chain.shared else names:
            self._take_state(owner, chain, state)

    def delivered(self) -> simpy.Event:
        """An event that fires at the next slot with deliveries, with the list of their packets."""
        return self._await_delivery(self)

    def stop(self) -> None:
        """Stop after the last whole slot, so that `env.run()` can end. Results stay available."""
        self._catch_up()
        self._stopped = True

    def _plan(self) -> None:  # noqa: B027
        """Make the plans that the first slot will need."""

    def _begin(self) -> None:  # noqa: B027
        """Seat the sensors for slot 0."""

    def _begin_block(self) -> None:  # noqa: B027
        """Make room to record the block that has just been drawn."""

    @abstractmethod
    def _open(self) -> None:
        """Make the present slot's grants."""

    @abstractmethod
    def _close(self) -> None:
        """Deliver, take arrivals, call `_step`, and apply the host's changes."""

    def _start(self) -> None:
        self._source = self.env.process(self._arrival_source())
        self.process = self.env.process(self._slot_loop())
        _hubs_by_env.setdefault(self.env, weakref.WeakSet()).add(self)
        self._clock.excuse_setup()

    def _slot_loop(self) -> Process:
        env, clock, path = self.env, self._clock, self._path
        self._plan()
        clock.excuse_setup()
        ending = 0
        while not self._stopped:
            ending += 1
            yield Alarm(env, max(clock.boundary(ending) - env.now, 0), [])
            if self._slot < ending and not self._stopped:
                self._finish_slot()
            if self._outbox:
                self._hand_over()
            if path.row == path.rows and not self._stopped:
                self._sleep.wake([self._source])
                yield self._sleep
            if not self._stopped:
                self._open()

    def _arrival_source(self) -> Process:
        while True:
            yield self._sleep
            self._draw_block()
            self._sleep.wake([self.process])

    def _draw_block(self) -> None:
        self._path.draw_block()
        self._begin_block()

    def _catch_up(self) -> None:
        if not self._stopped and self._clock.current() > self._slot:
            self._finish_slot()

    def _finish_slot(self) -> None:
        if self._slot == 0:
            # Nothing waits in slot 0, so it opens late, with every sensor added during it.
            self._begin()
            self._draw_block()
            self._open()
        updates = self._slot_updates() if self._watchers else []
        self._close()
        for owner, state in self._states.items():
            self._path.set_state(owner, state)
        self._states.clear()
        for watcher in self._watchers:
            watcher(self, updates)

    def _step(self) -> None:
        """Move on to the next slot."""
        self._updates.clear()
        self._through.clear()
        self._path.row += 1
        self._slot += 1

    def _slot_updates(self) -> list[tuple[Sensor, Any]]:
        drawn = (self._present[n] for n in self._path.arrived[self._path.row].nonzero()[0])
        updates = {sensor: sensor._packet(self._slot) for sensor in drawn} | self._updates
        return list(updates.items())

    def _new_sensor(self, spec: SensorSpec) -> Sensor:
        sensor = self._sensors[spec.name] = Sensor(self, spec, self._sensors_made)
        self._sensors_made += 1
        return sensor

    def _seat(self, left: list[Hashable]) -> None:
        """Give the sensors their columns, from the present slot on."""
        for sensor in self._present:
            sensor._column = -1
        self._present = list(self._sensors.values())
        for column, sensor in enumerate(self._present):
            sensor._column = column
        self._processes = [sensor.process for sensor in self._present]
        specs = [sensor.spec for sensor in self._present]
        self._path.set_sensors(specs, left)
        self._rows = self._tally.rows_for(specs)

    def _check_shared_chains(self) -> None:
        """Note a shared chain that another hub in this environment draws differently."""

        def keys(hub: Hub) -> dict[Chain, tuple]:
            timing = (hub._seed.entropy, hub._clock.start, hub._clock.length)
            labels = hub._path.roster.chain_labels
            return {chain: (*timing, labels[chain]) for chain in labels if not chain.external}

        mine = keys(self)
        for other in _hubs_by_env[self.env] if mine else ():
            if any(mine.get(chain, key) != key for chain, key in keys(other).items()):
                self._tally.note(
                    "a shared chain takes another path at another station; to give it one, give "
                    "the stations one seed, slot and start, or make the chain external"
                )

    def _take_update(self, sensor: Sensor, packet: Any) -> None:
        self._catch_up()
        self._updates[sensor] = packet

    def _take_state(self, owner: Hashable, chain: Chain, state: str | int) -> None:
        if not chain.external:
            raise InputError("the chain moves by itself; make it with external=True to drive it")
        position = chain.index(state)
        self._catch_up()
        self._states[owner] = position

    def _await_delivery(self, waiter: Hub | Sensor) -> simpy.Event:
        self._awaited = True
        if waiter._delivery is None:
            waiter._delivery = self.env.event()
        return waiter._delivery

    def _hand_over(self) -> None:
        deliveries, self._outbox = self._outbox, []
        if self._delivery is not None:
            self._delivery.succeed([packet for _, packet in deliveries])
            self._delivery = None
        for sensor, packet in deliveries:
            if sensor._delivery is not None:
                sensor._delivery.succeed(packet)
                sensor._delivery = None
        for _, packet in deliveries if self.out is not None else ():
            self.out.put(packet)
