"""How fast long waits for an event become rare."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aos_simpy._model import markov
from aos_simpy._model.chain import Chain


class Turns(NamedTuple):
    """The rising `slots` in which a hop may be tried, within a round of `length` that repeats."""

    slots: Sequence[int]
    length: int


EVERY_SLOT = Turns((0,), 1)


def run_decay(chain: Chain, chance: Sequence[float], turns: Turns = EVERY_SLOT) -> float:
    """The rate r at which n slots in which every turn fails become rare, as e^(−r n).

    A turn succeeds with the `chance` of the chain's state.
    """
    if not turns.slots:
        return 0.0
    visited = np.flatnonzero(chain.stationary)
    failure = 1 - np.array(chance)[visited]
    if np.ptp(failure) == 0 or _may_keep_to_best_state(chain, turns):
        least = failure.min()
        return -math.log(least) * len(turns.slots) / turns.length if least else math.inf

    step = chain.transitions[np.ix_(visited, visited)]
    all_fail = np.eye(len(visited))
    logarithm = 0.0  # of the factor taken out of `all_fail`, or a long round would underflow
    for gap in np.diff([*turns.slots, turns.slots[0] + turns.length]).tolist():
        all_fail = (all_fail * failure) @ np.linalg.matrix_power(step, gap)
        size = all_fail.max()
        if not size:
            return math.inf
        all_fail /= size
        logarithm += math.log(size)
    largest = np.abs(np.linalg.eigvals(all_fail)).max()
    return -(logarithm + math.log(largest)) / turns.length if largest else math.inf


def _may_keep_to_best_state(chain: Chain, turns: Turns) -> bool:
    """A periodic chain with a first state takes one phase, which turns with gaps may all suit."""
    has_gaps = len(turns.slots) < turns.length
    has_one_phase = chain.initial is not None and not chain.external
    return has_gaps and has_one_phase and markov.period(chain.transitions) > 1
