"""The rules that bundled policies plan, as the SimPy engine runs them."""

from __future__ import annotations

import itertools
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from aos_simpy._model.cell import Cell
from aos_simpy._notices import Notice, PlanNote
from aos_simpy._policies import forms
from aos_simpy._policies.forms import PlannedRule
from aos_simpy._policies.frames.timetable import Timetable
from aos_simpy._policies.view import CellView, highest
from aos_simpy._solvers.optimal import Optimum
from aos_simpy._solvers.table import AgeTable


@dataclass(frozen=True)
class Ranked(PlannedRule):
    """Grant the sensors with the highest entries. The row for age 0 is -inf."""

    table: AgeTable
    notes: tuple[PlanNote, ...] = ()
    form = forms.RANKED

    def __call__(self, view: CellView) -> np.ndarray:
        return highest(_entries(self.table, view), view)


@dataclass(frozen=True)
class Requested(PlannedRule):
    """Each sensor asks with the probability in the table; the station draws among those who ask."""

    table: AgeTable
    notes: tuple[PlanNote, ...] = ()
    form = forms.REQUESTED

    def __call__(self, view: CellView) -> np.ndarray:
        chance = _entries(self.table, view)
        draw = view.lottery
        # Given a request, draw / chance is uniform again, so it also serves as the lottery ticket.
        ticket = np.divide(draw, chance, out=np.full(len(draw), -np.inf), where=draw < chance)
        return highest(ticket, view)


def _entries(table: AgeTable, view: CellView) -> np.ndarray:
    if not table.depth[0]:
        return table.look_up(view.aos, view.state)
    row = np.where(view.aos > 0, np.maximum(view.gain, 1), 0)
    return table.look_up(row, view.state, view.waiting_age)


@dataclass
class Cycled(PlannedRule):
    """Take turns, passing over synchronized sensors if `skips`."""

    skips: bool
    names: tuple[Hashable, ...] = ()
    turn: int = 0  # the position of the next sensor

    @property
    def form(self) -> int:
        return forms.CYCLED_PENDING if self.skips else forms.CYCLED

    def __call__(self, view: CellView) -> np.ndarray:
        if view.cell.names is not self.names:
            self.follow(view.cell.names)
        sensors = len(self.names)
        if self.skips:
            waiting = view.aos.nonzero()[0]
            split = waiting.searchsorted(self.turn)
            chosen = np.concatenate((waiting[split:], waiting[:split]))[: view.capacity]
        else:
            chosen = np.arange(self.turn, self.turn + min(view.capacity, sensors)) % sensors
        if len(chosen):
            self.turn = (int(chosen[-1]) + 1) % sensors
        return chosen

    def follow(self, names: tuple[Hashable, ...]) -> None:
        """Keep the turn with the same sensor when others come and go."""
        position = {name: place for place, name in enumerate(names)}
        queue = (position[name] for name in self.names[self.turn :] if name in position)
        self.turn = next(queue, 0)
        self.names = names


@dataclass(frozen=True)
class Exact(PlannedRule):
    """Look up the best grants for the whole cell's state."""

    optimum: Optimum
    notes: tuple[PlanNote, ...] = ()

    def __call__(self, view: CellView) -> np.ndarray:
        if self.optimum.by_aoi:
            chosen = self.optimum.best(view.waiting_age, view.gain, view.state)
        else:
            chosen = self.optimum.best(np.zeros_like(view.aos), view.aos, view.state)
        return chosen[view.aos[chosen] > 0]


@dataclass(frozen=True)
class Polled(PlannedRule):
    """Poll the sensors with the highest entries, by slots since their last reply and its state."""

    table: AgeTable
    form = forms.POLLED

    def __call__(self, view: CellView) -> np.ndarray:
        column = view.heard_state % self.table.width  # the last, if there has been no reply
        return highest(self.table.look_up(view.since_heard, column), view)


class Framed(PlannedRule):
    """Follow a frame."""

    form = forms.FRAMED

    def __init__(self, timetable: Timetable, cell: Cell) -> None:
        position = {name: place for place, name in enumerate(cell.names)}
        self._notices = timetable.notes
        self.length = timetable.length
        self._by_slot = {
            slot: np.array([position[row.sender] for row in rows])
            for slot, rows in itertools.groupby(timetable.rows, lambda row: row.slot)
        }

    def notices(self, cell: Cell) -> list[Notice]:
        return list(self._notices)

    def __call__(self, view: CellView) -> np.ndarray:
        return self._by_slot.get(view.slot % self.length, np.zeros(0, dtype=np.int64))
