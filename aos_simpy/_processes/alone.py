"""A simulation in an environment of its own, as a study runs it."""

from __future__ import annotations

from collections.abc import Iterable

import simpy

from aos_simpy._measures.sums import RunSums
from aos_simpy._model.sensor import SensorSpec
from aos_simpy._processes.clock import SlotClock
from aos_simpy._processes.scheduler import start_scheduler
from aos_simpy._processes.simulation import Simulation
from aos_simpy._progress import Advance
from aos_simpy._traffic.traffic import Traffic

_STRETCH = 500  # slots between steps of the progress bar


class SimpyRun:
    """One run, which can be continued."""

    def __init__(self, traffic: Traffic, sensors: Iterable[SensorSpec], sums: RunSums) -> None:
        self._env = simpy.Environment()
        self.simulation = Simulation(SlotClock(self._env, 1), traffic, sums)
        if sums.controls is None:
            self.simulation.leave_model()
        for sensor in sensors:
            self.simulation.add_sensor(sensor)
        start_scheduler(self.simulation)

    def run_until(self, end: int, advance: Advance) -> RunSums:
        for start in range(int(self._env.now), end, _STRETCH):
            self._env.run(until=min(start + _STRETCH, end))
            advance(int(self._env.now) - start)
        return self.simulation.measured()
