"""Quick estimates of what a sensor costs if it is granted at even gaps. They guide the search."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from aos_simpy._limits import MAX_PENALTY_AGES
from aos_simpy._model.chain import Chain
from aos_simpy._model.penalty import Penalty
from aos_simpy._model.sensor import SensorSpec, has_fading, update_rates

_RAREST = 1e-5  # below this, the closed form loses its digits
_PENALTY_AGES = 8192  # summed past a penalty's last bend; the sum then goes on in a straight line
_LINEAR_AOI = Penalty(age="aoi")
_FAR_OFF = 4  # a rate averaged by weight stays within this factor of the matched one
_MOST_FAILURES = 200
_TAIL = 12  # runs of failures are counted until longer ones take under e^-12 of the time


class Typical(NamedTuple):
    """Each sensor as if it had one state: its mean weight, and rates that cost about the same."""

    weight: np.ndarray
    arrival: np.ndarray
    success: np.ndarray
    penalty: np.ndarray  # of objects; None where it is linear
    ceiling: np.ndarray  # the penalty if it is never heard; infinite unless that is bounded

    @property
    def needs_turn(self) -> np.ndarray:
        """Whether it has weight, and cannot be given up."""
        return (self.weight > 0) & np.isinf(self.ceiling)

    @property
    def cost_if_given_up(self) -> np.ndarray:
        return self.weight * np.where(self.weight > 0, self.ceiling, 0)

    def cost(self, period: np.ndarray, success: np.ndarray, delay: np.ndarray) -> np.ndarray:
        """[sensor, column]: the mean cost, if it is granted every `period` slots.

        The sink hears of each delivery `delay` slots after the receiver in a cell would.
        """
        costs = self._mean_aos(period, success, delay)
        for n in np.flatnonzero(self.penalty):
            periods = np.broadcast_to(period, costs.shape)[n]
            costs[n] = _mean_penalty(
                self.penalty[n], self.arrival[n], success[n], periods, delay[n]
            )
        return self.weight[:, None] * costs

    def _mean_aos(self, period: np.ndarray, success: np.ndarray, delay: np.ndarray) -> np.ndarray:
        arrival = self.arrival[:, None]
        success = success[:, None]
        delay = delay[:, None]
        quiet = (1 - arrival) / arrival  # the mean run of slots with no update
        all_quiet = (1 - arrival) ** period
        # The sink's update is delay + k + period * (failures) slots old, for k from 1 to period.
        unchanged = quiet * (1 - all_quiet) / period * success / (1 - (1 - success) * all_quiet)
        since = delay + (period + 1) / 2 + period * (1 - success) / success
        return since - quiet * (1 - unchanged * (1 - arrival) ** delay)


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
    """By k, the expected penalty summed over the k slots after a grant that got through."""
    ages = np.arange(_PENALTY_AGES + min(penalty.last_bend, MAX_PENALTY_AGES))
    costs = penalty(ages)
    if penalty.age == "aoi":
        # Either the update came just before the grant, or it is as if the grant had come sooner.
        costs[-1] = penalty(ages[-1:] + int((1 - arrival) / arrival))[0]
        means = running_means(costs[::-1], arrival)[::-1]
    else:
        # Either the first update came at once, or all is as it was one slot before.
        means = running_means(costs, arrival)
    return np.pad(np.cumsum(means[1:]), (1, 0))


def running_means(values: np.ndarray, share: float) -> np.ndarray:
    """Each is `share` of its value, and the rest of the mean before. The first is its value."""
    means = share * values
    means[0] = values[0]
    reach = 1  # it doubles, which is far quicker than one step for each value
    while reach < len(means):
        means[reach:] += (1 - share) ** reach * means[:-reach]
        reach *= 2
    return means


def typical(sensors: Sequence[SensorSpec], periods: Sequence[float]) -> Typical:
    """For sensors that can expect a turn about once in these `periods`."""
    rates = [_typical_rates(s, period) for s, period in zip(sensors, periods, strict=True)]
    penalties = [None if s.cost_of_age.form == "linear" else s.penalty for s in sensors]
    return Typical(
        weight=np.array([sensor.mean_weight for sensor in sensors], dtype=float),
        arrival=np.array([arrival for arrival, _ in rates], dtype=float),
        success=np.array([success for _, success in rates], dtype=float),
        penalty=np.array(penalties, dtype=object),
        ceiling=np.array([_ceiling(sensor.cost_of_age) for sensor in sensors], dtype=float),
    )


def averaged_by_weight(sensors: Sequence[SensorSpec], matched: Typical) -> Typical:
    """Rates that often guide a search better than the `matched` ones, if they are kept near."""
    arrival = matched.arrival.copy()
    success = matched.success.copy()
    for n, sensor in enumerate(sensors):
        if not sensor.mean_weight:
            continue
        share = sensor.chain.stationary * sensor.weights
        if sensor.cost_of_age != _LINEAR_AOI:
            arrival[n] = _near(np.average(update_rates(sensor), weights=share), arrival[n])
        success[n] = _near(np.average(sensor.success, weights=share), success[n])
    return matched._replace(arrival=np.maximum(arrival, _RAREST), success=success)


def _near(rate: float, matched: float) -> float:
    return min(max(rate, matched / _FAR_OFF), matched * _FAR_OFF)


def _ceiling(penalty: Penalty) -> float:
    if not penalty.is_bounded:
        return np.inf
    return float(penalty(np.array([penalty.last_bend]))[0])


def _typical_rates(sensor: SensorSpec, period: float) -> tuple[float, float]:
    """Its arrival and its success.

    An update that comes in one state is paid for in later ones, so rates averaged by weight can
    be far off. These match the real chain under grants that come at random, once in `period`.
    """
    rates = update_rates(sensor)
    weights = sensor.weights if sensor.mean_weight else (1.0,) * len(sensor.weights)
    grant = 1 / max(period, 1)
    if sensor.cost_of_age == _LINEAR_AOI:
        arrival = 1.0  # the wait for an update adds the same under any frame
    elif len(set(rates)) == 1:
        arrival = rates[0]
    else:
        arrival = _matched_arrival(sensor.chain, weights, rates, grant)
    if not has_fading(sensor):
        success = sensor.success[0]
    else:
        success = _matched_success(sensor.chain, weights, sensor.success, grant)
    return min(max(arrival, _RAREST), 1), success


@lru_cache(maxsize=1024)
def _matched_arrival(
    chain: Chain, weights: tuple[float, ...], arrival: tuple[float, ...], grant: float
) -> float:
    """The one that gives the same weighted AoS, if nothing is lost."""
    unit = np.eye(len(weights))
    until_grant = grant * np.linalg.solve(unit - (1 - grant) * chain.transitions, weights)
    quiet = (1 - np.array(arrival))[:, None] * chain.transitions
    while_quiet = grant * np.linalg.solve(unit - (1 - grant) * quiet, quiet @ until_grant)
    synchronized = (chain.stationary @ while_quiet) / (chain.stationary @ weights)
    return float(1 - synchronized / (grant + (1 - grant) * synchronized))


@lru_cache(maxsize=1024)
def _matched_success(
    chain: Chain, weights: tuple[float, ...], success: tuple[float, ...], grant: float
) -> float:
    """The one at which more grants save as much of the weighted time since the last delivery."""
    through = np.array(success)[:, None] * chain.transitions
    waits = np.linalg.inv(np.eye(len(weights)) - chain.transitions + grant * through)
    saving = grant**2 * (chain.stationary @ waits) @ through @ (waits @ weights)
    weight = chain.stationary @ weights
    return float(weight / max(saving, weight / max(success)))
