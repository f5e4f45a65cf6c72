"""The base station: one cell, scheduled in the host's SimPy environment."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from typing import Any

import numpy as np
import simpy

from aos_simpy._engines.cell_log import CellLog
from aos_simpy._engines.hub import Hub
from aos_simpy._engines.results import Results, announce, summarise
from aos_simpy._engines.scheduler import Scheduler
from aos_simpy._engines.sensor import Sensor
from aos_simpy._engines.tally import Tally
from aos_simpy._errors import InputError, did_you_mean
from aos_simpy._limits import MAX_SENSORS
from aos_simpy._model import checks
from aos_simpy._model.cell import Cell
from aos_simpy._model.chain import Chain
from aos_simpy._model.sensor import PerState, SensorSpec


class BaseStation(Hub):
    """Hears at most `capacity` of its sensors in each slot, from the moment it is made.

    Parameters
    ----------
    env
        The host's environment.
    capacity
        Grants a slot. It can be changed later, and 0 silences the station.
    policy
        A name in `POLICIES`, "module:attribute", or a function or object of your own.
    slot
        A slot's length on the host's clock.
    seed
        An integer or a NumPy generator. The default is a new seed, which `seed` then holds.
    warmup
        Slots to run before measuring.
    trace
        Whether results hold every slot of every sensor.
    link
        A function that takes a packet being sent and says whether it gets through. The sensors'
        `success` then serves for planning only.

    Attributes
    ----------
    process : simpy.Process
        The scheduler.

    Examples
    --------
    >>> env = simpy.Environment()
    >>> station = BaseStation(env, capacity=1, policy="round-robin")
    >>> for name in "ab":
    ...     _ = station.add_sensor(name, arrival=1)
    >>> env.run(until=10_000)
    >>> round(station.results().weighted_aos, 2)
    3.0
    """

    def __init__(
        self,
        env: simpy.Environment,
        capacity: int = 1,
        policy: Any = "lp-index",
        *,
        slot: float = 1,
        seed: int | np.random.Generator | None = None,
        warmup: int = 0,
        trace: bool = False,
        link: Callable[[Any], bool] | None = None,
    ) -> None:
        super().__init__(env, policy, slot, seed, warmup, trace)
        if link is not None and not callable(link):
            raise InputError(f"link must be a function of the packet, not {link!r}")
        self._capacity = self._next_capacity = checks.whole(capacity, "capacity")
        self._link = link
        bits = self._seed.stream("policy")
        self._scheduler = Scheduler(self._policy, bits, self._path.now)
        self._left: list[Hashable] = []
        self._sensors_changed = self._planned = False
        self._start()

    @property
    def capacity(self) -> int:
        """Grants a slot. A new value holds from the next slot."""
        return self._next_capacity

    @capacity.setter
    def capacity(self, capacity: int) -> None:
        capacity = checks.whole(capacity, "capacity")
        self._catch_up()
        self._next_capacity = capacity

    @property
    def link(self) -> Callable[[Any], bool] | None:
        """The function given as `link`."""
        return self._link

    @property
    def cell(self) -> Cell:
        """The sensors and capacity as last set; `solve(station.cell)` gives their bound."""
        return Cell((sensor.spec for sensor in self._sensors.values()), self._next_capacity)

    def add_sensor(
        self,
        name: Hashable,
        *,
        arrival: PerState | None = None,
        weights: PerState = 1.0,
        success: PerState = 1.0,
        chain: Chain | None = None,
        deadline: float | None = None,
        external: bool = False,
        group: str | None = None,
    ) -> Sensor:
        """Add a sensor, with the arguments of `SensorSpec`. After slot 0 it joins in the next."""
        return self._add(
            SensorSpec(
                name,
                arrival=arrival,
                weights=weights,
                success=success,
                chain=chain,
                deadline=deadline,
                external=external,
                group=group,
            )
        )

    def remove_sensor(self, name: Hashable) -> None:
        """Remove a sensor, given by name, after the present slot. Its results so far stay."""
        name = name.name if isinstance(name, Sensor) else name
        if name not in self._sensors:
            raise InputError(f"there is no sensor {name!r}; {did_you_mean(name, self._sensors)}")
        self._catch_up()
        self._sensors.pop(name)._removed = True
        self._left.append(name)
        self._sensors_changed = True

    def prepare(self, capacity: int | None = None) -> None:
        """Plan now for the present sensors at `capacity`, so that a later change costs no time."""
        capacity = self._next_capacity if capacity is None else capacity
        if self._sensors and capacity:
            self._scheduler.prepare(Cell((s.spec for s in self._sensors.values()), capacity))
        self._clock.excuse_setup()

    def results(self) -> Results:
        """The results over all whole slots so far."""
        results = summarise(self.policy, [self._measured()])
        announce(results.warnings)
        return results

    def _add(self, spec: SensorSpec) -> Sensor:
        if spec.name in self._sensors:
            raise InputError(f"the station already has a sensor named {spec.name!r}")
        if self._stopped:
            raise InputError("the station has been stopped")
        checks.whole(len(self._sensors) + 1, "the number of sensors", high=MAX_SENSORS)
        self._catch_up()
        self._clock.excuse_setup()
        self._sensors_changed = True
        return self._new_sensor(spec)

    def _measured(self) -> Tally:
        self._catch_up()
        if self._slot:
            self._log.measure(self._tally, self._rows)
        self._tally.rows_for([] if self._slot else [s.spec for s in self._sensors.values()])
        self._check_shared_chains()
        return self._tally

    def _plan(self) -> None:
        if self._sensors and self._capacity:
            self._plan_for(sensor.spec for sensor in self._sensors.values())

    def _begin(self) -> None:
        self._seat([])
        self._left, self._sensors_changed = [], False
        self._age = np.zeros(len(self._present), dtype=np.int64)
        self._carried = (self._age - 1, self._age - 1)

    def _begin_block(self) -> None:
        self._log = CellLog(self._path, self._age, *self._carried)
        self._age = self._log.read_only_ages[0]

    def _open(self) -> None:
        if not (self._capacity and self._present):
            return
        if not self._planned:
            self._plan_for(self._path.roster.sensors)
            self._planned = True
        path, log, age = self._path, self._log, self._age
        row = path.row
        granted = self._scheduler.grant(self._slot, age, path.state[row])
        log.granted[row][granted] = True
        log.capacity[row] = self._capacity
        senders = np.logical_and(log.granted[row], age).nonzero()[0].tolist()
        if senders:
            self._gets_through = (
                self._ask_host if self._link else path.clear[row].tobytes().__getitem__
            )
            self._sleep.wake(map(self._processes.__getitem__, senders))

    def _plan_for(self, sensors: Iterable[SensorSpec]) -> None:
        for note in self._scheduler.set_cell(Cell(sensors, self._capacity)):
            self._tally.note(note)

    def _ask_host(self, column: int) -> bool:
        assert self._link
        answer = self._link(self._newest_packet(column))
        if answer not in (True, False):
            raise InputError(f"link must be a plain function that returns a bool, not {answer!r}")
        return answer

    def _newest_packet(self, column: int) -> Any:
        return self._present[column]._packet(self._log.newest_update(column))

    def _close(self) -> None:
        path, log = self._path, self._log
        row = path.row
        arrived, following = path.arrived[row], log.ages[row + 1]
        following[:] = self._age
        if self._through:
            through = np.array(self._through)
            log.delivered[row][through] = True
            following[through] = 0
            if self._awaited or self._out is not None:
                self._outbox += [(self._present[n], self._newest_packet(n)) for n in self._through]
        for sensor, packet in self._updates.items():
            sensor._given = {self._slot: packet}
            if sensor._column >= 0:
                arrived[sensor._column] = True
        following += np.logical_or(following, arrived)
        self._age = log.read_only_ages[row + 1]
        self._step()
        if self._next_capacity != self._capacity:
            self._capacity, self._planned = self._next_capacity, False
        if path.row == path.rows or self._sensors_changed:
            log.measure(self._tally, self._rows)
            self._carried = (log.newest, log.held)
        if self._sensors_changed:
            self._reseat()

    def _reseat(self) -> None:
        """Carry the remaining sensors over to new columns, and start the new ones synchronized."""
        sensors, last = list(self._sensors.values()), self._slot - 1
        before = np.array([sensor._column for sensor in sensors], dtype=np.int64)
        fed = np.array([s._column < 0 and bool(s._given) for s in sensors], dtype=bool)
        # A newcomer's column was -1, which picks the appended value.
        self._age = np.append(self._age, 0)[before] + fed
        newest, held = (np.append(slots, last)[before] for slots in self._carried)
        self._carried = (newest, held - fed)
        self._seat(self._left)
        self._tally.sums["generated"][self._rows] += fed & (last >= self._tally.warmup)
        self._left, self._sensors_changed, self._planned = [], False, False
