"""Exact sums over a stretch of waiting, for policies that send from a threshold age onward.

A span describes `n` slots that begin with an update waiting. It is an array [arm, first state,
column], with these columns:

- one for each state: the chance that the update still waits afterwards, in that state;
- one for each state: the expected transmissions in that state;
- the expected slots of waiting, the expected sum of weights, and the expected sum of
  weight * (slots since the span began).

Spans join by one matrix product, so any length takes log(n) products, and an endless span has a
closed form. No cap on age is needed.
"""

from __future__ import annotations

import numpy as np

from aos_simpy._solvers.arms import Arms

SLOTS, WEIGHT, RAMP = -3, -2, -1


def one_slot(arms: Arms, sending: np.ndarray, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
    """The span of one slot, with a transmission in the states that `sending` marks."""
    size = arms.states
    sending = sending[rows]
    span = np.zeros((len(sending), size, 2 * size + 3))
    span[..., :size] = arms.transitions[rows] * (1 - sending * arms.success[rows])[..., None]
    span[:, np.arange(size), size + np.arange(size)] = sending
    span[..., SLOTS] = 1
    span[..., WEIGHT] = arms.weights[rows]
    return span


def empty(arms: Arms) -> np.ndarray:
    """The span of no slots."""
    return np.tile(np.eye(arms.states, 2 * arms.states + 3), (len(arms), 1, 1))


def join(first: np.ndarray, length: np.ndarray | int, second: np.ndarray) -> np.ndarray:
    """The span `first`, of `length` slots, followed by `second`."""
    size = first.shape[1]
    joined = first[..., :size] @ second
    joined[..., RAMP] += length * joined[..., WEIGHT]
    joined[..., size:] += first[..., size:]
    return joined


def doublings(span: np.ndarray, longest: int) -> list[np.ndarray]:
    """A one-slot span repeated 1, 2, 4, ... times, up to `longest`."""
    powers = [span]
    while 2 ** len(powers) <= longest:
        powers.append(join(powers[-1], 2 ** (len(powers) - 1), powers[-1]))
    return powers


def prepend(arms: Arms, sending: np.ndarray, slots: np.ndarray, rest: np.ndarray) -> np.ndarray:
    """`slots[arm]` slots of sending in the marked states, followed by the span `rest`."""
    rows = np.flatnonzero(slots)
    if not len(rows):
        return rest
    rest = rest.copy()
    # Each binary digit of `slots` adds a `power` of that `length`.
    power = one_slot(arms, sending, rows)
    length = 1
    while True:
        chosen = (slots[rows] & length) > 0
        if chosen.any():
            rest[rows[chosen]] = join(power[chosen], length, rest[rows[chosen]])
        longer = slots[rows] >= 2 * length
        if not longer.all():
            rows, power = rows[longer], power[longer]
        if not len(rows):
            return rest
        power = join(power, length, power)
        length *= 2


def endless(arms: Arms) -> np.ndarray:
    """The span that sends wherever it can get through, until it does."""
    size = arms.states
    span = one_slot(arms, arms.success > 0)
    waiting = span[..., :size].copy()
    visits = np.linalg.inv(np.eye(size) - waiting)
    span = visits @ span
    span[..., :size] = 0
    span[..., RAMP] = times(visits, times(waiting, span[..., WEIGHT]))
    return span


def until_delivery(
    arms: Arms, tail: np.ndarray, thresholds: np.ndarray, age: np.ndarray | int
) -> np.ndarray:
    """The span from `age` to delivery under `thresholds`; `tail` is `endless(arms)`."""
    usable = arms.success > 0
    stops = np.where(usable, thresholds, 1)
    stops = np.sort(np.maximum(stops, np.reshape(age, (-1, 1))), axis=1)
    span = tail
    starts = np.column_stack((np.broadcast_to(age, len(arms)), stops[:, :-1]))
    for position in np.flatnonzero((stops > starts).any(axis=0))[::-1]:
        sending = usable & (thresholds <= starts[:, position, None])
        span = prepend(arms, sending, stops[:, position] - starts[:, position], span)
    return span


def sends(span: np.ndarray) -> np.ndarray:
    """The columns of expected transmissions."""
    size = span.shape[1]
    return span[..., size : 2 * size]


def times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Each arm's matrix times its vector."""
    return np.einsum("kij,kj->ki", matrices, vectors)
