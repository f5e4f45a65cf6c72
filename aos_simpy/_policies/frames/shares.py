"""How many trips each flow makes in a frame, and how many attempts each hop gets."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from aos_simpy._limits import MAX_FRAME_LENGTH
from aos_simpy._policies.frames.flows import ROUNDING, Flows, Share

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
    """One trip for each flow that cannot be given up, and one attempt for each hop."""
    trips = _fewest_trips(flows)
    if not trips.any():
        trips[np.argmin([len(route) for route in flows.routes])] = 1
    return flows.share(trips, np.ones(len(flows.hops), int))


def _fewest_trips(flows: Flows) -> np.ndarray:
    return np.isinf(flows.sensors.ceiling).astype(int)


def find_shares(flows: Flows, length: int | None) -> Iterator[Share]:
    """Ways to share a frame: ever more trips, under each of a few rules for attempts."""
    seen = set()
    for rule in _attempt_rules(flows):
        periods, attempts = _periods(flows, rule)
        if np.isinf(periods).all():  # no trip saves anything, so none costs anything either
            periods = np.ones(len(periods))
        if length:
            longest = _PAST_LENGTH * length
        else:
            longest = max(_PAST_PERIOD * periods[np.isfinite(periods)].max(), _LEAST_LONGEST_SPAN)
        for span in np.geomspace(_SHORTEST_SPAN, min(longest, MAX_FRAME_LENGTH), _SPANS):
            trips = np.maximum(np.round(span / periods), _fewest_trips(flows)).astype(int)
            key = (trips.tobytes(), attempts.tobytes())
            if trips.any() and key not in seen:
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
    """Each flow's period and each hop's attempts, at prices that just fill the limits.

    The period is infinite for a flow that is not worth the price of a trip.
    """
    unit = flows.sensors.weight.max() or 1
    weight = flows.sensors.weight / unit + _LEAST_WEIGHT
    is_bounded = np.isfinite(flows.sensors.ceiling)
    if_given_up = np.where(is_bounded, flows.sensors.cost_if_given_up / unit, np.inf)
    attempts = np.ones(len(flows.hops), int) if fixed is None else fixed
    costs = flows.costs_by_period(_PERIODS, attempts) / unit
    prices = np.ones(flows.usage.shape[0])  # by limit
    periods = np.ones(len(weight))
    mean_log = np.zeros(len(weight))
    mean_rate = np.zeros(len(weight))
    for step in range(_STEPS):
        price = prices @ flows.usage  # by hop
        if fixed is None and step in _ATTEMPT_STEPS:
            attempts = _best_attempts(flows, weight, periods, price)
            costs = flows.costs_by_period(_PERIODS, attempts) / unit
        priced = costs + flows.sum_by_flow(price * attempts)[:, None] / _PERIODS
        periods = _PERIODS[priced.argmin(axis=1)]
        np.maximum.at(periods, flows.of_hop, attempts)  # a period must hold each hop's attempts
        is_worth_it = priced.min(axis=1) < if_given_up * (1 - ROUNDING)
        load = flows.usage @ (attempts * (is_worth_it / periods)[flows.of_hop])
        power = _COARSE_POWER if step < _COARSE_STEPS else _FINE_POWER
        prices *= np.clip(load, *_LOAD_RANGE) ** power
        if step >= _STEPS - _AVERAGED_STEPS:
            mean_log += np.log(periods) / _AVERAGED_STEPS
            mean_rate += is_worth_it / periods / _AVERAGED_STEPS
    # A flow that is only just worth its price is given up in some steps, and not in others.
    with np.errstate(divide="ignore"):
        return np.where(is_bounded, 1 / mean_rate, np.exp(mean_log)), attempts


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
