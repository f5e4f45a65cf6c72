"""The long-run structure of a transition matrix."""

from __future__ import annotations

import math

import numpy as np

_LEAST_GAP = 1e-16  # between an eigenvalue and 1, since it is divided by


def recurrent_states(matrix: np.ndarray) -> np.ndarray:
    """A mask of the states that every state leads to. It is empty with several closed classes."""
    reach = (matrix > 0) | np.eye(len(matrix), dtype=bool)
    for _ in range(len(matrix).bit_length()):
        reach = reach.astype(float) @ reach > 0
    return np.asarray(reach.all(axis=0))


def stationary_distribution(matrix: np.ndarray) -> np.ndarray:
    """The long-run share of each state, for a matrix with one closed class."""
    recurrent = np.flatnonzero(recurrent_states(matrix))
    rates = matrix[np.ix_(recurrent, recurrent)]
    # Grassmann-Taksar-Heyman elimination never subtracts, so rare states keep their digits.
    for last in range(len(rates) - 1, 0, -1):
        rates[:last, last] /= rates[last, :last].sum()
        rates[:last, :last] += np.outer(rates[:last, last], rates[last, :last])
    share = np.ones(len(rates))
    for state in range(1, len(rates)):
        share[state] = share[:state] @ rates[:state, state]
    distribution = np.zeros(len(matrix))
    distribution[recurrent] = share / share.sum()
    return distribution


def period(matrix: np.ndarray) -> int:
    """The period of the closed class: 1 unless returns take a multiple of some longer time."""
    frontier = [int(np.argmax(recurrent_states(matrix)))]
    depth = {frontier[0]: 0}
    divisor = 0
    for state in frontier:
        for following in np.flatnonzero(matrix[state]).tolist():
            if following not in depth:
                depth[following] = depth[state] + 1
                frontier.append(following)
            divisor = math.gcd(divisor, depth[state] + 1 - depth[following])
    return divisor


def relaxation_time(matrix: np.ndarray) -> float:
    """About how many slots an average over the chain takes to forget where it began."""
    gaps = np.sort(np.abs(1 - np.linalg.eigvals(matrix)))[1:]
    return float(1 / max(gaps[0], _LEAST_GAP)) if len(gaps) else 0.0
