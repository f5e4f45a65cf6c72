"""A rule says whom to grant. The compiled engine runs those that have one of a few forms.

Every bundled policy but `optimal` plans such a rule, mostly an `AgeTable`, so neither engine needs
to know which policy it runs.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from aos_simpy._model.cell import Cell
from aos_simpy._notices import Notice, PlanNote
from aos_simpy._policies.view import CellView

Rule = Callable[[CellView], Any]

RANKED, REQUESTED, POLLED, BELIEVED, CYCLED, CYCLED_PENDING, FRAMED = range(7)


class PlannedRule:
    """A rule that this package made. It is plain data, which a kernel reads by its `form`."""

    notes: tuple[PlanNote, ...] = ()

    @property
    def form(self) -> int | None:
        return None

    def notices(self, cell: Cell) -> list[Notice]:
        """What the user should know of the plan, where it serves `cell`."""
        return [note.with_names(cell.names) for note in self.notes]


def form_of(rule: object) -> int | None:
    """None if only the SimPy engine can run `rule`."""
    return rule.form if isinstance(rule, PlannedRule) else None


def notes_of(rule: object, cell: Cell) -> list[Notice]:
    """A user's rule has none."""
    return rule.notices(cell) if isinstance(rule, PlannedRule) else []
