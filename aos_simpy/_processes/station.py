"""The base station: one cell, scheduled in the host's SimPy environment."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import simpy

from aos_simpy._errors import InputError, did_you_mean
from aos_simpy._limits import MAX_SENSORS
from aos_simpy._model import checks
from aos_simpy._model.buffers import DEFAULT_SIZE, checked_buffers
from aos_simpy._model.cell import Cell
from aos_simpy._model.chain import Chain
from aos_simpy._model.objective import read_objective
from aos_simpy._model.sensor import PerState, SensorSpec
from aos_simpy._notices import announce
from aos_simpy._processes.clock import SlotClock
from aos_simpy._processes.face import Face, Sensor, catch_up, new_sums
from aos_simpy._processes.simulation import Simulation
from aos_simpy._readers.policies import resolve_policy
from aos_simpy._sample_path.blocks import SamplePath
from aos_simpy._sample_path.streams import make_seed
from aos_simpy._traffic.cell import CellTraffic


class BaseStation(Face):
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
        `success` then serves for planning only. If the policy looks at replies, `link` also
        decides those with no new update, and is shown the sensor's last packet. Before an external
        sensor's first update, a poll shows it a packet with no payload, and for other policies
        `success` decides.
    age
        What the cost counts: "aos", or "aoi" for the Age of Information.
    penalty
        As for `SensorSpec`, for the sensors with none of their own.
    buffer
        "newest" keeps only a sensor's newest update. With "fifo" its packets queue, and the policy
        sees the head as the one that waits.
    buffer_size
        Packets in such a queue. One that finds it full is dropped.
    retries
        A packet is dropped after 1 + `retries` attempts. The default is no limit.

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

    _LEAST_CAPACITY = 0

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
        age: str = "aos",
        penalty: Any = "linear",
        buffer: str = "newest",
        buffer_size: int = DEFAULT_SIZE,
        retries: int | None = None,
    ) -> None:
        buffers = checked_buffers(buffer, buffer_size, retries)
        announce(buffers.idle_settings())
        self._objective = read_objective(age, penalty)
        clock = SlotClock(env, slot)
        chosen = resolve_policy(policy)
        if link is not None and not callable(link):
            raise InputError(f"link must be a function of the packet, not {link!r}")
        path = SamplePath(make_seed(seed))
        capacity = checks.whole(capacity, "capacity")
        self._traffic = CellTraffic(path, chosen, capacity, buffers, has_host_link=link is not None)
        super().__init__(Simulation(clock, self._traffic, new_sums(warmup, trace), link), chosen)

    @property
    def link(self) -> Callable[[Any], bool] | None:
        """The function given as `link`."""
        return self._simulation.link

    @property
    def cell(self) -> Cell:
        """The sensors and capacity as last set; `solve(station.cell)` gives their bound."""
        return Cell((sensor.spec for sensor in self._sensors.values()), self.capacity)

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
        penalty: Any = None,
        period: float | None = None,
        phase: float | None = None,
    ) -> Sensor:
        """Add a sensor, with the arguments of `SensorSpec`. After slot 0 it joins in the next."""
        spec = SensorSpec(
            name,
            arrival=arrival,
            weights=weights,
            success=success,
            chain=chain,
            deadline=deadline,
            external=external,
            group=group,
            penalty=penalty,
            period=period,
            phase=phase,
        )
        spec = self._objective.applied_to(spec)
        if name in self._sensors:
            raise InputError(f"the station already has a sensor named {name!r}")
        checks.whole(len(self._sensors) + 1, "the number of sensors", high=MAX_SENSORS)
        self._simulation.catch_up()
        if not self._simulation.is_running:
            raise InputError(str(self._simulation.failure or "the station has been stopped"))
        self._simulation.clock.excuse_setup()
        self._sensors[name] = Sensor(self._simulation, spec)
        return self._sensors[name]

    def remove_sensor(self, name: Hashable) -> None:
        """Remove a sensor, given by name, after the present slot. Its results so far stay."""
        name = name.name if isinstance(name, Sensor) else name
        if name not in self._sensors:
            raise InputError(f"there is no sensor {name!r}; {did_you_mean(name, self._sensors)}")
        catch_up(self._simulation)
        self._simulation.remove_sensor(name)
        del self._sensors[name]

    def prepare(self, capacity: int | None = None) -> None:
        """Plan now for the present sensors at `capacity`, so that a later change costs no time."""
        capacity = self.capacity if capacity is None else capacity
        if self._sensors and capacity:
            self._traffic.station.prepare(Cell((s.spec for s in self._sensors.values()), capacity))
        self._simulation.clock.excuse_setup()
