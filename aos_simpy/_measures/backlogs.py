"""How much wider an interval must be where queues build up.

Long backlogs are rare and costly. A run that met too few of them has both a low mean and a low
spread, so its plain interval misses far more often than one time in twenty.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from aos_simpy._measures.queue_doubts import queue_memory
from aos_simpy._measures.sums import RunSums

_SKEWED_BELOW = 400  # a run of so many memories of its queues gets twice the interval
_MOST_STRETCH = 2  # a shorter run gets a warning
_FEWEST_BACKLOGS = 50  # past a deadline; the spread of more can be trusted
_UNSEEN_BACKLOGS = 3


def stretch_for_backlogs(runs: Sequence[RunSums]) -> float:
    """The factor on the interval; 1 with no queues."""
    return min(1 + _SKEWED_BELOW * _share_of_a_backlog(runs), _MOST_STRETCH)


def error_from_backlogs(runs: Sequence[RunSums]) -> float:
    """The least error where low ages are free, so that all the cost may lie in a few backlogs."""
    share = _share_of_a_backlog(runs)
    if not (share and runs[0].objective):
        return 0
    dearest_slot = 0.0
    for sensor in runs[0].sensors:
        penalty = sensor.cost_of_age
        fresh, late = penalty(np.array([1, penalty.last_bend + 1]))
        if not fresh:
            dearest_slot = max(dearest_slot, max(sensor.weights) * late)
    cost_of_one = dearest_slot * share
    cost = float(np.mean([sums.objective_costs.mean for sums in runs]))
    if cost >= _FEWEST_BACKLOGS * cost_of_one:
        return 0
    return cost_of_one * (_UNSEEN_BACKLOGS + 2 * math.sqrt(cost / cost_of_one))


def _share_of_a_backlog(runs: Sequence[RunSums]) -> float:
    """Of all measured slots, those that one lasts."""
    if not (runs[0].buffers.is_fifo and runs[0].has_chance and runs[0].costs.count):
        return 0
    return queue_memory(runs) / (runs[0].costs.count * len(runs))
