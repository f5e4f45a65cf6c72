"""Asks a policy whom to grant, and refuses an answer that cannot be carried out."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Callable, Iterable
from numbers import Integral
from typing import Any

import numpy as np

from aos_simpy._errors import AosWarning, PolicyError
from aos_simpy._model.buffers import IDEAL_BUFFERS, Buffers
from aos_simpy._model.cell import Cell
from aos_simpy._notices import Notice
from aos_simpy._policies.forms import notes_of
from aos_simpy._policies.needs import REPLIES
from aos_simpy._policies.policy import Policy
from aos_simpy._policies.view import CellView, ReplyView


class StationPolicy:
    """One station's policy. `fetch` gives the view its arrays for the present slot."""

    def __init__(
        self,
        policy: Policy,
        bits: np.random.BitGenerator,
        fetch: Callable[[str], np.ndarray],
        buffers: Buffers = IDEAL_BUFFERS,
    ) -> None:
        self.policy = policy
        self.name = policy.name
        self.polls = policy.needs == REPLIES
        self.cell: Any = None
        self._planner = policy.start(buffers)
        self._is_bundled = policy.bundled is not None
        self._rng = np.random.Generator(bits)
        self._fetch = fetch

    def prepare(self, cell: Cell) -> None:
        """Plan ahead for `cell`; but not a user's policy, whose plan() may change its object."""
        if self._is_bundled:
            self._planner(cell)

    def set_cell(self, cell: Cell) -> list[Notice]:
        """Plan for `cell`, and return any warnings about the plan."""
        if cell == self.cell:
            return []
        self.rule = self._planner(cell)
        self.cell = cell
        kind_of_view = ReplyView if self.polls else CellView
        self._view = kind_of_view(cell, self._rng, self._fetch)
        self._known = frozenset(range(len(cell.sensors)))
        self._numbers_mislead = any(
            isinstance(name, Integral) and name != place for place, name in enumerate(cell.names)
        )
        return notes_of(self.rule, cell)

    def look(self, slot: int, aos: np.ndarray, state: np.ndarray) -> CellView:
        """The policy's view, given read-only ages and states."""
        view = self._view
        view.slot = slot
        if not self.polls:
            view.aos = aos
            view.state = state
        return view

    def grant(self, slot: int, aos: np.ndarray, state: np.ndarray) -> np.ndarray:
        """The positions granted."""
        answer = self.rule(self.look(slot, aos, state))
        if self._is_bundled:
            return answer
        if type(answer) is not np.ndarray or answer.dtype.kind != "i" or answer.ndim != 1:
            answer = self._positions(answer)
        listed = answer.tolist()
        are_known_and_distinct = len(self._known.intersection(listed)) == len(listed)
        if len(listed) > self.cell.capacity or not are_known_and_distinct:
            raise self._refusal(self._fault(listed))
        return answer

    def _positions(self, answer: Any) -> np.ndarray:
        names = self.cell.names
        if isinstance(answer, str) or not isinstance(answer, Iterable) or np.isscalar(answer):
            raise self._refusal(f"returned {answer!r}, not a list of the sensors to grant")
        items = np.atleast_1d(answer).tolist() if isinstance(answer, np.ndarray) else list(answer)
        if items and all(isinstance(item, bool | np.bool_) for item in items):
            if len(items) != len(names):
                raise self._refusal(f"returned a mask of {len(items)} for {len(names)} sensors")
            return np.flatnonzero(items)
        if self._numbers_mislead and any(isinstance(item, Integral) for item in items):
            self._numbers_mislead = False
            warnings.warn(
                f"policy {self.name!r} returned integers, which count as positions, though the "
                "sensors' names are other integers; if positions are meant, return an array",
                AosWarning,
                stacklevel=1,
            )
        positions = []
        for item in items:
            if isinstance(item, Integral) and int(item) in self._known:
                positions.append(int(item))
            elif not isinstance(item, Integral) and item in names:
                positions.append(names.index(item))
            else:
                raise self._refusal(self._unknown(item))
        return np.array(positions, dtype=np.int64)

    def _fault(self, positions: list[int]) -> str:
        for position, times in Counter(positions).items():
            if position not in self._known:
                return self._unknown(position)
            if times > 1:
                return f"granted sensor {self.cell.names[position]!r} more than once"
        return f"granted {len(positions)} sensors, but the capacity is {self.cell.capacity}"

    def _unknown(self, item: Any) -> str:
        return (
            f"granted the unknown sensor {item!r} (positions run from 0 to {len(self._known) - 1})"
        )

    def _refusal(self, fault: str) -> PolicyError:
        return PolicyError(f"in slot {self._view.slot}, policy {self.name!r} {fault}")
