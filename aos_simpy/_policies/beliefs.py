"""Polling by what the replies so far, and the shared chains, make likely.

This serves where no table does: with shared chains, or links that depend on an unseen state.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from aos_simpy._model.cell import Cell, require_arrivals
from aos_simpy._policies.forms import BELIEVED, PlannedRule
from aos_simpy._policies.view import CellView
from aos_simpy._solvers.table import check_size

CHANCE, WAITING, AGE = range(3)
ARRIVAL, SUCCESS, WORTH = range(3)
_LONGEST_RECALL = 2000


class Beliefs(NamedTuple):
    """Each array's last axis is the sensor. One whose state is known has one unseen state."""

    is_known: np.ndarray
    step: np.ndarray  # [unseen state, the next]
    parameters: np.ndarray  # [ARRIVAL, SUCCESS or WORTH, state]
    # For each unseen state: its CHANCE, that with an update WAITING, and the mean AGE times that.
    belief: np.ndarray
    waited: np.ndarray  # the mean ages since the last reply, summed
    last_state: np.ndarray  # as known in the slot before
    was_polled: np.ndarray


def no_beliefs(sensors: int, unseen: int, states: int) -> Beliefs:
    return Beliefs(
        is_known=np.zeros(sensors, bool),
        step=np.zeros((unseen, unseen, sensors)),
        parameters=np.zeros((3, states, sensors)),
        belief=np.zeros((3, unseen, sensors)),
        waited=np.zeros(sensors),
        last_state=np.zeros(sensors, np.int64),
        was_polled=np.zeros(sensors, bool),
    )


class BeliefRanked(PlannedRule):
    """Polls the sensors with the highest Whittle index, as if their present ages went on so.

    After k slots with no reply, that is weight * success * (k * the next age − the ages so far).
    """

    form = BELIEVED

    def __init__(self, cell: Cell) -> None:
        require_arrivals(cell, "poll-index")
        chains = [sensor.chain for sensor in cell.sensors]
        is_known = np.array([chain.shared or len(chain.states) == 1 for chain in chains])
        sizes, count = np.array([len(chain.states) for chain in chains]), len(chains)
        unseen = int(np.where(is_known, 1, sizes).max())
        check_size(count * unseen**2)
        self.beliefs = no_beliefs(count, unseen, sizes.max())
        self.beliefs.is_known[:] = is_known
        step, parameters = self.beliefs.step, self.beliefs.parameters
        self._start, self._mean_arrival = np.zeros((2, unseen, count))
        for n, (sensor, chain) in enumerate(zip(cell.sensors, chains, strict=True)):
            worth = (chain.transitions @ sensor.weights) * sensor.success
            parameters[:, : sizes[n], n] = sensor.arrival, sensor.success, worth
            if is_known[n]:
                step[0, 0, n] = self._start[0, n] = 1
                self._mean_arrival[0, n] = chain.stationary @ np.array(sensor.arrival)
            else:
                step[: sizes[n], : sizes[n], n] = chain.transitions
                self._start[: sizes[n], n] = chain.stationary
                self._mean_arrival[: sizes[n], n] = sensor.arrival
        self._rows, self._columns = np.arange(unseen)[:, None], np.arange(count)
        self.next_slot = -1

    def __call__(self, view: CellView) -> np.ndarray:
        beliefs, since, heard = self.beliefs, view.since_heard, view.heard_state
        if view.slot == self.next_slot:
            self._hear(since == 1, heard)
        else:
            self.recall(since, heard)
        beliefs.last_state[:], self.next_slot = heard * beliefs.is_known, view.slot + 1
        chance, waiting, age = beliefs.belief
        beliefs.waited[:] += _total(age)
        worth = self._now(WORTH)
        scores = since * _total(worth * (age + waiting)) - _total(worth * chance) * beliefs.waited
        chosen = np.argsort(-scores, kind="stable")[: view.capacity]
        beliefs.was_polled[:] = False
        beliefs.was_polled[chosen] = True
        return chosen

    def recall(self, since: np.ndarray, heard: np.ndarray) -> None:
        """Start from the last replies alone, after a change or a pause."""
        beliefs = self.beliefs
        beliefs.belief[:], beliefs.waited[:] = 0, 0
        was_heard = ~beliefs.is_known & (heard >= 0)
        beliefs.belief[CHANCE] = np.where(was_heard, self._rows == heard, self._start)
        for ago in range(min(int(since.max()), _LONGEST_RECALL), 0, -1):
            beliefs.waited[:] += _total(beliefs.belief[AGE])
            beliefs.belief[:] = np.where(
                since >= ago, self._aged(self._mean_arrival), beliefs.belief
            )

    def _hear(self, replied: np.ndarray, heard: np.ndarray) -> None:
        """Take in the last slot: its replies, its unanswered polls and its arrivals."""
        beliefs, belief = self.beliefs, self.beliefs.belief
        if len(self._rows) > 1:
            silent = beliefs.was_polled & ~replied & ~beliefs.is_known
            given = belief * (1 - self._now(SUCCESS))
            chance = _total(given[CHANCE])
            np.divide(given, chance, out=belief, where=silent & (chance > 0))
            told = replied & ~beliefs.is_known & (heard >= 0)  # joining counts as a bare reply
            np.copyto(belief[CHANCE], self._rows == heard, where=told)
        belief[WAITING:, :, replied] = 0
        beliefs.waited[replied] = 0
        belief[:] = self._aged(self._now(ARRIVAL))

    def _aged(self, arrival: np.ndarray) -> np.ndarray:
        chance, waiting, age = self.beliefs.belief
        waiting = waiting + (chance - waiting) * arrival
        before = np.array((chance, waiting, age + waiting))
        return _total(before.transpose(1, 0, 2)[:, :, None] * self.beliefs.step[:, None])

    def _now(self, parameter: int) -> np.ndarray:
        """[unseen state, sensor]. Past a sensor's own states its belief is 0, so any value does."""
        values = self.beliefs.parameters[parameter]
        return values[
            np.minimum(self._rows + self.beliefs.last_state, len(values) - 1), self._columns
        ]


def _total(values: np.ndarray) -> np.ndarray:
    """The sum over the first axis, in order, so that the compiled engine gets the same digits."""
    return sum(values[1:], values[0])
