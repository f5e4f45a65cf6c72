"""A cell's bound and the policy that attains it, in the tables that an engineer would deploy."""

from __future__ import annotations

import html
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from aos_simpy._errors import InputError, located
from aos_simpy._measures.network_sums import name_index
from aos_simpy._measures.results import announce
from aos_simpy._model import checks, routing
from aos_simpy._model.cell import Cell
from aos_simpy._model.objective import counts_aoi, is_weighted_aos, name_of
from aos_simpy._model.penalty import DEFAULT_OBJECTIVE
from aos_simpy._model.topology import Topology
from aos_simpy._policies.bundled import poll_index
from aos_simpy._policies.plans import Plans
from aos_simpy._processes.network import Network, has_failed_links, topology_of
from aos_simpy._progress import busy
from aos_simpy._readers.scenarios.scenario import ScenarioSource, load_scenario
from aos_simpy._solvers.finite.polling import PollingPlan
from aos_simpy._solvers.networks.routes_bound import network_bound
from aos_simpy._solvers.optimal import find_optimum
from aos_simpy._solvers.plan_tables import index_table, request_table
from aos_simpy._solvers.relaxation import Relaxation, relax
from aos_simpy._solvers.table import AgeTable

if TYPE_CHECKING:
    import pandas as pd

Price = float | list[float]


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Solution:
    """What `solve` found. For a topology, each table also has a `station` column.

    Attributes
    ----------
    lower_bound
        No policy has a lower long-run cost; in a topology, none on its shortest routes. None for a
        replay, with outages, and for a topology under another objective than weighted AoS.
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
        return self._gather(lambda r: _by_age(r, request_table(r), "probability"))

    @cached_property
    def indices(self) -> pd.DataFrame:
        """By sensor, state and `aos`: lp-index's `index`, which goes on by its last step."""
        return self._gather(lambda r: _by_age(r, index_table(r), "index"))

    @cached_property
    def polling_bound(self) -> float | None:
        """No policy that sees only replies does better. None where no such bound is known."""
        if self.lower_bound is None or not self._polling or self._polling.bound is None:
            return None
        return max(self._polling.bound, self.lower_bound)

    @cached_property
    def polling_indices(self) -> pd.DataFrame | None:
        """By sensor, `heard_state` and `since_heard`: poll-index's `index`, if it is a table.

        The state is empty before the first reply. Past the last row, the index goes on rising.
        """
        if not self._polling:
            return None
        cell = self._relaxations[None].cell
        states = [state for sensor in cell.sensors for state in (*sensor.chain.states, "")]
        return _tabulated(
            cell, states, self._polling.table, ("heard_state", "since_heard", "index")
        )

    @cached_property
    def _polling(self) -> PollingPlan | None:
        cell = self._relaxations[None].cell if None in self._relaxations else None
        if cell and poll_index.has_table(cell) and not counts_aoi(cell.sensors):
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

    def relaxed(cell: Cell) -> Relaxation:
        found = relax(cell, method, solver, max_age)
        announce(found.notes)
        return found

    if overrides and isinstance(scenario, Cell | Network):
        raise InputError("overrides apply to a scenario, not to a Cell or a Network")
    if isinstance(scenario, Network):
        if has_failed_links(scenario):
            announce(["this bound is for the routes with every link up, and some are now down"])
        return _of_topology(topology_of(scenario), scenario.capacity, relaxed, optimum, holds=True)
    if isinstance(scenario, Cell):
        with busy("planning", progress):
            return _of_cell(relaxed(scenario), optimum, holds=True)
    study = load_scenario(scenario, overrides)
    holds = study.is_steady
    announce(study.notes)
    if not holds:
        announce(["the model's bound does not hold for a replay or with outages, so none is given"])
    with located(study.label), busy("planning", progress):
        if study.cell:
            return _of_cell(relaxed(study.cell), optimum, holds)
        assert study.topology
        return _of_topology(study.topology, study.capacity, relaxed, optimum, holds)


def _of_topology(
    topology: Topology,
    capacity: int,
    relaxed: Callable[[Cell], Relaxation],
    optimum: bool,
    holds: bool,
) -> Solution:
    if optimum:
        raise InputError("the exact optimum is for a single cell, and this is a topology")
    uplinks = routing.find_uplinks(topology)
    cells = routing.cells_on(topology, uplinks, capacity)
    found = {name: relaxed(cell) for name, cell in cells.items()}
    bound = None
    if is_weighted_aos(topology.sensors):
        bounds = {name: relaxation.bound for name, relaxation in found.items()}
        bound = network_bound(topology, uplinks, capacity, bounds)
    methods = {relaxation.method for relaxation in found.values()} or {"dp"}
    return Solution(
        lower_bound=bound if holds else None,
        price={name: _price(r) for name, r in found.items()},
        price_states={name: _price_states(r) for name, r in found.items()},
        method=methods.pop() if len(methods) == 1 else "mixed",
        optimum=None,
        objective=name_of(topology.sensors),
        _relaxations=found,
    )


def _of_cell(relaxation: Relaxation, optimum: bool, holds: bool) -> Solution:
    return Solution(
        lower_bound=relaxation.bound if holds else None,
        price=_price(relaxation),
        price_states=_price_states(relaxation),
        method=relaxation.method,
        optimum=find_optimum(relaxation.cell).value if optimum and holds else None,
        objective=name_of(relaxation.cell.sensors),
        _relaxations={None: relaxation},
    )


def _price(relaxation: Relaxation) -> Price:
    return relaxation.price.tolist() if relaxation.layout.priced else float(relaxation.price[0])


def _price_states(relaxation: Relaxation) -> list[str] | None:
    return relaxation.layout.price_state_names() if relaxation.layout.priced else None


def threshold_table(relaxation: Relaxation) -> pd.DataFrame:
    """The table that `Solution.thresholds` describes, for one cell."""
    import pandas as pd

    table, rows = request_table(relaxation), []
    for position, sensor in enumerate(relaxation.cell.sensors):
        chances = table.rows(position)
        ages = (chances > 0).argmax(axis=0).tolist()
        for column, state in enumerate(relaxation.layout.state_names(sensor.chain)):
            age = ages[column]
            rows.append(
                (sensor.name, sensor.group or "", state, float(age or np.inf), chances[age, column])
            )
    return pd.DataFrame(rows, columns=["sensor", "group", "state", "threshold", "probability"])


def _by_age(relaxation: Relaxation, table: AgeTable, title: str) -> pd.DataFrame:
    cell = relaxation.cell
    columns = [
        (state, waiting_age)
        for sensor, depth in zip(cell.sensors, table.depth.clip(min=1), strict=True)
        for waiting_age in range(depth)
        for state in relaxation.layout.state_names(sensor.chain)
    ]
    states, waiting_ages = map(list, zip(*columns, strict=True))
    found = _tabulated(cell, states, table, ("state", "gain" if table.depth[0] else "aos", title))
    if table.depth[0]:
        found.insert(2, "waiting_age", np.repeat(waiting_ages, np.repeat(table.last, table.width)))
    return found


def _tabulated(
    cell: Cell, states: list[str], table: AgeTable, titles: tuple[str, ...]
) -> pd.DataFrame:
    import pandas as pd

    lengths = np.repeat(table.last, table.width)
    return pd.DataFrame(
        {
            "sensor": name_index(cell.names, "sensor").repeat(table.last * table.width),
            titles[0]: np.repeat(np.array(states, dtype=object), lengths),
            titles[1]: np.arange(lengths.sum())
            - np.repeat(np.cumsum(lengths) - lengths, lengths)
            + 1,
            titles[2]: np.concatenate(
                [table.rows(n)[1:].T.ravel() for n in range(len(cell.sensors))]
            ),
        }
    )
