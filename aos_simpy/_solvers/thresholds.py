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
from typing import NamedTuple

import numpy as np

from aos_simpy._errors import SolverError
from aos_simpy._solvers import spans
from aos_simpy._solvers.arms import Arms
from aos_simpy._solvers.spans import RAMP, SLOTS, WEIGHT, times

NEVER = 2**30
_TIE = 1e-11  # sending wins a tie, whatever the rounding
_AGES_A_STATE = 25  # up to here, single steps in age are quicker than doubling ones
_MAX_ROUNDS = 300
_STALLED_ROUNDS = 8  # with no lower gain, after which an arm is left at its best
_LOWER_GAIN = 1 - 1e-13  # a gain is lower only if it is below this share of another
_RAREST = 1e-12  # an arrival rate, so that a guess never divides by 0
_TINY = 1e-300  # keeps 0 / 0 at 0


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
        inverse = np.linalg.inv(system)[..., :size]
        return cls(arms=arms, first=first, onward=onward, inverse=inverse)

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
    arrival = (arms.stationary * arms.arrival).sum(axis=1)
    idle = 1 / np.maximum(arrival, _RAREST) - 1
    cost = (arms.stationary * price).sum(axis=1) / (arms.stationary * arms.success).sum(axis=1)
    age = np.sqrt(idle**2 + 2 * cost / weight) - idle
    threshold = np.clip(age, 1, NEVER).astype(np.int64)
    return np.repeat(threshold[:, None], arms.states, axis=1)


class Solved(NamedTuple):
    """Each arm's thresholds, and what they give."""

    thresholds: np.ndarray
    weighted_aos: np.ndarray
    usage: np.ndarray  # transmissions a slot, in each state
    inverse: np.ndarray  # with the next two, all that `Renewal.priced_values` needs
    age_cost: np.ndarray
    sends: np.ndarray

    def rows(self, rows: np.ndarray) -> Solved:
        return Solved(*(values[rows] for values in self))

    def put(self, rows: np.ndarray, other: Solved) -> None:
        for values, new in zip(self, other, strict=True):
            values[rows] = new


def solved(arms: Arms, thresholds: np.ndarray) -> Solved:
    found = evaluate(arms, thresholds)
    return Solved(
        thresholds=thresholds.copy(),
        weighted_aos=found.weighted_aos,
        usage=found.usage,
        inverse=found.inverse,
        age_cost=found.age_cost,
        sends=spans.sends(found.onward),
    )


def improve(arms: Arms, price: np.ndarray, start: Solved, rounds: int = _MAX_ROUNDS) -> Solved:
    """From `start`, the thresholds that minimise weighted AoS plus `price[arm, state]` a send.

    With fewer `rounds` than it takes, they are only better than `start`.
    """
    tail = spans.endless(arms)
    rows = np.arange(len(arms))  # the arms that have yet to settle
    current = start
    best = start.rows(rows)  # a copy
    lowest = np.full(len(arms), np.inf)
    stalled = np.zeros(len(arms), dtype=int)
    for _ in range(rounds):
        part = arms[rows]
        values = times(current.inverse, current.age_cost + times(current.sends, price[rows]))
        synced, gain = values[:, :-1], values[:, -1]
        following = _stop_optimally(part, tail[rows], price[rows], synced, gain)
        stable = (following == current.thresholds).all(axis=1)
        # Rounding can swap policies of equal gain for ever; then the best one seen is the answer.
        better = gain < lowest[rows] * _LOWER_GAIN
        stalled[rows] = np.where(better, 0, stalled[rows] + 1)
        lowest[rows[better]] = gain[better]
        best.put(rows[better | stable], current.rows(better | stable))
        going = ~stable & (stalled[rows] < _STALLED_ROUNDS)
        if not going.any():
            return best
        rows = rows[going]
        current = solved(part[going], following[going])
    if rounds == _MAX_ROUNDS:
        raise SolverError("the thresholds did not settle; the cell's probabilities are too extreme")
    best.put(rows, current)
    return best


class _Stopping(NamedTuple):
    """The problem of when to send, for fixed (synced, gain)."""

    arms: Arms
    per_send: np.ndarray  # η + p S
    needed: np.ndarray  # the least p W at which to send
    gain: np.ndarray

    def value_of(self, span: np.ndarray, age: np.ndarray | int) -> np.ndarray:
        return span_value(span, age, self.per_send, self.gain)

    def value_before(self, span: np.ndarray, age: np.ndarray, after: np.ndarray) -> np.ndarray:
        """h(age), where `span` begins at `age` and leads to the value `after`."""
        return times(span[..., : self.arms.states], after) + self.value_of(span, age)

    def saved(self, next_value: np.ndarray) -> np.ndarray:
        """p W, from h at the next age."""
        return self.arms.success * times(self.arms.transitions, next_value)

    def worth_sending(self, next_value: np.ndarray) -> np.ndarray:
        return self.saved(next_value) >= self.needed


def _stop_optimally(
    arms: Arms, tail: np.ndarray, price: np.ndarray, synced: np.ndarray, gain: np.ndarray
) -> np.ndarray:
    """The best thresholds given (synced, gain), found by working down in age."""
    per_send = price + arms.success * synced
    needed = per_send - _TIE * (price + np.abs(synced) + gain[:, None])
    problem = _Stopping(arms=arms, per_send=per_send, needed=needed, gain=gain)
    age = _past_every_threshold(problem, tail)
    top = int(age.max())
    if top <= _AGES_A_STATE * arms.states:
        return _step_down(problem, top, problem.value_of(tail, top))
    return _leap_down(problem, age, problem.value_of(tail, age))


def _past_every_threshold(problem: _Stopping, tail: np.ndarray) -> np.ndarray:
    """There the value is linear in age, so each arm's highest threshold has a closed form."""
    base = problem.saved(problem.value_of(tail, 1))
    slope = problem.saved(tail[..., WEIGHT])
    shortfall = np.where(problem.arms.success > 0, np.maximum(problem.needed - base, 0), 0)
    reached = shortfall / np.maximum(slope, shortfall / NEVER + _TINY)
    return np.clip(np.ceil(reached.max(axis=1)) + 1, 1, NEVER).astype(np.int64)


def _leap_down(problem: _Stopping, age: np.ndarray, value: np.ndarray) -> np.ndarray:
    """The thresholds, from h(age) = `value`, by a binary search from each to the next."""
    sending = problem.arms.success > 0
    thresholds = np.where(sending, 1, NEVER)
    while True:
        # The states that would not send one age lower have their threshold here.
        stopping = sending & ~problem.worth_sending(value) & (age > 1)[:, None]
        thresholds = np.where(stopping, age[:, None], thresholds)
        sending = sending & ~stopping
        if (age == 1).all():
            return thresholds
        powers = spans.doublings(spans.one_slot(problem.arms, sending), int(age.max()) - 1)
        # Descend as far as all of them still send.
        for level in reversed(range(len(powers))):
            lower = age - 2**level
            candidate = problem.value_before(powers[level], lower, value)
            move = (lower >= 1) & (problem.worth_sending(candidate) | ~sending).all(axis=1)
            age = np.where(move, lower, age)
            value = np.where(move[:, None], candidate, value)
        # Then one more step, which is known to be right.
        lower = age - 1
        move = lower >= 1
        age = np.where(move, lower, age)
        value = np.where(move[:, None], problem.value_before(powers[0], lower, value), value)


def _step_down(problem: _Stopping, top: int, value: np.ndarray) -> np.ndarray:
    """The thresholds, from h(top) = `value`, one age at a time."""
    arms, per_send, needed, gain = problem
    sending = np.empty((top, *value.shape), dtype=bool)
    sending[-1] = arms.success > 0
    cost = arms.weights * np.arange(top)[:, None, None] - gain[:, None]
    for age in range(top - 1, 0, -1):
        waiting = (arms.transitions @ value[..., None])[..., 0]
        saved = arms.success * waiting
        np.logical_and(sending[age], saved >= needed, out=sending[age - 1])
        value = cost[age] + waiting + sending[age - 1] * (per_send - saved)
    return np.where(sending[-1], top + 1 - sending.sum(axis=0), NEVER)
