"""Plans, remembered so that each is made once."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from aos_simpy._errors import InputError
from aos_simpy._model.cell import Cell, plan_key
from aos_simpy._model.validity import Claim, Validity
from aos_simpy._solvers.plan_tables import index_table
from aos_simpy._solvers.regret import Regret, regret_of
from aos_simpy._solvers.relaxation import Relaxation, relax
from aos_simpy._solvers.table import AgeTable

_Plan = TypeVar("_Plan")
_RELAXATION = "relaxation"
_INDEX = "index"
_REGRET = "regret"


@dataclass(eq=False)
class Plans:
    """They go by their cell's content, not its names. `keep` limits them to the latest used."""

    keep: int | None = None
    method: str = "auto"
    made: dict[tuple, Any] = field(default_factory=dict)
    is_changing: bool = False  # as sensors come and go, each plan is made quickly from the last
    _last_price: float = 0

    def remembered(
        self, owner: str, cell: Cell, make: Callable[[], _Plan], *more: Hashable
    ) -> _Plan:
        """The plan of `owner`, such as a policy, for `cell` and whatever `more` it depends on."""
        key = (owner, plan_key(cell), *more)
        found = self.made.pop(key, None) or make()
        self.made[key] = found
        if self.keep is not None and len(self.made) > self.keep:
            del self.made[next(iter(self.made))]
        return found

    def relaxation(self, cell: Cell) -> Relaxation:
        found = self.remembered(_RELAXATION, cell, lambda: self._relax(cell))
        self._last_price = float(found.price.mean())
        return found

    def has_relaxed(self, cell: Cell) -> bool:
        return (_RELAXATION, plan_key(cell)) in self.made

    def index(self, cell: Cell) -> AgeTable:
        """The LP index."""
        return self.remembered(_INDEX, cell, lambda: index_table(self.relaxation(cell)))

    def regret(self, cell: Cell) -> Regret | None:
        """The cell's, if its relaxation has been solved for some other purpose."""
        if not self.has_relaxed(cell) or not Validity(cell.sensors).holds(Claim.REGRET):
            return self.made.get((_REGRET, plan_key(cell)))
        try:
            index = self.index(cell)
        except InputError:  # it is past the limit of size
            return None
        return self.remembered(_REGRET, cell, lambda: regret_of(self.relaxation(cell), index))

    def only(self, *policies: str) -> Plans:
        """What a worker needs to run these policies."""
        owners = (*policies, _REGRET)
        return Plans(made={key: plan for key, plan in self.made.items() if key[0] in owners})

    def _relax(self, cell: Cell) -> Relaxation:
        if self.is_changing:
            return relax(cell, "dp", guess=self._last_price)
        return relax(cell, self.method)
