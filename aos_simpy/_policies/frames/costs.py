"""What a sensor costs under a frame."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Sequence
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from aos_simpy._limits import MAX_PENALTY_AGES
from aos_simpy._model.cell import Cell
from aos_simpy._model.chain import dynamics
from aos_simpy._model.penalty import Penalty
from aos_simpy._model.phases import period_of
from aos_simpy._model.sensor import SensorSpec

_RAREST = 1e-5  # below this, the closed form loses its digits
_NEVER_FADES = 1 - 1e-12  # the share of an age that is left after a frame
_PENALTY_AGES = 8192  # summed past a penalty's last bend; the sum then goes on in a straight line
_MOST_FAILURES = 200
_TAIL = 12  # runs of failures are counted until longer ones take under e^-12 of the time


class Typical(NamedTuple):
    """Each sensor as if it had one state: its mean weight, and rates averaged by weight."""

    weight: np.ndarray
    arrival: np.ndarray
    success: np.ndarray
    penalty: np.ndarray  # of objects; None where it is linear

    def cost(
        self, period: np.ndarray, success: np.ndarray, delay: np.ndarray | None = None
    ) -> np.ndarray:
        """[sensor, column]: the mean cost, if it is granted every `period` slots.

        The `delay` of each sensor's deliveries counts for those with a penalty only.
        """
        costs = self._mean_aos(period, success)
        for n in np.flatnonzero(self.penalty):
            periods = np.broadcast_to(period, costs.shape)[n]
            late = 0 if delay is None else delay[n]
            costs[n] = _mean_penalty(self.penalty[n], self.arrival[n], success[n], periods, late)
        return self.weight[:, None] * costs

    def _mean_aos(self, period: np.ndarray, success: np.ndarray) -> np.ndarray:
        arrival = self.arrival[:, None]
        success = success[:, None]
        quiet = (1 - arrival) / arrival  # the mean run of slots with no update
        all_quiet = (1 - arrival) ** period
        # The sink's update is k + period * (failures) slots old, for k from 1 to period.
        unchanged = quiet * (1 - all_quiet) / period * success / (1 - (1 - success) * all_quiet)
        since = (period + 1) / 2 + period * (1 - success) / success
        return since - quiet * (1 - unchanged)


def _mean_penalty(
    penalty: Penalty, arrival: float, success: float, periods: np.ndarray, delay: float
) -> np.ndarray:
    """The share success * (1 − success)^f of the time comes after f failed attempts in a row."""
    if success >= 1:
        most = 0
    elif penalty.form == "exponential":
        most = _MOST_FAILURES
    else:
        most = min(int(_TAIL / success), _MOST_FAILURES)
    failures = np.arange(most + 1)
    ends = np.outer(np.arange(len(failures) + 1), periods) + max(delay, 0)
    summed = _summed_penalty(penalty, arrival)
    last = len(summed) - 1
    paid = np.interp(ends, np.arange(last + 1), summed)
    paid += np.maximum(ends - last, 0) * (summed[-1] - summed[-2])
    share = (1 - success) ** failures
    return share @ np.diff(paid, axis=0) / share.sum() / periods


@lru_cache(maxsize=1024)
def _summed_penalty(penalty: Penalty, arrival: float) -> np.ndarray:
    """By k, the expected penalty summed over the k slots after a synchronized one."""
    costs = penalty(np.arange(_PENALTY_AGES + min(penalty.last_bend, MAX_PENALTY_AGES)))
    # Either the first update came at once, or all is as it was one slot before.
    means = accumulate(costs.tolist(), lambda mean, cost: arrival * cost + (1 - arrival) * mean)
    return np.cumsum(list(means)) - costs[0]


def typical(sensors: Sequence[SensorSpec]) -> Typical:
    rates = [_typical_rates(sensor) for sensor in sensors]
    penalties = [None if s.cost_of_age.form == "linear" else s.penalty for s in sensors]
    return Typical(
        weight=np.array([sensor.mean_weight for sensor in sensors], dtype=float),
        arrival=np.array([arrival for arrival, _ in rates], dtype=float),
        success=np.array([success for _, success in rates], dtype=float),
        penalty=np.array(penalties, dtype=object),
    )


def _typical_rates(sensor: SensorSpec) -> tuple[float, float]:
    """Its arrival and its success."""
    share = sensor.chain.stationary
    if sensor.mean_weight:
        share = share * sensor.weights
    if sensor.cost_of_age.age == "aoi":
        arrival = 1.0  # AoI rises in every slot
    else:
        arrival = np.clip(share @ np.array(sensor.arrival) / share.sum(), _RAREST, 1)
    success = share @ np.array(sensor.success) / share.sum()
    if not success:  # it gets through only in states with no weight
        success = sensor.chain.stationary @ sensor.success
    return arrival, success


def exact_cost(cell: Cell, granted: np.ndarray) -> float:
    """The long-run weighted AoS under `granted[slot, sensor]`; infinite if a sensor is never heard.

    With a periodic chain it is the mean over the phases, as the chain starts from π.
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
    # Each is [sensor, 1, state].
    weights = np.array([sensor.weights for sensor in sensors])[:, None]
    arrival = np.array([sensor.arrival for sensor in sensors])[:, None]
    success = np.array([sensor.success for sensor in sensors])[:, None]

    def one_frame(
        waiting: np.ndarray, age: np.ndarray, source: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """[sensor, row, state] after a frame, and the cost of each row over it."""
        cost = np.zeros(age.shape[:2])
        for grants in granted:
            cost += (age * weights).sum(axis=2)
            kept = 1 - grants[:, None, None] * success
            waiting = (waiting * kept * (1 - arrival) + source) @ chain.transitions
            age = (age * kept) @ chain.transitions + waiting
        return np.concatenate((waiting, age), axis=2), cost

    # A frame is an affine map. Its rows come from unit starts, and its last from the arrivals.
    states = len(chain.states)
    size = 2 * states
    starts = np.broadcast_to(np.eye(size + 1, size), (len(sensors), size + 1, size))
    is_last_row = np.arange(size + 1) == size
    source = is_last_row[:, None] * chain.stationary * arrival
    after, cost = one_frame(waiting=starts[..., :states], age=starts[..., states:], source=source)
    linear = after[:, :size]
    constant = after[:, size, :, None]
    if period_of(chain) > 1 and np.abs(np.linalg.eigvals(linear)).max() > _NEVER_FADES:
        return np.inf
    steady = np.linalg.solve((np.eye(size) - linear).transpose(0, 2, 1), constant)[..., 0]
    total = (steady * cost[:, :size]).sum() + cost[:, size].sum()
    return float(total / len(granted))
