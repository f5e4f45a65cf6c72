"""How many trips each flow makes in a frame, and how many attempts each hop gets."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from aos_simpy._limits import MAX_FRAME_LENGTH
from aos_simpy._policies.frames.flows import Flows, Share

_MOST_ATTEMPTS = 4
_ROUND_UP = 0.7  # a mean number of attempts is rounded up from a fraction of 0.3
_MOST_CELLS = 40_000  # unless the length is given

# A share has the trips that the flows would make in some span of slots. These spans are tried.
_SPANS = 150
_SHORTEST_SPAN = 0.5
_PAST_LENGTH = 1.3  # the longest, as a multiple of a given length
_PAST_PERIOD = 4  # or else of the longest period,
_LEAST_LONGEST_SPAN = 24  # but at least this

# In each step of the search, flows choose periods at the prices, and prices follow the loads.
_PERIODS = np.geomspace(1, 2e4, 120)
_STEPS = 160
_ATTEMPT_STEPS = (40, 60, 80)  # attempts are chosen anew; in between, prices adapt to them
_COARSE_STEPS = 120  # after these, prices move more gently
_COARSE_POWER = 1.5
_FINE_POWER = 0.5
_LOAD_RANGE = (0.3, 3)  # limits how far a price moves in one step
_AVERAGED_STEPS = 20  # periods jump between points of the grid, so the last ones are averaged
_LEAST_WEIGHT = 1e-12


def least_share(flows: Flows) -> Share:
    """One trip for each flow, and one attempt for each hop."""
    return flows.share(np.ones(len(flows.routes), int), np.ones(len(flows.hops), int))


def find_shares(flows: Flows, length: int | None) -> Iterator[Share]:
    """Ways to share a frame: ever more trips, under each of a few rules for attempts."""
    seen = set()
    for rule in _attempt_rules(flows):
        periods, attempts = _periods(flows, rule)
        if length:
            longest = _PAST_LENGTH * length
        else:
            longest = max(_PAST_PERIOD * periods.max(), _LEAST_LONGEST_SPAN)
        for span in np.geomspace(_SHORTEST_SPAN, min(longest, MAX_FRAME_LENGTH), _SPANS):
            trips = np.maximum(np.round(span / periods), 1).astype(int)
            key = (trips.tobytes(), attempts.tobytes())
            if key not in seen:
                seen.add(key)
                yield flows.share(trips, attempts)
            if not length and trips[flows.of_hop] @ attempts > _MOST_CELLS:
                break


def _attempt_rules(flows: Flows) -> list[np.ndarray | None]:
    """Attempts by hop; None leaves them to the prices."""
    once = np.ones(len(flows.hops), int)
    if flows.success.min() >= 1:
        return [once]
    as_expected = np.minimum(1 / flows.success + _ROUND_UP, _MOST_ATTEMPTS).astype(int)
    return [once, None, as_expected]


def _periods(flows: Flows, fixed: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """Each flow's period and each hop's attempts, at prices that just fill the limits."""
    weight = flows.sensors.weight / (flows.sensors.weight.max() or 1) + _LEAST_WEIGHT
    sensors = flows.sensors._replace(weight=weight)
    attempts = np.ones(len(flows.hops), int) if fixed is None else fixed
    costs = sensors.cost(_PERIODS, flows.through(attempts))
    prices = np.ones(flows.usage.shape[0])  # by limit
    periods = np.ones(len(weight))
    mean_log = np.zeros(len(weight))
    for step in range(_STEPS):
        price = prices @ flows.usage  # by hop
        if fixed is None and step in _ATTEMPT_STEPS:
            attempts = _best_attempts(flows, weight, periods, price)
            costs = sensors.cost(_PERIODS, flows.through(attempts))
        per_trip = flows.sum_by_flow(price * attempts)
        periods = _PERIODS[(costs + per_trip[:, None] / _PERIODS).argmin(axis=1)]
        np.maximum.at(periods, flows.of_hop, attempts)  # a period must hold each hop's attempts
        load = flows.usage @ (attempts / periods[flows.of_hop])
        power = _COARSE_POWER if step < _COARSE_STEPS else _FINE_POWER
        prices *= np.clip(load, *_LOAD_RANGE) ** power
        if step >= _STEPS - _AVERAGED_STEPS:
            mean_log += np.log(periods) / _AVERAGED_STEPS
    return np.exp(mean_log), attempts


def _best_attempts(
    flows: Flows, weight: np.ndarray, periods: np.ndarray, price: np.ndarray
) -> np.ndarray:
    """For each hop, the number that best trades the age that it adds against its `price`."""
    choices = np.arange(1, _MOST_ATTEMPTS + 1)
    failure = (1 - flows.success[:, None]) ** choices
    period = periods[flows.of_hop, None]
    urgency = weight * np.minimum(flows.sensors.arrival * periods, 1)
    ageing = urgency[flows.of_hop, None] * (period * failure / (1 - failure) + choices)
    return choices[(ageing + price[:, None] * choices / period).argmin(axis=1)]
