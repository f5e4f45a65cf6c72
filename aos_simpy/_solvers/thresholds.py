"""Each arm's best thresholds at given prices, by policy iteration from one delivery to the next.

This solves the Bellman equation of one sensor in He, Chen, Wang and Song (arXiv:2410.04281), with
losses added. At age s ≥ 1 in state r, with weight w, success p, arrival λ and price η:

    g + h(s, r) = w s + min{W, η + p S + (1 − p) W}
    W = Σ_r' P(r, r') h(s + 1, r')    S = Σ_r' P(r, r') [(1 − λ) h(0, r') + λ h(1, r')]

h grows with age, so the best policy sends from a threshold age onward in each state. A policy is
summed up by g, its `gain`, and by S, the value of being `synced`. Given those two, the best time
to send is an optimal stopping problem, and its answer is the next policy.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from aos_simpy._errors import SolverError
from aos_simpy._solvers import spans
from aos_simpy._solvers.arms import Arms
from aos_simpy._solvers.spans import RAMP, SLOTS, WEIGHT, times

NEVER = 2**30
_TIE = 1e-11  # sending wins a tie, whatever the rounding
_MAX_ROUNDS, _STALLED_ROUNDS = 300, 8


@dataclass(frozen=True)
class Renewal:
    """A threshold policy, seen only in the slots that end synchronized or with a delivery."""

    arms: Arms
    first: np.ndarray  # the span from age 1 to delivery
    onward: np.ndarray  # [arm, state, column]: the part of it that is expected to follow
    inverse: np.ndarray  # of the linear system in (synced, gain)

    @classmethod
    def of(cls, arms: Arms, first: np.ndarray) -> Renewal:
        size = arms.states
        onward = arms.arrival[..., None] * (arms.transitions @ first)
        following = (1 - arms.arrival)[..., None] * arms.transitions
        following += spans.sends(onward) * arms.success[:, None, :]
        system = np.zeros((len(arms), size + 1, size + 1))
        # Rows sum to 0, so the diagonal comes from the other entries, with no cancellation.
        following[:, np.arange(size), np.arange(size)] = 0
        system[:, :size, :size] = -following
        system[:, np.arange(size), np.arange(size)] = following.sum(axis=2)
        system[:, :size, size] = 1 - arms.arrival + onward[..., SLOTS]
        system[:, size, :size] = arms.stationary
        return cls(arms, first, onward, np.linalg.inv(system)[..., :size])

    def values(self, cost: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(synced, gain), where `cost` is paid from one such slot to the next."""
        solution = times(self.inverse, cost)
        return solution[:, :-1], solution[:, -1]

    def priced_values(self, price: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(synced, gain) for weighted AoS plus `price[arm, state]` for each transmission."""
        return self.values(self.age_cost + times(spans.sends(self.onward), price))

    @property
    def age_cost(self) -> np.ndarray:
        return self.onward[..., WEIGHT] + self.onward[..., RAMP]

    @property
    def rate(self) -> np.ndarray:
        """The long-run share of slots that are such slots, in each state."""
        return np.maximum(self.inverse[:, -1], 0)

    @property
    def weighted_aos(self) -> np.ndarray:
        return (self.rate * self.age_cost).sum(axis=1)

    @property
    def usage(self) -> np.ndarray:
        """Transmissions a slot, in each state."""
        return np.einsum("ki,kij->kj", self.rate, spans.sends(self.onward))


def evaluate(arms: Arms, thresholds: np.ndarray) -> Renewal:
    """The long-run behaviour of each arm under its thresholds."""
    return Renewal.of(arms, spans.until_delivery(arms, spans.endless(arms), thresholds, 1))


def span_value(
    span: np.ndarray, age: np.ndarray | int, per_send: np.ndarray, gain: np.ndarray
) -> np.ndarray:
    """What a span that begins at `age` adds to the relative value, in each first state."""
    return (
        times(spans.sends(span), per_send)
        + np.reshape(age, (-1, 1)) * span[..., WEIGHT]
        + span[..., RAMP]
        - gain[:, None] * span[..., SLOTS]
    )


def first_guess(arms: Arms, price: np.ndarray) -> np.ndarray:
    """Thresholds near the best, from the one-state formula."""
    weight = (arms.stationary * arms.weights).sum(axis=1)
    idle = 1 / np.maximum((arms.stationary * arms.arrival).sum(axis=1), 1e-12) - 1
    cost = (arms.stationary * price).sum(axis=1) / (arms.stationary * arms.success).sum(axis=1)
    age = np.sqrt(idle**2 + 2 * cost / weight) - idle
    return np.repeat(np.clip(age, 1, NEVER).astype(np.int64)[:, None], arms.states, axis=1)


def best_thresholds(arms: Arms, price: np.ndarray, guess: np.ndarray) -> np.ndarray:
    """The thresholds that minimise weighted AoS plus `price[arm, state]` a transmission."""
    policy, best = guess.copy(), guess.copy()
    lowest, stalled = np.full(len(arms), np.inf), np.zeros(len(arms), dtype=int)
    rows, tail = np.arange(len(arms)), spans.endless(arms)
    for _ in range(_MAX_ROUNDS):
        part, current, cost = arms[rows], policy[rows], price[rows]
        renewal = Renewal.of(part, spans.until_delivery(part, tail[rows], current, 1))
        synced, gain = renewal.priced_values(cost)
        policy[rows] = _stop_optimally(part, tail[rows], cost, synced, gain)
        stable = (policy[rows] == current).all(axis=1)
        # Rounding can swap policies of equal gain for ever; then the best one seen is the answer.
        better = gain < lowest[rows] * (1 - 1e-13)
        stalled[rows] = np.where(better, 0, stalled[rows] + 1)
        lowest[rows[better]] = gain[better]
        best[rows[better | stable]] = current[better | stable]
        rows = rows[~stable & (stalled[rows] < _STALLED_ROUNDS)]
        if not len(rows):
            return best
    raise SolverError("the thresholds did not settle; the cell's probabilities are too extreme")


def _stop_optimally(
    arms: Arms, tail: np.ndarray, price: np.ndarray, synced: np.ndarray, gain: np.ndarray
) -> np.ndarray:
    """The best thresholds given (synced, gain), found by working down in age."""
    size = arms.states
    per_send = price + arms.success * synced
    needed = per_send - _TIE * (price + np.abs(synced) + gain[:, None])

    def worth_sending(next_value: np.ndarray) -> np.ndarray:
        return arms.success * times(arms.transitions, next_value) >= needed

    # Past every threshold the value is linear in age, so the highest one has a closed form.
    sending = arms.success > 0
    base = arms.success * times(arms.transitions, span_value(tail, 1, per_send, gain))
    slope = arms.success * times(arms.transitions, tail[..., WEIGHT])
    shortfall = np.where(sending, np.maximum(needed - base, 0), 0)
    reached = shortfall / np.maximum(slope, shortfall / NEVER + 1e-300)
    age = np.clip(np.ceil(reached.max(axis=1)) + 1, 1, NEVER).astype(np.int64)
    value = span_value(tail, age, per_send, gain)

    thresholds = np.where(sending, 1, NEVER)
    while True:
        # `value` is h(age). The states that would not send one age lower have their threshold here.
        stopping = sending & ~worth_sending(value) & (age > 1)[:, None]
        thresholds = np.where(stopping, age[:, None], thresholds)
        sending = sending & ~stopping
        if (age == 1).all():
            return thresholds
        powers = spans.doublings(spans.one_slot(arms, sending), int(age.max()) - 1)
        # Descend as far as all of them still send; then one more step, which is known to be right.
        for level in [*reversed(range(len(powers))), None]:
            span, lower = powers[level or 0], age - (1 << (level or 0))
            candidate = times(span[..., :size], value) + span_value(span, lower, per_send, gain)
            move = lower >= 1
            if level is not None:
                move &= (worth_sending(candidate) | ~sending).all(axis=1)
            age, value = np.where(move, lower, age), np.where(move[:, None], candidate, value)
