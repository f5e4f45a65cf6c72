"""A cell's bound and the policy that attains it, in the tables that an engineer would deploy."""

from __future__ import annotations

import html
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from aos_simpy._errors import InputError, located
from aos_simpy._model import checks, routing
from aos_simpy._model.cell import Cell
from aos_simpy._model.objective import name_of
from aos_simpy._model.penalty import DEFAULT_OBJECTIVE
from aos_simpy._model.topology import Topology
from aos_simpy._model.validity import Claim, Validity
from aos_simpy._notices import Notice, NoticeKind, announce
from aos_simpy._policies.bundled import poll_index
from aos_simpy._policies.plans import Plans
from aos_simpy._processes.network import Network
from aos_simpy._progress import busy
from aos_simpy._readers.scenarios.scenario import ScenarioSource, load_scenario
from aos_simpy._solvers.finite.polling import PollingPlan
from aos_simpy._solvers.optimal import find_optimum
from aos_simpy._solvers.relaxation import Relaxation, relax
from aos_simpy._study.bounds import (
    bound_from,
    bound_of_polls,
    cells_of,
    refusal,
)
from aos_simpy._study.solution_tables import (
    indices_by_age,
    indices_by_reply,
    requests_by_age,
    threshold_table,
)

if TYPE_CHECKING:
    import pandas as pd

Price = float | list[float]

_FOR_IDEAL_BUFFERS = Notice(
    NoticeKind.PLAN,
    "this solution is for newest-only buffers that never drop an update or wait for an ACK; a "
    "lower bound holds for the buffers in use too, but may be far below what they allow",
)


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Solution:
    """What `solve` found. For a topology, each table also has a `station` column.

    Attributes
    ----------
    lower_bound
        No policy has a lower long-run cost; in a topology, none on its shortest routes. None where
        no bound is known to hold, and a warning then says why.
    price
        The price η of a transmission: a list, by `price_states`, where shared chains are priced by
        state. For a topology, a dict with each station's.
    price_states
        The states that a list of prices refers to, or None; for a topology, a dict of those.
    method
        "pulp" or "dp"; "mixed" for a topology whose cells took both.
    optimum
        The exact least cost, if asked for.
    objective
        The name of that cost.
    """

    lower_bound: float | None
    price: Price | dict[Hashable, Price]
    price_states: list[str] | dict[Hashable, list[str] | None] | None
    method: str
    optimum: float | None
    objective: str = DEFAULT_OBJECTIVE
    _relaxations: dict[Hashable, Relaxation] = field(default_factory=dict)

    @cached_property
    def thresholds(self) -> pd.DataFrame:
        """By sensor and state: the `threshold` age from which it asks, and its `probability` then.

        The threshold is infinite in a state in which the sensor never asks. Under AoI it is the
        AoI from which the sensor asks to send an update that has just arrived.
        """
        return self._gather(threshold_table)

    @cached_property
    def requests(self) -> pd.DataFrame:
        """By sensor, state and `aos`: near-stationary's `probability` of asking to send.

        The last age's value holds at all higher ages. Under AoI, this table and `indices` go by the
        update's `waiting_age` and by `gain`, which is AoI minus that.
        """
        return self._gather(requests_by_age)

    @cached_property
    def indices(self) -> pd.DataFrame:
        """By sensor, state and `aos`: lp-index's `index`, which goes on by its last step."""
        return self._gather(indices_by_age)

    @cached_property
    def polling_bound(self) -> float | None:
        """No policy that sees only replies does better. None where no such bound is known."""
        if self.lower_bound is None or not self._polling:
            return None
        return bound_of_polls(self._polling, self.lower_bound)

    @cached_property
    def polling_indices(self) -> pd.DataFrame | None:
        """By sensor, `heard_state` and `since_heard`: poll-index's `index`, if it is a table.

        The state is empty before the first reply. Past the last row, the index goes on rising.
        """
        if not self._polling:
            return None
        return indices_by_reply(self._relaxations[None].cell, self._polling.table)

    @cached_property
    def _polling(self) -> PollingPlan | None:
        if None not in self._relaxations:
            return None
        cell = self._relaxations[None].cell
        if poll_index.has_table(cell) and Validity(cell.sensors).holds(Claim.POLLING_BOUND):
            return poll_index.polling_plan(cell, Plans())
        return None

    def _gather(self, tabulate: Callable[[Relaxation], pd.DataFrame]) -> pd.DataFrame:
        import pandas as pd

        tables = []
        for station, relaxation in self._relaxations.items():
            tables.append(tabulate(relaxation))
            if isinstance(self.price, dict):
                tables[-1].insert(0, "station", [station] * len(tables[-1]))
        return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()

    def __repr__(self) -> str:
        return f"<Solution: lower bound {self.lower_bound}, price {self.price}>"

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(repr(self)[1:-1])}</p>{self.thresholds.to_html(max_rows=20)}"


def solve(
    scenario: ScenarioSource | Cell | Network,
    overrides: Mapping[str, Any] | None = None,
    *,
    method: str = "auto",
    solver: Any = None,
    max_age: int | None = None,
    optimum: bool = False,
    progress: bool = True,
) -> Solution:
    """Find the lower bound, the price of a transmission, and each sensor's thresholds.

    Parameters
    ----------
    scenario, overrides
        As for `run`; or a `Cell`; or a `Network`, taken with all its links up.
    method
        "pulp" (the paper's LP), "dp" (the structured solver) or "auto" (PuLP for small cells).
    solver
        A PuLP solver to use in place of HiGHS.
    max_age
        The LP's cap on age, the paper's S_max. It is never needed, and refused if too small.
    optimum
        Whether to find the exact optimum too, which is possible for very small cells only.
    progress
        Whether to say so on standard error when planning takes long.

    Examples
    --------
    >>> solution = solve("paper")
    >>> round(solution.lower_bound, 4), round(solution.price, 5)
    (54.7236, 2.14418)
    """
    max_age = None if max_age is None else checks.whole(max_age, "max_age", low=1)
    relaxed = partial(relax, method=method, solver=solver, max_age=max_age)
    if overrides and isinstance(scenario, Cell | Network):
        raise InputError("overrides apply to a scenario, not to a Cell or a Network")
    if isinstance(scenario, Network):
        topology, has_failed_links = scenario.layout()
        if has_failed_links:
            announce(["this bound is for the routes with every link up, and some are now down"])
        validity = Validity(topology.sensors, topology.buffers, is_network=True)
        found, notes = _solve(topology, scenario.capacity, validity, relaxed, optimum)
    elif isinstance(scenario, Cell):
        validity = Validity(scenario.sensors)
        with busy("planning", progress):
            found, notes = _solve(scenario, scenario.capacity, validity, relaxed, optimum)
    else:
        study = load_scenario(scenario, overrides, progress)
        announce(study.notes)
        with located(study.label), busy("planning", progress):
            found, notes = _solve(study.model, study.capacity, study.validity, relaxed, optimum)
    announce(notes)
    return found


def _solve(
    model: Cell | Topology,
    capacity: int,
    validity: Validity,
    relaxed: Callable[[Cell], Relaxation],
    wants_optimum: bool,
) -> tuple[Solution, list[Notice]]:
    if wants_optimum and isinstance(model, Topology):
        raise InputError("the exact optimum is for a single cell, and this is a topology")
    uplinks = routing.find_uplinks(model) if isinstance(model, Topology) else {}
    found = {name: relaxed(cell) for name, cell in cells_of(model, uplinks, capacity).items()}
    bound = refusal(validity, is_expected=True) or bound_from(found, model, uplinks, capacity)
    notes = list(bound.notices)
    if not validity.buffers.are_ideal:
        notes.append(_FOR_IDEAL_BUFFERS)
    for relaxation in found.values():
        notes += [note.with_names(relaxation.cell.names) for note in relaxation.notes]

    price = {name: _price(relaxation) for name, relaxation in found.items()}
    price_states = {name: _price_states(relaxation) for name, relaxation in found.items()}
    methods = {relaxation.method for relaxation in found.values()} or {"dp"}
    optimum = None
    if wants_optimum:
        if reason := validity.why_not(Claim.OPTIMUM):
            notes.append(Notice(NoticeKind.NO_BOUND, f"there is no exact optimum: {reason}"))
        else:
            exact = find_optimum(found[None].cell)
            optimum = exact.value
            notes += [note.with_names(found[None].cell.names) for note in exact.notes]
    solution = Solution(
        lower_bound=bound.value,
        price=price if validity.is_network else price[None],
        price_states=price_states if validity.is_network else price_states[None],
        method=methods.pop() if len(methods) == 1 else "mixed",
        optimum=optimum,
        objective=name_of(model.sensors),
        _relaxations=found,
    )
    return solution, notes


def _price(relaxation: Relaxation) -> Price:
    return relaxation.price.tolist() if relaxation.layout.priced else float(relaxation.price[0])


def _price_states(relaxation: Relaxation) -> list[str] | None:
    return relaxation.layout.price_state_names() if relaxation.layout.priced else None
