"""What sensors cost under a frame, each with its own chain, period, penalty and lag.

A periodic chain with no first state counts with the mean over its phases, and so does a periodic
sensor whose phase is unknown.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np

from aos_simpy._model.cell import Cell
from aos_simpy._model.chain import dynamics
from aos_simpy._model.sensor import SensorSpec, mean_update_rate
from aos_simpy._policies.frames.batch import AT_ONCE, FEW_STATES, PASSES, Batch, last_age
from aos_simpy._policies.frames.charges import Charges
from aos_simpy._policies.frames.lags import Lag
from aos_simpy._policies.frames.periodic_costs import PeriodicCosts
from aos_simpy._policies.frames.survival import Meter


def exact_cost(cell: Cell, granted: np.ndarray) -> float:
    """The long-run cost under `granted[slot, sensor]`, which may be infinite."""
    return float(ExactCosts(cell.sensors, [Lag()] * len(cell.sensors)).of(granted).sum())


def has_exact_cost(cell: Cell, length: int) -> bool:
    """Whether `exact_cost` is so, and no estimate, for the frames of this `length`."""
    return ExactCosts(cell.sensors, [Lag()] * len(cell.sensors)).is_exact(length)


class ExactCosts:
    def __init__(self, sensors: Sequence[SensorSpec], lags: Sequence[Lag]) -> None:
        self.meter = Meter()
        self._fixed = np.zeros(len(sensors))  # the costs that no frame changes
        self._charges: dict[int, Charges] = {}
        self._group = np.full(len(sensors), -1)
        groups: dict[Hashable, int] = defaultdict(lambda: len(groups))
        for position, (sensor, lag) in enumerate(zip(sensors, lags, strict=True)):
            penalty = sensor.cost_of_age
            has_updates = mean_update_rate(sensor) > 0
            if has_updates and sensor.mean_weight:
                self._charges[position] = Charges(sensor, lag)
                self._group[position] = groups[_group_key(self._charges[position])]
            elif sensor.mean_weight:
                age = penalty.last_bend if penalty.age == "aoi" else 0
                self._fixed[position] = sensor.mean_weight * penalty(np.array([age]))[0]
        at_random = [one for one in self._charges.values() if not one.dues]
        self._last_ages = np.array([last_age(one) for one in at_random])
        self._sizes = np.array([len(one.arrival) for one in at_random])
        periodic = {n: one for n, one in self._charges.items() if one.dues}
        self._periodic = PeriodicCosts(periodic, self._group, self.meter)

    def of(self, granted: np.ndarray, sensors: np.ndarray | None = None) -> np.ndarray:
        """The cost of each column of `granted[slot, column]`, to the sensor that it is for."""
        if sensors is None:
            sensors = np.arange(len(self._fixed))
        costs = self._fixed[sensors]
        groups = self._group[sensors]
        for group in np.unique(groups[groups >= 0]):
            members = np.flatnonzero(groups == group)
            if self._charges[sensors[members[0]]].dues:
                costs[members] = self._periodic.of(granted[:, members], sensors[members])
                continue
            period, states = self._charges[sensors[members[0]]].shares.shape
            length = math.lcm(len(granted), period)
            at_once = max(AT_ONCE // (states * max(length, states)), 1)
            for start in range(0, len(members), at_once):
                columns = members[start : start + at_once]
                distinct, which = np.unique(sensors[columns], return_inverse=True)
                charges = [self._charges[sensor] for sensor in distinct]
                turns = np.tile(granted[:, columns], (length // len(granted), 1))
                with np.errstate(over="ignore", invalid="ignore"):
                    costs[columns] = Batch(charges, which, turns, self.meter).costs()
        return costs

    def is_exact(self, length: int) -> bool:
        """It is not where a period takes too long to come back in step with the frame."""
        return self._periodic.is_exact(length)

    def work_for(self, length: int, highest_age: float) -> float:
        """Roughly, that of judging a frame of this `length`."""
        ages = np.minimum(self._last_ages, highest_age)
        work = float(length * self._sizes @ (ages + self._sizes + PASSES))
        return work + self._periodic.work_for(length, highest_age)

    @property
    def sums_by_age(self) -> bool:
        """Whether some penalty needs more than the closed form."""
        return any(last_age(one) > 1 for one in self._charges.values())


def _group_key(charges: Charges) -> Hashable:
    chain = dynamics(charges.chain) if len(charges.arrival) > FEW_STATES else None
    key = chain, charges.shares.shape, charges.penalty.form, charges.penalty.age
    if charges.dues:
        return key, charges.dues.beat, charges.dues.first_tick is None, charges.lag == Lag()
    return key
