"""What a sensor costs under a frame."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from aos_simpy._model.cell import Cell
from aos_simpy._model.chain import dynamics
from aos_simpy._model.sensor import SensorSpec

_RAREST = 1e-5  # below this, the closed form loses its digits


class Typical(NamedTuple):
    """Each sensor as if it had one state: its mean weight, and rates averaged by weight."""

    weight: np.ndarray
    arrival: np.ndarray
    success: np.ndarray

    def cost(self, period: np.ndarray, success: np.ndarray) -> np.ndarray:
        """[sensor, column]: the mean weighted AoS, if it is granted every `period` slots."""
        arrival, success = self.arrival[:, None], success[:, None]
        quiet, all_quiet = (1 - arrival) / arrival, (1 - arrival) ** period
        # The sink's update is k + period * (failures) slots old, for k from 1 to period.
        unchanged = quiet * (1 - all_quiet) / period * success / (1 - (1 - success) * all_quiet)
        since = (period + 1) / 2 + period * (1 - success) / success
        return self.weight[:, None] * (since - quiet * (1 - unchanged))


def typical(sensors: Sequence[SensorSpec]) -> Typical:
    rows = []
    for sensor in sensors:
        share = sensor.chain.stationary * (sensor.weights if sensor.mean_weight else 1)
        arrival, success = (
            share @ np.array(v) / share.sum() for v in (sensor.arrival, sensor.success)
        )
        usual_success = sensor.chain.stationary @ sensor.success
        rows.append((sensor.mean_weight, np.clip(arrival, _RAREST, 1), success or usual_success))
    return Typical(*np.array(rows).T)


def exact_cost(cell: Cell, granted: np.ndarray) -> float:
    """The long-run weighted AoS under `granted[slot, sensor]`; infinite if a sensor is left out.

    By state, let m be the chance that an update waits and e the mean AoS. With u = 1 − success in
    a granted slot and 1 in others, m' = (m u (1 − arrival) + π arrival) P and e' = e u P + m'.
    Both are solved for the values that come back after one frame.
    """
    groups: dict[Hashable, list[int]] = defaultdict(list)
    for position, sensor in enumerate(cell.sensors):
        if sensor.mean_weight and sensor.chain.stationary @ np.array(sensor.arrival):
            groups[dynamics(sensor.chain)].append(position)
    total = 0.0
    for members in groups.values():
        if not granted[:, members].any(axis=0).all():
            return np.inf
        total += _cost_on_one_chain([cell.sensors[n] for n in members], granted[:, members])
    return total


def _cost_on_one_chain(sensors: list[SensorSpec], granted: np.ndarray) -> float:
    chain = sensors[0].chain
    weights, arrival, success = (
        np.array([getattr(s, name) for s in sensors])[:, None]
        for name in ("weights", "arrival", "success")
    )

    def one_frame(
        waiting: np.ndarray, age: np.ndarray, source: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        """[sensor, row, state] after a frame, and the cost of each row over it."""
        cost = np.zeros(age.shape[:2])
        for grants in granted:
            cost += (age * weights).sum(axis=2)
            kept = 1 - grants[:, None, None] * success
            waiting = (waiting * kept * (1 - arrival) + source) @ chain.transitions
            age = (age * kept) @ chain.transitions + waiting
        return np.concatenate((waiting, age), axis=2), cost

    # A frame is an affine map. Its rows come from unit starts, and its last from the arrivals.
    size = 2 * len(chain.states)
    starts = np.broadcast_to(np.eye(size + 1, size), (len(sensors), size + 1, size))
    source = (np.arange(size + 1) == size)[:, None] * chain.stationary * arrival
    after, cost = one_frame(starts[..., : size // 2], starts[..., size // 2 :], source)
    steady = np.linalg.solve(
        (np.eye(size) - after[:, :size]).transpose(0, 2, 1), after[:, size, :, None]
    )
    return float(((steady[..., 0] * cost[:, :size]).sum() + cost[:, size].sum()) / len(granted))
