"""How much wider an interval must be where queues build up or drop packets.

Long spells of high ages are rare and costly. A run that met too few of them has both a low mean and
a low spread, so its plain interval misses far more often than one time in twenty.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from aos_simpy._measures.queue_doubts import route_memories
from aos_simpy._measures.sums import RunSums

_UNSEEN_SPELLS = 3  # that pass the run's peak; with 95% confidence, fewer are expected
_FEW_VISITS = 4  # to a peak that is only the highest so far
_HEAVIER = 2  # times the tail that the run has shown
_STEPS = np.arange(1, 9)  # past the peak, of which each is reached 1 / e as often as the last
_CHANCES = np.exp(-_STEPS) / np.exp(-_STEPS).sum()


def error_from_backlogs(runs: Sequence[RunSums]) -> float:
    """What a few spells would add to the objective, each worse than any that its sensor has had."""
    return _error(runs, of_objective=True)


def aos_error_from_backlogs(runs: Sequence[RunSums]) -> float:
    """The same for weighted AoS."""
    return _error(runs, of_objective=False)


def _error(runs: Sequence[RunSums], of_objective: bool) -> float:
    first = runs[0]
    if first.buffers.are_ideal or not (first.has_chance and first.costs.count):
        return 0
    all_slots = first.costs.count * len(runs)
    slots = np.maximum(first.by_sensor["slots"], 1)
    mean = first.mean_ages
    peak = np.max([sums.peak_ages for sums in runs], axis=0)
    memory = route_memories(runs)
    # Ages thin out about exponentially, from the mean to a peak that one spell of all reaches.
    step = _HEAVIER * (peak - mean) / np.log(np.e + all_slots / np.maximum(memory, 1))
    worse = peak[:, None] + step[:, None] * _STEPS
    rise = worse @ _CHANCES - mean
    if of_objective and first.objective:
        aoi = first.by_sensor["mean_aoi"] / slots
        for row, sensor in enumerate(first.sensors):
            penalty = sensor.cost_of_age
            ages = np.append(mean[row], worse[row])
            if penalty.age == "aoi":
                ages += aoi[row] - mean[row]
            costs = penalty(np.rint(ages).astype(np.int64))
            # No interval covers the tail of an exponential, and a warning says so.
            rise[row] = 0 if penalty.form == "exponential" else _CHANCES @ costs[1:] - costs[0]
    weights = np.array([sensor.mean_weight for sensor in first.sensors])
    cost_of_a_spell = weights * rise * np.maximum(memory, step) / all_slots
    # A peak that is reached again and again is a limit, such as the length of a round.
    visits = np.sum([sums.ages.slots_at(peak) for sums in runs], axis=0)
    spells = _UNSEEN_SPELLS * (_FEW_VISITS / np.maximum(visits, _FEW_VISITS)) ** 2
    return float(np.hypot.reduce(spells * cost_of_a_spell, initial=0))
