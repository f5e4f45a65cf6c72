"""The cost of a run whose objective is not weighted AoS."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from aos_simpy._measures.metrics import Slots
from aos_simpy._measures.statistics import BatchMeans
from aos_simpy._model.penalty import LINEAR, Penalty
from aos_simpy._model.sensor import SensorSpec


@dataclass(frozen=True)
class ObjectiveSums:
    """Arrays have an entry for each row of the run's sums. Nothing is changed in place."""

    costs: BatchMeans
    by_sensor: np.ndarray
    penalty_of: np.ndarray  # a position in `penalties`
    penalties: tuple[Penalty, ...] = (LINEAR,)

    def with_sensors(self, rows: np.ndarray, sensors: Sequence[SensorSpec]) -> ObjectiveSums:
        new_rows = max(rows.max(initial=-1) + 1 - len(self.by_sensor), 0)
        places = {penalty: place for place, penalty in enumerate(self.penalties)}
        for sensor in sensors:
            places.setdefault(sensor.cost_of_age, len(places))
        penalty_of = np.pad(self.penalty_of, (0, new_rows))
        penalty_of[rows] = [places[sensor.cost_of_age] for sensor in sensors]
        by_sensor = np.pad(self.by_sensor, (0, new_rows))
        return replace(self, by_sensor=by_sensor, penalty_of=penalty_of, penalties=tuple(places))

    def after(self, rows: np.ndarray, slots: Slots) -> ObjectiveSums:
        cost = np.zeros(slots.aos.shape)
        for place in np.unique(self.penalty_of[rows]):
            penalty = self.penalties[place]
            columns = self.penalty_of[rows] == place
            cost[:, columns] = penalty_paid(penalty, slots.aos[:, columns], slots.aoi[:, columns])
        cost *= slots.weight
        costs = copy.copy(self.costs)
        costs.add(cost.sum(axis=1))
        by_sensor = self.by_sensor.copy()
        by_sensor[rows] += cost.sum(axis=0)
        return replace(self, costs=costs, by_sensor=by_sensor)


def penalty_paid(penalty: Penalty, aos: np.ndarray, aoi: np.ndarray) -> np.ndarray:
    """`aoi` is as in `mean_aoi`, which is one slot above the count that the objective uses."""
    return penalty(np.maximum(aoi - 1, 0) if penalty.age == "aoi" else aos)
