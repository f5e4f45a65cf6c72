"""A stand-alone meter of freshness, for any point of the host's own network."""

from __future__ import annotations

from collections import deque
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import simpy

from aos_simpy._errors import InputError, did_you_mean
from aos_simpy._measures.metrics import Slots
from aos_simpy._measures.results import Results, summarise
from aos_simpy._measures.sums import RunSums
from aos_simpy._model import checks
from aos_simpy._model.objective import read_objective
from aos_simpy._model.sensor import SensorSpec
from aos_simpy._notices import announce
from aos_simpy._processes.clock import SlotClock
from aos_simpy._processes.face import Face
from aos_simpy._processes.sensor import SensorProcess
from aos_simpy._processes.simulation import ClosedSlot, Simulation

_SYNCHRONIZED = 2**62
_BLOCK_ENTRIES = 2**16  # that are sampled before they are measured
_ENTRIES_A_PART = 64  # about what an array of its own takes, however short


class _Update(NamedTuple):
    stamp: float
    slot: int


class _Samples(NamedTuple):
    """Consecutive slots, as [slot, source] arrays."""

    aos: np.ndarray
    aoi: np.ndarray
    weight: np.ndarray


class _Count(NamedTuple):
    slot: int
    metric: str
    column: int
    number: int


@dataclass
class _Flow:
    spec: SensorSpec
    missing: deque[_Update] = field(default_factory=deque)  # oldest first
    left_behind: deque[_Update] = field(default_factory=deque)  # missing when it last rejoined
    newest_stamp: float = -np.inf
    has_left: bool = False


class AosMonitor:
    """Measures AoS at a receiver, from what the sources generate and what reaches it.

    Updates may be late, lost, repeated or out of order. Ages are sampled at the start of each
    slot, and take in everything received up to and including that instant.

    Parameters
    ----------
    env
        The host's environment.
    slot, warmup, age, penalty
        As for `BaseStation`.

    Attributes
    ----------
    out
        If set, `put` passes each packet on to it.

    Examples
    --------
    >>> env = simpy.Environment()
    >>> monitor = AosMonitor(env)
    >>> monitor.add_sensor("door")
    >>> stamp = monitor.generated("door")
    >>> env.run(until=3.5)
    >>> monitor.received("door", stamp)
    >>> env.run(until=6)
    >>> monitor.results().weighted_aos  # ages 0, 1, 2, 3, 0, 0
    1.0
    """

    def __init__(
        self,
        env: simpy.Environment,
        *,
        slot: float = 1,
        warmup: int = 0,
        age: str = "aos",
        penalty: Any = "linear",
    ) -> None:
        self._objective = read_objective(age, penalty)
        self._clock = SlotClock(env, slot)
        self.env = env
        self.out: Any = None
        self._sums = RunSums(checks.whole(warmup, "warmup"), entries=None)
        self._watched: dict[Simulation, list[SensorProcess]] = {}  # with their last seen sensors
        self._flows: list[_Flow] = []
        self._column: dict[Hashable, int] = {}
        self._weight = np.zeros(0)
        self._oldest_missing = np.zeros(0, dtype=np.int64)
        self._held = np.zeros(0, dtype=np.int64)
        self._sampled = 0  # slots before this one have been sampled
        self._samples: list[_Samples] = []
        self._unmeasured = 0
        self._reweighings: dict[int, dict[int, float]] = {}  # by the slot in which they begin
        self._counts: deque[_Count] = deque()

    def add_sensor(
        self,
        name: Hashable,
        *,
        weight: float = 1.0,
        deadline: float | None = None,
        penalty: Any = None,
    ) -> None:
        """Start to measure a source, which begins synchronized."""
        weight = checks.number(weight, "weight")
        self._catch_up()
        spec = SensorSpec(name, weights=weight, deadline=deadline, external=True, penalty=penalty)
        self._add(spec, self._clock.current())

    def watch(self, station: Face) -> None:
        """Follow the updates and weights of all sensors of a `BaseStation` or a `Network`.

        Their penalties come with them, and count the monitor's own `age`.
        """
        if not isinstance(station, Face):
            raise InputError(
                f"watch() takes a BaseStation or a Network, not {station!r}; it then follows all "
                "the sensors there"
            )
        simulation = station.for_monitor()
        mine = self._clock
        theirs = simulation.clock
        if (mine.start, mine.length) != (theirs.start, theirs.length) or mine.current() > 0:
            raise InputError(
                "to watch a station, make the monitor at the same time and with the same slot, "
                "and call watch() before the clock runs"
            )
        if simulation not in self._watched:
            self._watched[simulation] = []
            simulation.watchers.append(partial(self._observe, simulation))

    def set_weight(self, name: Hashable, weight: float) -> None:
        """Change a source's weight, from the next slot."""
        self._catch_up()
        self._sample_until(self._clock.current())
        changes = self._reweighings.setdefault(self._clock.current() + 1, {})
        changes[self._find(name)] = checks.number(weight, "weight")

    def generated(self, name: Hashable, stamp: float | None = None) -> float:
        """Note that a source has a new update now, and return the stamp that identifies it.

        A stamp is any number that rises from one update to the next. The default is the time.
        """
        self._catch_up()
        stamp = self.env.now if stamp is None else stamp
        self._generated(self._find(name), stamp, self._clock.current())
        return stamp

    def received(self, name: Hashable, stamp: float) -> None:
        """Note that the update with this stamp has just arrived. An old one changes nothing."""
        self._catch_up()
        column = self._find(name)
        flow = self._flows[column]
        if not stamp <= flow.newest_stamp:
            raise InputError(
                f"the monitor has not heard of update {stamp!r} of {name!r}; call generated() "
                "for every update at its source, or watch() the station"
            )
        seen_from = self._clock.next_boundary()
        self._sample_until(seen_from)
        left_behind = _take_up_to(stamp, flow.left_behind)  # which count, but change no age
        present = _take_up_to(stamp, flow.missing)
        if present:
            self._held[column] = present[-1].slot
            self._oldest_missing[column] = flow.missing[0].slot if flow.missing else _SYNCHRONIZED
        if covered := present or left_behind:
            slot = max(seen_from - 1, covered[-1].slot)
            self._counts += [
                _Count(slot, "delivered", column, 1),
                _Count(slot, "replaced", column, len(covered) - 1),
            ]

    def put(self, packet: Any) -> None:
        """Receive a packet. Its `sensor` (or else `src`) is the source; its `time`, the stamp."""
        self.received(packet.sensor if hasattr(packet, "sensor") else packet.src, packet.time)
        if self.out is not None:
            self.out.put(packet)

    def results(self) -> Results:
        """The results over all whole slots so far."""
        self._catch_up()
        slots = self._clock.current()
        self._sample_until(slots)
        self._measure(slots)
        self._sums.notes = [watched.failure for watched in self._watched if watched.failure]
        results = summarise("monitor", [self._sums])
        announce(results.warnings)
        return results

    def _catch_up(self) -> None:
        for simulation in self._watched:
            simulation.catch_up()

    def _find(self, name: Hashable) -> int:
        if name not in self._column:
            hint = did_you_mean(name, self._column) if self._column else "call add_sensor() first"
            raise InputError(f"the monitor has no sensor {name!r}; {hint}")
        return self._column[name]

    def _add(self, spec: SensorSpec, slot: int) -> None:
        spec = self._objective.applied_to(spec)
        column = self._column.setdefault(spec.name, len(self._flows))
        if column < len(self._flows) and not self._flows[column].has_left:
            raise InputError(f"the monitor already has a sensor named {spec.name!r}")
        self._sample_until(slot)
        if self._samples:
            self._measure(slot)
        if column == len(self._flows):
            self._add_column(spec)
        flow = self._flows[column]
        flow.spec = spec
        flow.has_left = False
        flow.left_behind += flow.missing
        flow.missing.clear()
        self._weight[column] = spec.weights[0]
        self._oldest_missing[column] = _SYNCHRONIZED
        self._held[column] = slot - 1
        for samples in self._samples:  # at most of the slot in which it joins
            samples.aos[:, column] = 0
            samples.aoi[:, column] = 1
            samples.weight[:, column] = spec.weights[0]

    def _add_column(self, spec: SensorSpec) -> None:
        self._flows.append(_Flow(spec))
        self._weight = np.append(self._weight, 0)
        self._oldest_missing = np.append(self._oldest_missing, 0)
        self._held = np.append(self._held, 0)
        self._samples = [
            _Samples(*(np.pad(values, ((0, 0), (0, 1))) for values in samples))
            for samples in self._samples
        ]

    def _generated(self, column: int, stamp: float, slot: int) -> None:
        flow = self._flows[column]
        if not stamp >= flow.newest_stamp:
            raise InputError(
                f"at its source, each update of {flow.spec.name!r} needs a stamp (a packet's time) "
                "no lower than the last one's; only on the way to the monitor may they be reordered"
            )
        flow.newest_stamp = stamp
        flow.missing.append(_Update(stamp, slot))
        self._oldest_missing[column] = flow.missing[0].slot
        self._counts.append(_Count(slot, "generated", column, 1))

    def _observe(self, simulation: Simulation, closed: ClosedSlot) -> None:
        slot = closed.number
        known = self._watched[simulation]
        earlier = set(known)
        for sensor, packet in closed.updates.items():
            if sensor in earlier:
                self._generated(self._column[sensor.spec.name], packet.time, slot)
        if known != closed.sensors:
            self._follow_sensors(known, closed.sensors, slot + 1 if slot else 0)
            self._watched[simulation] = closed.sensors
        columns = (self._column[sensor.spec.name] for sensor in closed.sensors)
        changes = self._reweighings.setdefault(slot + 1, {})
        changes.update(zip(columns, closed.weights.tolist(), strict=True))
        for sensor, packet in closed.updates.items():
            if sensor not in earlier and sensor.column >= 0:
                column = self._column[sensor.spec.name]
                self._held[column] = slot - 1  # what it had before this update, as at the station
                self._generated(column, packet.time, slot)
        self._sample_until(slot)

    def _follow_sensors(
        self, before: list[SensorProcess], after: list[SensorProcess], slot: int
    ) -> None:
        self._sample_until(slot)
        self._measure(slot)
        for sensor in set(before) - set(after):
            self._flows[self._column[sensor.spec.name]].has_left = True
        stayed = set(before)
        for sensor in after:
            if sensor not in stayed:
                self._add(sensor.spec, slot)

    def _sample_until(self, end: int) -> None:
        while self._sampled < end:
            for column, weight in self._reweighings.pop(self._sampled, {}).items():
                self._weight[column] = weight
            stop = min(end, self._sampled + 1 + _BLOCK_ENTRIES // max(len(self._flows), 1))
            stop = min([stop, *(slot for slot in self._reweighings if slot > self._sampled)])
            slots = np.arange(self._sampled, stop)[:, None]
            samples = _Samples(
                aos=np.maximum(slots - self._oldest_missing, 0),
                aoi=np.maximum(slots - self._held, 0),
                weight=self._weight * np.ones_like(slots),
            )
            self._samples.append(samples)
            self._sampled = stop
            self._unmeasured += samples.aos.size + _ENTRIES_A_PART
            if self._unmeasured > _BLOCK_ENTRIES:
                self._measure(stop - 1)

    def _measure(self, end: int) -> None:
        """Pass the samples and counts of the slots before `end` to the sums."""
        rows = self._sums.rows_for([flow.spec for flow in self._flows])
        if self._samples:
            self._measure_samples(rows[[not flow.has_left for flow in self._flows]], end)
        self._unmeasured = 0
        for slot, what, column, number in self._counts:
            if self._sums.warmup <= slot < end:
                self._sums.by_sensor[what][column] += number
        self._counts = deque(count for count in self._counts if count.slot >= end)

    def _measure_samples(self, rows: np.ndarray, end: int) -> None:
        joined = _Samples(*map(np.concatenate, zip(*self._samples, strict=True)))
        first = self._sampled - len(joined.aos)
        whole = max(end - first, 0)
        # A reception samples the slot that is still open, which must wait until it is whole.
        still_open = _Samples(*(values[whole:] for values in joined))
        self._samples = [still_open] if len(still_open.aos) else []
        seen = {name: values[:whole, rows] for name, values in joined._asdict().items()}
        unseen = dict.fromkeys(Slots._fields, np.zeros(seen["aos"].shape, dtype=bool))
        self._sums.add(first, rows, Slots(**unseen | seen))


def _take_up_to(stamp: float, updates: deque[_Update]) -> list[_Update]:
    taken = []
    while updates and updates[0].stamp <= stamp:
        taken.append(updates.popleft())
    return taken
