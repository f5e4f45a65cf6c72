"""The compiled form of `BeliefRanked`, one sensor at a time, with its sums in the same order."""

from __future__ import annotations

import numpy as np

from aos_simpy._compiled.jit import compiled
from aos_simpy._policies.beliefs import (
    AGE,
    ARRIVAL,
    CHANCE,
    PARTS,
    SUCCESS,
    WAITING,
    WORTH,
    Beliefs,
)


@compiled(forceinline=True)
def _now(beliefs: Beliefs, parameter: int, unseen: int, n: int) -> float:
    state = min(unseen + beliefs.last_state[n], beliefs.parameters.shape[1] - 1)
    return beliefs.parameters[parameter, state, n]


@compiled(forceinline=True)
def _unseen_states(beliefs: Beliefs, n: int) -> int:
    return 1 if beliefs.is_known[n] else beliefs.belief.shape[1]


@compiled(forceinline=True)
def hear(beliefs: Beliefs, n: int, replied: bool, heard: int, before: np.ndarray) -> None:
    """Take in the last slot of sensor `n`. `before` is scratch space."""
    if replied:
        _take_reply(beliefs, n, heard)
    elif beliefs.was_polled[n] and not beliefs.is_known[n]:
        _take_silence(beliefs, n)
    _age(beliefs, n, before)


@compiled(forceinline=True)
def _take_reply(beliefs: Beliefs, n: int, heard: int) -> None:
    belief = beliefs.belief
    beliefs.waited[n] = 0
    for state in range(_unseen_states(beliefs, n)):
        if heard >= 0 and not beliefs.is_known[n]:
            belief[CHANCE, state, n] = state == heard
        belief[WAITING, state, n] = belief[AGE, state, n] = 0


@compiled(forceinline=True)
def _take_silence(beliefs: Beliefs, n: int) -> None:
    """Bayes' rule, for a poll that got no reply."""
    belief = beliefs.belief
    states = _unseen_states(beliefs, n)
    chance = 0.0
    for state in range(states):
        chance += belief[CHANCE, state, n] * (1 - _now(beliefs, SUCCESS, state, n))
    if chance > 0:
        for state in range(states):
            failure = 1 - _now(beliefs, SUCCESS, state, n)
            for part in range(PARTS):
                belief[part, state, n] = belief[part, state, n] * failure / chance


@compiled(forceinline=True)
def _age(beliefs: Beliefs, n: int, before: np.ndarray) -> None:
    """A slot's arrival, and then the chain's step."""
    belief = beliefs.belief
    states = _unseen_states(beliefs, n)
    for state in range(states):
        chance = belief[CHANCE, state, n]
        waiting = belief[WAITING, state, n]
        waiting += (chance - waiting) * _now(beliefs, ARRIVAL, state, n)
        before[CHANCE, state] = chance
        before[WAITING, state] = waiting
        before[AGE, state] = belief[AGE, state, n] + waiting
    for part in range(PARTS):
        for following in range(states):
            total = 0.0
            for state in range(states):
                total += before[part, state] * beliefs.step[state, following, n]
            belief[part, following, n] = total


@compiled(forceinline=True)
def score(beliefs: Beliefs, n: int, since: int, heard: int) -> float:
    belief = beliefs.belief
    beliefs.last_state[n] = heard if beliefs.is_known[n] else 0
    ages = next_ages = worth = 0.0
    for state in range(_unseen_states(beliefs, n)):
        value = _now(beliefs, WORTH, state, n)
        ages += belief[AGE, state, n]
        next_ages += value * (belief[AGE, state, n] + belief[WAITING, state, n])
        worth += value * belief[CHANCE, state, n]
    beliefs.waited[n] += ages
    return since * next_ages - worth * beliefs.waited[n]
