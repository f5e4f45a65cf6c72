"""The lengths at which a frame for cells is drafted."""

from __future__ import annotations

import itertools
import math

import numpy as np

from aos_simpy._model.phases import period_of
from aos_simpy._policies.frames.cells import Cells
from aos_simpy._policies.frames.estimates import Typical

LONGEST = 4000  # of those that are chosen freely, unless the sensors need more
_LONG_PERIOD = 200  # past this, only two lengths around the period are tried
_DOZEN = 12  # shorter frames come in multiples of this, which many periods divide
_PERIODS = np.geomspace(1, 1e5, 200)
_BISECTIONS = 50


def slots_for(cells: Cells, wanted: np.ndarray) -> np.ndarray:
    """By cell, the fewest in which each of the `wanted` sensors has a turn."""
    return np.maximum(np.ceil(cells.sums(wanted) / cells.capacity), 1).astype(int)


def lengths_to_try(cells: Cells, sensors: Typical, delay: np.ndarray) -> list[int]:
    """Lengths around the longest period that any sensor would have, were periods free."""
    if (cells.capacity == cells.size).all():  # everyone is granted in every slot
        return [1]
    shortest = int(slots_for(cells, sensors.needs_turn).max())
    for_all = int(slots_for(cells, sensors.weight > 0).max())
    longest = min(_longest_period(cells, sensors, delay), LONGEST)
    if longest > _LONG_PERIOD:
        found = {round(longest), round(2 * longest)}
    elif longest > _DOZEN:
        found = {_DOZEN * math.ceil(factor * longest / _DOZEN) for factor in (1, 2, 4)}
        found.add(round(longest))
    else:
        found = {*range(shortest, _DOZEN + 1), 2 * _DOZEN, 5 * _DOZEN}
    allowed = {max(min(length, LONGEST), shortest) for length in found} | {for_all}
    return sorted(allowed | _in_and_out_of_step(cells, max(allowed), for_all))


def _in_and_out_of_step(cells: Cells, longest: int, for_all: int) -> set[int]:
    """Turns in step with a periodic chain may all fall in its best phase, or all in its worst."""
    period = math.lcm(*{period_of(sensor.chain) for sensor in cells.sensors})
    found = set()
    for length in (for_all, longest):
        found.add(next(n for n in itertools.count(length) if math.gcd(n, period) == 1))
    if period <= _LONG_PERIOD:
        found.add(period * math.ceil(for_all / period))
    return found


def _longest_period(cells: Cells, sensors: Typical, delay: np.ndarray) -> float:
    """At the prices for a grant at which the sensors' best periods just fill each cell."""
    has_weight = sensors.weight > 0
    if not has_weight.any():
        return 1.0
    costs = sensors.cost(_PERIODS, sensors.success, delay)
    low = np.full(len(cells.capacity), 1e-12 * sensors.weight.max())
    high = np.full(len(cells.capacity), 1e12 * sensors.weight.max())

    def best_periods(prices: np.ndarray) -> np.ndarray:
        """Infinite for the sensors that are not worth their price."""
        priced = costs + prices[cells.of_sensor, None] / _PERIODS
        is_worth_it = has_weight & (priced.min(axis=1) < sensors.cost_if_given_up)
        return np.where(is_worth_it, _PERIODS[priced.argmin(axis=1)], np.inf)

    for _ in range(_BISECTIONS):
        prices = np.sqrt(low) * np.sqrt(high)
        is_overfull = cells.sums(1 / best_periods(prices)) > cells.capacity
        low = np.where(is_overfull, prices, low)
        high = np.where(is_overfull, high, prices)
    periods = best_periods(low)
    return periods[np.isfinite(periods)].max(initial=1)
