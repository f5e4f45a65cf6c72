"""The bundled policies' plans, remembered so that each is made once."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, cast

from aos_simpy._errors import InputError, some
from aos_simpy._model.cell import Cell, plan_key, require_arrivals
from aos_simpy._model.objective import is_weighted_aos
from aos_simpy._model.topology import Topology
from aos_simpy._policies import baselines, end_to_end
from aos_simpy._policies.frames.design import design
from aos_simpy._policies.frames.table import Timetable
from aos_simpy._policies.rules import Exact, Ranked, Requested
from aos_simpy._policies.view import CellView
from aos_simpy._solvers.finite.polling import PollingPlan, plan_polling, polling_work
from aos_simpy._solvers.optimal import find_optimum
from aos_simpy._solvers.plan_tables import index_table, request_table
from aos_simpy._solvers.regret import Regret, regret_of
from aos_simpy._solvers.relaxation import Relaxation, relax
from aos_simpy._solvers.whittle import whittle_table

Rule = Callable[[CellView], Any]


@dataclass(eq=False)
class Plans:
    """Relaxations and rules by the content of their cell; `keep` limits them to the latest used."""

    keep: int | None = None
    method: str = "auto"
    made: dict[tuple, Any] = field(default_factory=dict)  # by name and plan_key
    is_changing: bool = False  # as sensors come and go, each plan is made quickly from the last
    _price: float = 0

    def relaxation(self, cell: Cell, purpose: str = "the lower bound") -> Relaxation:
        require_arrivals(cell, purpose)
        options: dict[str, Any] = {"guess": self._price} if self.is_changing else {}
        method = "dp" if self.is_changing else self.method
        found = self._remembered("relaxation", cell, lambda: relax(cell, method, **options))
        self._price = float(found.price.mean())
        return found

    def rule(self, name: str, cell: Cell) -> Rule:
        return self._remembered(name, cell, lambda: PLANNERS[name](cell, self))

    def polling(self, cell: Cell, most_work: float = 1) -> PollingPlan | None:
        """None if the cell has no such plan, or if it has not been made and takes too long."""
        if ("polling", plan_key(cell)) not in self.made and polling_work(cell) > most_work:
            return None
        return self._remembered("polling", cell, lambda: plan_polling(cell))

    def frame(self, topology: Topology, capacity: int) -> Timetable:
        room = tuple((name, node.capacity or capacity) for name, node in topology.nodes.items())
        layout = (room, topology.links, topology.radios)
        return self._remembered(
            "frame", Cell(topology.sensors, 1), lambda: design(topology, capacity), layout
        )

    def has_relaxed(self, cell: Cell) -> bool:
        return ("relaxation", plan_key(cell)) in self.made

    def regret(self, cell: Cell) -> Regret | None:
        """The cell's, if its relaxation has been solved for some other purpose."""
        if not self.has_relaxed(cell) or not is_weighted_aos(cell.sensors):
            return self.made.get(("regret", plan_key(cell)))
        try:
            index = cast(Ranked, self.rule("lp-index", cell)).table
        except InputError:  # it is past the limit of size
            return None
        return self._remembered("regret", cell, lambda: regret_of(self.relaxation(cell), index))

    def only(self, *names: str) -> Plans:
        """The rules of these policies, to send to a worker."""
        return Plans(made={key: plan for key, plan in self.made.items() if key[0] in names})

    def _remembered(self, what: str, cell: Cell, make: Callable[[], Any], *more: Hashable) -> Any:
        key = (what, plan_key(cell), *more)
        found = self.made[key] = self.made.pop(key, None) or make()
        if self.keep is not None and len(self.made) > self.keep:
            del self.made[next(iter(self.made))]
        return found


def _max_weight(weight_rule: baselines.WeightRule) -> Callable[[Cell, Plans], Rule]:
    return lambda cell, _: Ranked(baselines.max_weight_table(cell, weight_rule))


def _end_to_end(cell: Cell, plans: Plans) -> Rule:
    require_arrivals(cell, end_to_end.NAME)
    return plans.rule("lp-index", cell)


def _whittle(cell: Cell, _: Plans) -> Rule:
    table, not_indexable = whittle_table(cell)
    note = (
        f"not indexable, so without a true Whittle index: "
        f"{some(cell.names[n] for n in not_indexable)}; such a sensor is ranked by the first "
        "price at which it would wait; prefer lp-index"
    )
    return Ranked(table, (note,) * bool(len(not_indexable)))


def _lp_index(cell: Cell, plans: Plans) -> Rule:
    relaxation = plans.relaxation(cell, "lp-index")
    return Ranked(index_table(relaxation), relaxation.notes)


def _near_stationary(cell: Cell, plans: Plans) -> Rule:
    relaxation = plans.relaxation(cell, "near-stationary")
    return Requested(request_table(relaxation), relaxation.notes)


PLANNERS: dict[str, Callable[[Cell, Plans], Rule]] = {
    "lp-index": _lp_index,
    "whittle": _whittle,
    "near-stationary": _near_stationary,
    "max-weight": _max_weight(baselines.mean_weight),
    "max-weight-current": _max_weight(baselines.current_weight),
    "max-weight-predicted": _max_weight(baselines.predicted_weight),
    "max-age": lambda cell, _: Ranked(baselines.max_age_table(cell)),
    "optimal": lambda cell, _: Exact(find_optimum(cell)),
    # For a cell by itself. Where cells affect one another, the network scores its hops.
    end_to_end.NAME: _end_to_end,
}
