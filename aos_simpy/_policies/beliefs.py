"""Polling by what the replies so far, and the shared chains, make likely.

This serves where no table does: with shared chains, or links that depend on an unseen state.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from aos_simpy._model.cell import Cell, require_arrivals
from aos_simpy._model.sensor import SensorSpec, mean_update_rate, update_rates
from aos_simpy._policies.forms import BELIEVED, PlannedRule
from aos_simpy._policies.view import CellView
from aos_simpy._solvers.table import check_size

PARTS = 3
CHANCE, WAITING, AGE = range(PARTS)
_PARAMETERS = 3
ARRIVAL, SUCCESS, WORTH = range(_PARAMETERS)
_LONGEST_RECALL = 2000  # slots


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
        parameters=np.zeros((_PARAMETERS, states, sensors)),
        belief=np.zeros((PARTS, unseen, sensors)),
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
        sizes = np.array([len(chain.states) for chain in chains])
        count = len(chains)
        unseen = int(np.where(is_known, 1, sizes).max())
        check_size(count * unseen**2)
        self.beliefs = no_beliefs(count, unseen, sizes.max())
        self.beliefs.is_known[:] = is_known
        self._start = np.zeros((unseen, count))
        self._mean_arrival = np.zeros((unseen, count))
        for n, sensor in enumerate(cell.sensors):
            self._describe(n, sensor)
        self._rows = np.arange(unseen)[:, None]
        self._columns = np.arange(count)
        self.next_slot = -1

    def _describe(self, n: int, sensor: SensorSpec) -> None:
        """Fill in column `n` of all that never changes."""
        chain = sensor.chain
        size = len(chain.states)
        worth = (chain.transitions @ sensor.weights) * sensor.success
        self.beliefs.parameters[ARRIVAL, :size, n] = update_rates(sensor)
        self.beliefs.parameters[SUCCESS, :size, n] = sensor.success
        self.beliefs.parameters[WORTH, :size, n] = worth
        if self.beliefs.is_known[n]:
            self.beliefs.step[0, 0, n] = 1
            self._start[0, n] = 1
            self._mean_arrival[0, n] = mean_update_rate(sensor)
        else:
            self.beliefs.step[:size, :size, n] = chain.transitions
            self._start[:size, n] = chain.stationary
            self._mean_arrival[:size, n] = update_rates(sensor)

    def __call__(self, view: CellView) -> np.ndarray:
        beliefs = self.beliefs
        since, heard = view.since_heard, view.heard_state
        if view.slot == self.next_slot:
            self._hear(since == 1, heard)
        else:
            self.recall(since, heard)
        self.next_slot = view.slot + 1
        beliefs.last_state[:] = np.where(beliefs.is_known, heard, 0)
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
        beliefs.belief[:] = 0
        beliefs.waited[:] = 0
        was_heard = ~beliefs.is_known & (heard >= 0)
        beliefs.belief[CHANCE] = np.where(was_heard, self._rows == heard, self._start)
        for ago in range(min(int(since.max()), _LONGEST_RECALL), 0, -1):
            beliefs.waited[:] += _total(beliefs.belief[AGE])
            beliefs.belief[:] = np.where(
                since >= ago, self._aged(self._mean_arrival), beliefs.belief
            )

    def _hear(self, replied: np.ndarray, heard: np.ndarray) -> None:
        """Take in the last slot: its replies, its unanswered polls and its arrivals."""
        beliefs = self.beliefs
        belief = self.beliefs.belief
        if len(self._rows) > 1:
            silent = beliefs.was_polled & ~replied & ~beliefs.is_known
            given = belief * (1 - self._now(SUCCESS))
            chance = _total(given[CHANCE])
            np.divide(given, chance, out=belief, where=silent & (chance > 0))
            told = replied & ~beliefs.is_known & (heard >= 0)  # joining counts as a bare reply
            np.copyto(belief[CHANCE], self._rows == heard, where=told)
        belief[WAITING, :, replied] = 0
        belief[AGE, :, replied] = 0
        beliefs.waited[replied] = 0
        belief[:] = self._aged(self._now(ARRIVAL))

    def _aged(self, arrival: np.ndarray) -> np.ndarray:
        chance, waiting, age = self.beliefs.belief
        waiting = waiting + (chance - waiting) * arrival
        before = np.array((chance, waiting, age + waiting))
        # [state, part, next state, sensor]
        moved = before.transpose(1, 0, 2)[:, :, None] * self.beliefs.step[:, None]
        return _total(moved)

    def _now(self, parameter: int) -> np.ndarray:
        """[unseen state, sensor]. Past a sensor's own states its belief is 0, so any value does."""
        values = self.beliefs.parameters[parameter]
        state = np.minimum(self._rows + self.beliefs.last_state, len(values) - 1)
        return values[state, self._columns]


def _total(values: np.ndarray) -> np.ndarray:
    """The sum over the first axis, in order, so that the compiled engine gets the same digits."""
    return sum(values[1:], values[0])
