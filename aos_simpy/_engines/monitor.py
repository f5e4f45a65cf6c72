"""A stand-alone meter of freshness, for any point of the host's own network."""

from __future__ import annotations

from collections import deque
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import simpy

from aos_simpy._engines.clock import SlotClock
from aos_simpy._engines.hub import Hub
from aos_simpy._engines.results import Results, announce, summarise
from aos_simpy._engines.sensor import Sensor
from aos_simpy._engines.tally import Tally
from aos_simpy._errors import InputError, did_you_mean
from aos_simpy._model import checks
from aos_simpy._model.sensor import SensorSpec

_SYNCHRONIZED = 2**62
_BLOCK_ENTRIES = 2**16
_COUNTS = ("generated", "delivered", "replaced")


@dataclass
class _Flow:
    spec: SensorSpec
    lacking: deque[tuple[float, int]] = field(default_factory=deque)  # (stamp, slot), oldest first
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
    slot, warmup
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

    def __init__(self, env: simpy.Environment, *, slot: float = 1, warmup: int = 0) -> None:
        self._clock = SlotClock(env, slot)
        self.env = env
        self.out: Any = None
        self._tally = Tally(checks.whole(warmup, "warmup"))
        self._hubs: dict[Hub, list[Sensor]] = {}  # with their sensors, as last seen
        self._flows: list[_Flow] = []
        self._column: dict[Hashable, int] = {}
        self._weight = np.zeros(0)
        self._lacks_since, self._held = np.zeros((2, 0), dtype=np.int64)
        self._sampled = 0  # slots before this one have been sampled
        self._samples: list[tuple[np.ndarray, ...]] = []
        self._unmeasured = 0
        self._reweighings: dict[int, dict[int, float]] = {}  # by the slot in which they begin
        self._counts: deque[tuple[int, str, int, int]] = deque()  # (slot, what, column, how many)

    def add_sensor(
        self, name: Hashable, *, weight: float = 1.0, deadline: float | None = None
    ) -> None:
        """Start to measure a source, which begins synchronized."""
        weight = checks.number(weight, "weight")
        self._catch_up()
        spec = SensorSpec(name, weights=weight, deadline=deadline, external=True)
        self._add(spec, self._clock.current())

    def watch(self, station: Hub) -> None:
        """Follow the updates and weights of all sensors of a `BaseStation` or a `Network`."""
        mine, theirs = self._clock, station._clock
        if (mine.start, mine.length) != (theirs.start, theirs.length) or mine.current() > 0:
            raise InputError(
                "to watch a station, make the monitor at the same time and with the same slot, "
                "and call watch() before the clock runs"
            )
        if station not in self._hubs:
            self._hubs[station] = []
            station._watchers.append(self._observe)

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
        covered = 0
        while flow.lacking and flow.lacking[0][0] <= stamp:
            self._held[column] = flow.lacking.popleft()[1]
            covered += 1
        if covered:
            self._lacks_since[column] = flow.lacking[0][1] if flow.lacking else _SYNCHRONIZED
            slot = max(seen_from - 1, int(self._held[column]))
            self._counts += [
                (slot, "delivered", column, 1),
                (slot, "replaced", column, covered - 1),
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
        results = summarise("monitor", [self._tally])
        announce(results.warnings)
        return results

    def _catch_up(self) -> None:
        for hub in self._hubs:
            hub._catch_up()

    def _find(self, name: Hashable) -> int:
        if name not in self._column:
            hint = did_you_mean(name, self._column) if self._column else "call add_sensor() first"
            raise InputError(f"the monitor has no sensor {name!r}; {hint}")
        return self._column[name]

    def _add(self, spec: SensorSpec, slot: int) -> None:
        column = self._column.setdefault(spec.name, len(self._flows))
        if column < len(self._flows) and not self._flows[column].has_left:
            raise InputError(f"the monitor already has a sensor named {spec.name!r}")
        self._sample_until(slot)
        if self._samples:
            self._measure(slot)
        if column == len(self._flows):
            self._flows.append(_Flow(spec))
            self._weight = np.append(self._weight, 0)
            self._lacks_since, self._held = (
                np.append(self._lacks_since, 0),
                np.append(self._held, 0),
            )
        self._flows[column].has_left = False
        self._flows[column].lacking.clear()
        self._weight[column], self._lacks_since[column] = spec.weights[0], _SYNCHRONIZED
        self._held[column] = slot - 1

    def _generated(self, column: int, stamp: float, slot: int) -> None:
        flow = self._flows[column]
        if not stamp >= flow.newest_stamp:
            raise InputError(
                f"at its source, each update of {flow.spec.name!r} needs a stamp (a packet's time) "
                "no lower than the last one's; only on the way to the monitor may they be reordered"
            )
        flow.newest_stamp = stamp
        flow.lacking.append((stamp, slot))
        self._lacks_since[column] = flow.lacking[0][1]
        self._counts.append((slot, "generated", column, 1))

    def _observe(self, hub: Hub, updates: list[tuple[Sensor, Any]]) -> None:
        """Take in the slot that `hub` has just closed."""
        closed, known = hub._slot - 1, self._hubs[hub]
        earlier = set(known)
        for sensor, packet in updates:
            if sensor in earlier:
                self._generated(self._column[sensor.name], packet.time, closed)
        if known != hub._present:
            self._follow_roster(known, hub._present, closed + 1 if closed else 0)
            self._hubs[hub] = hub._present
        columns = (self._column[sensor.name] for sensor in hub._present)
        changes = self._reweighings.setdefault(closed + 1, {})
        changes.update(zip(columns, hub._path.weights().tolist(), strict=True))
        for sensor, packet in updates:
            if sensor not in earlier and sensor._column >= 0:
                self._generated(self._column[sensor.name], packet.time, closed)
        self._sample_until(closed)

    def _follow_roster(self, before: list[Sensor], after: list[Sensor], slot: int) -> None:
        self._sample_until(slot)
        self._measure(slot)
        for sensor in set(before) - set(after):
            self._flows[self._column[sensor.name]].has_left = True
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
            ages = np.maximum(slots - self._lacks_since, 0)
            weights = self._weight * np.ones_like(slots)
            self._samples.append((ages, np.maximum(slots - self._held, 0), weights))
            self._sampled, self._unmeasured = stop, self._unmeasured + ages.size + 64
            if self._unmeasured > _BLOCK_ENTRIES:
                self._measure(stop - 1)

    def _measure(self, end: int) -> None:
        """Pass the samples and counts of the slots before `end` to the tally."""
        rows = self._tally.rows_for([flow.spec for flow in self._flows])
        if self._samples:
            rows = rows[[not flow.has_left for flow in self._flows]]
            parts = zip(*self._samples, strict=True)
            ages, aoi, weights = (np.concatenate(part)[:, rows] for part in parts)
            first, nothing = self._sampled - len(ages), np.zeros(ages.shape, dtype=bool)
            counts = dict.fromkeys(_COUNTS, nothing)
            self._tally.add_block(first, rows, aos=ages, aoi=aoi, weight=weights, **counts)
        self._samples, self._unmeasured = [], 0
        for slot, what, column, number in self._counts:
            if self._tally.warmup <= slot < end:
                self._tally.sums[what][column] += number
        self._counts = deque(count for count in self._counts if count[0] >= end)
