"""What cell.py hands to the cell kernel, besides the tiles."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

# The rows of `series`: each slot's cost, and then the series of `Controls`.
SERIES_ROWS = 4
COST, WEIGHT, NEW_WEIGHT, REGRET = range(SERIES_ROWS)
# The planes of `trace`, each of them [slot, sensor].
TRACE_PLANES = 5
AGE, STATE, GRANTED, DELIVERED, GENERATED = range(TRACE_PLANES)
# A row of `Work.watched`.
COLUMN, FIRST_COUNT, LAST_STATE = range(3)


class Table(NamedTuple):
    """The arrays of an `AgeTable` that are not in the tiles."""

    values: np.ndarray
    own_step: np.ndarray
    price_step: np.ndarray
    price_sensors: np.ndarray
    price_strides: np.ndarray


class Model(NamedTuple):
    """The sensors' arrays, the policy's form and table, and what regret needs."""

    sensors: int
    capacity: int
    form: int
    leader: np.ndarray
    first_entry: np.ndarray
    weight: np.ndarray
    arrival_cutoff: np.ndarray
    success_cutoff: np.ndarray
    first_row: np.ndarray
    step_cutoff: np.ndarray
    rule: Table
    lp_index: Table  # with no values if regret is not wanted, or if it is the rule's table
    price: np.ndarray  # empty if regret is not wanted


class Work(NamedTuple):
    """Scratch space, and the few values outside the tiles that last from slot to slot."""

    scores: np.ndarray  # padded with -inf
    indices: np.ndarray
    watched: np.ndarray  # a row for each column whose entries into states are counted
    entries: np.ndarray
    scratch: np.ndarray
    score_guess: np.ndarray
    ticket_guess: np.ndarray
    counter: np.ndarray  # one entry: the generators' common counter
    turn: np.ndarray  # one entry: round-robin's next sensor
    peaks: np.ndarray  # [age, sensor]: deliveries at that age
    high_peaks: np.ndarray  # [2, n]: the sensor and age of each delivery past the end of `peaks`
