"""Whether long runs of losses become rare faster than an exponential penalty grows."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import numpy as np

from aos_simpy._model import routing
from aos_simpy._model.chain import Chain
from aos_simpy._model.phases import period_of
from aos_simpy._model.routing import Hop, Uplinks
from aos_simpy._model.sensor import SensorSpec
from aos_simpy._model.topology import Topology


class Turns(NamedTuple):
    """The rising `slots` in which a hop may be tried, within a round of `length` that repeats."""

    slots: Sequence[int]
    length: int


EVERY_SLOT = Turns((0,), 1)


def pays_exponentially(sensor: SensorSpec) -> bool:
    has_updates = sensor.chain.stationary @ (sensor.arrival or sensor.success) > 0
    return bool(sensor.cost_of_age.form == "exponential" and sensor.mean_weight and has_updates)


def tail_margins(
    topology: Topology, uplinks: Uplinks, turns_of: Callable[[Hop], Turns]
) -> dict[Hashable, float]:
    """For exponential penalties: the rate at which long waits become rare, over the penalty's.

    At 1 or less the mean cost is infinite, and at 2 or less its variance is. `turns_of` may give
    a wireless hop more turns than it gets, but never fewer, so that no margin is too low.
    """
    sensors = topology.sensors
    margins: dict[Hashable, float] = {}
    if not any(sensor.cost_of_age.form == "exponential" for sensor in sensors):
        return margins
    for hop in routing.find_hops(topology, uplinks):
        sensor = sensors[hop.origin]
        if pays_exponentially(sensor):
            turns = EVERY_SLOT if hop.link.wired else turns_of(hop)
            decay = _decay(sensor.chain, routing.hop_success(sensor, hop), turns)
            margin = decay / sensor.cost_of_age.values[0]
            margins[sensor.name] = min(margin, margins.get(sensor.name, margin))
    return margins


def _decay(chain: Chain, success: Sequence[float], turns: Turns) -> float:
    """The rate r at which n slots in which every turn fails become rare, as e^(−r n)."""
    if not turns.slots:
        return 0.0
    visited = np.flatnonzero(chain.stationary)
    failure = 1 - np.array(success)[visited]
    if np.ptp(failure) == 0 or (chain.initial is not None and period_of(chain) > 1):
        # In the second case one phase is taken, and the turns may all fall in the best state.
        least = failure.min()
        return -math.log(least) * len(turns.slots) / turns.length if least else math.inf
    step = chain.transitions[np.ix_(visited, visited)]
    all_fail, logarithm = np.eye(len(visited)), 0.0
    for gap in np.diff([*turns.slots, turns.slots[0] + turns.length]).tolist():
        all_fail = (all_fail * failure) @ np.linalg.matrix_power(step, gap)
        if not (size := all_fail.max()):
            return math.inf
        all_fail /= size  # or a long round would underflow
        logarithm += math.log(size)
    largest = np.abs(np.linalg.eigvals(all_fail)).max()
    return -(logarithm + math.log(largest)) / turns.length if largest else math.inf
