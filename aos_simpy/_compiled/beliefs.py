"""The compiled form of `BeliefRanked`, one sensor at a time, with its sums in the same order."""

from __future__ import annotations

import numpy as np

from aos_simpy._compiled.jit import compiled
from aos_simpy._policies.beliefs import AGE, ARRIVAL, CHANCE, SUCCESS, WAITING, WORTH, Beliefs


@compiled(forceinline=True)
def _now(beliefs: Beliefs, parameter: int, unseen: int, n: int) -> float:
    state = min(unseen + beliefs.last_state[n], beliefs.parameters.shape[1] - 1)
    return beliefs.parameters[parameter, state, n]


@compiled(forceinline=True)
def hear(beliefs: Beliefs, n: int, replied: bool, heard: int, before: np.ndarray) -> None:
    belief = beliefs.belief
    states = 1 if beliefs.is_known[n] else belief.shape[1]
    if replied:
        beliefs.waited[n] = 0
        for state in range(states):
            if heard >= 0 and not beliefs.is_known[n]:
                belief[CHANCE, state, n] = state == heard
            belief[WAITING, state, n] = belief[AGE, state, n] = 0
    elif beliefs.was_polled[n] and not beliefs.is_known[n]:
        chance = 0.0
        for state in range(states):
            chance += belief[CHANCE, state, n] * (1 - _now(beliefs, SUCCESS, state, n))
        for state in range(states if chance > 0 else 0):
            for part in range(3):
                belief[part, state, n] = (
                    belief[part, state, n] * (1 - _now(beliefs, SUCCESS, state, n)) / chance
                )
    for state in range(states):
        chance, waiting = belief[CHANCE, state, n], belief[WAITING, state, n]
        waiting += (chance - waiting) * _now(beliefs, ARRIVAL, state, n)
        before[CHANCE, state], before[WAITING, state] = chance, waiting
        before[AGE, state] = belief[AGE, state, n] + waiting
    for part in range(3):
        for following in range(states):
            total = 0.0
            for state in range(states):
                total += before[part, state] * beliefs.step[state, following, n]
            belief[part, following, n] = total


@compiled(forceinline=True)
def score(beliefs: Beliefs, n: int, since: int, heard: int) -> float:
    belief, ages, next_ages, worth = beliefs.belief, 0.0, 0.0, 0.0
    beliefs.last_state[n] = heard * beliefs.is_known[n]
    for state in range(1 if beliefs.is_known[n] else belief.shape[1]):
        value = _now(beliefs, WORTH, state, n)
        ages += belief[AGE, state, n]
        next_ages += value * (belief[AGE, state, n] + belief[WAITING, state, n])
        worth += value * belief[CHANCE, state, n]
    beliefs.waited[n] += ages
    return since * next_ages - worth * beliefs.waited[n]
