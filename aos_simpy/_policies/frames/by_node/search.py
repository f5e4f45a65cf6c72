"""Improve a frame of one length: draw moves, and make those that the forecast favours."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from aos_simpy._policies.frames.by_node.draft import Draft
from aos_simpy._policies.frames.by_node.forecast import Forecast
from aos_simpy._policies.frames.by_node.lateness import Lateness
from aos_simpy._policies.frames.by_node.moves import Moves
from aos_simpy._policies.frames.by_node.start import Start
from aos_simpy._policies.frames.by_node.tree import Tree

# Work is counted, and never timed, so that every machine finds the same frame.
_NUMBERS_A_DRAW = 400  # that a forecast works out in the time of one draw
_DRAWS_AT_ONCE = (48, 256)  # the least and the most; in between, one for each sender
_MOST_NUMBERS = 4_000_000  # in the forecast of one round of draws
_PATIENCE = 3  # draws for each sender and slot, that may come to nothing before the search ends
_RENT = 0.002  # of the cost, for all cells together, so that useless ones go


class Search:
    def __init__(self, tree: Tree, lateness: Lateness, clashes: list[int], start: Start) -> None:
        self.draft = Draft(tree, clashes, start.length, start.cells)
        cells = [(cell.sender, cell.slot) for cell in start.cells]
        self._tree = tree
        self._forecast = Forecast(tree, lateness, start.queues, start.length, cells)
        self._moves = Moves(tree, self.draft, start.stakes, seed=start.length)
        self._cells = len(cells)
        self._draws = 0
        self._last_gain = 0  # the number of draws by then

    @property
    def cost(self) -> float:
        return self._forecast.cost

    @property
    def work(self) -> float:
        """In draws."""
        return self._draws + self._forecast.work / _NUMBERS_A_DRAW

    @property
    def has_settled(self) -> bool:
        choices = len(self._tree.radios) * self.draft.length
        return self._draws - self._last_gain > _PATIENCE * choices

    def improve(self, work: float) -> Iterator[float]:
        """Yields the share of this `work` that is done so far."""
        start = self.work
        while self.work < start + work and not self.has_settled:
            self._one_round()
            yield min((self.work - start) / work, 1)

    def _one_round(self) -> None:
        moves = []
        numbers = 0
        for _ in range(int(np.clip(self._tree.size, *_DRAWS_AT_ONCE))):
            self._draws += 1
            if move := self._moves.draw():
                moves.append(move)
                senders = [sender for sender, _ in move.removed + move.added]
                numbers += self.draft.length * self._tree.below[min(senders)]
            if numbers > _MOST_NUMBERS:
                break
        if not moves:
            return
        savings = self._forecast.savings([move.removed + move.added for move in moves])
        more_cells = np.array([len(move.added) - len(move.removed) for move in moves])
        rent = _RENT * self.cost / self._cells
        savings -= rent * more_cells
        is_changed = np.zeros(self._tree.size, dtype=bool)
        for number in np.argsort(-savings, kind="stable").tolist():
            if not savings[number] > rent / 2:
                break
            concerned = self._forecast.concerned(number)
            if not is_changed[concerned].any() and self._moves.make(moves[number]):
                self._forecast.keep(number)
                is_changed[concerned] = True
                self._last_gain = self._draws
