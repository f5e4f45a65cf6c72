"""A penalty summed over a wait of random length, however long that may be."""

from __future__ import annotations

import math

import numpy as np

from aos_simpy._errors import InputError
from aos_simpy._model.penalty import Penalty

_TAIL = 60  # a power is summed until e^-60 of the waits go on, which is enough for the highest
_MOST_ENTRIES = 20_000_000


def sum_over_wait(
    penalty: Penalty, first_age: int, goes_on: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """By state: the sum over k ≥ 0 of penalty(first_age + k) * goes_on^k @ weights.

    `goes_on[i, j]` is the chance of a step from state i to j in which the wait does not end.
    """
    ends = np.eye(len(weights)) - goes_on
    if penalty.form == "exponential":
        growth = math.expm1(penalty.values[0])
        grows = ends - growth * goes_on
        from_zero = growth * np.linalg.solve(grows, goes_on @ np.linalg.solve(ends, weights))
        return penalty(np.array(first_age)) * np.linalg.solve(grows, weights) + from_zero

    listed = _terms_to_list(penalty, first_age, goes_on)
    costs = penalty(first_age + np.arange(listed + 2))
    left = _powers(goes_on, weights, listed + 1)
    # From there on the penalty is a straight line, whose sum has a closed form.
    level = np.linalg.solve(ends, left[listed])
    ramp = np.linalg.solve(ends, goes_on @ level)
    slope = costs[listed + 1] - costs[listed]
    return costs[:listed] @ left[:listed] + costs[listed] * level + slope * ramp


def _terms_to_list(penalty: Penalty, first_age: int, goes_on: np.ndarray) -> int:
    if penalty.form != "power":
        return max(penalty.last_bend - first_age, 0)
    ending = 1 - np.abs(np.linalg.eigvals(goes_on)).max()  # the share that ends in each slot
    if ending * _MOST_ENTRIES < _TAIL * len(goes_on):
        raise InputError(
            f"a plan for a power cannot cover waits of {1 / max(ending, 1e-15):,.0f} slots for "
            "an update or a delivery; use a linear penalty or a list, or a longer slot"
        )
    return math.ceil(_TAIL / ending) + len(goes_on)


def _powers(matrix: np.ndarray, vector: np.ndarray, count: int) -> np.ndarray:
    """Row k is matrix^k @ vector. Each round doubles the rows."""
    rows = vector[None]
    while len(rows) < count:
        rows = np.concatenate((rows, rows[: count - len(rows)] @ matrix.T))
        matrix = matrix @ matrix
    return rows
