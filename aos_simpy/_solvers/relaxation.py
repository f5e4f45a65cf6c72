"""The relaxed problem, in which capacity N binds only on average. Its optimum is the lower bound.

    bound = max over η ≥ 0 of  Σ_sensors g(η) − η N

where g(η) is one sensor's least long-run mean of weight * AoS + η * transmissions. This is the
Lagrangian relaxation of He, Chen, Wang and Song (arXiv:2410.04281).

`dp` needs no cap on age: see thresholds.py and pricing.py. `pulp` starts its caps just past the
thresholds of `dp`, and is accepted only if the two values agree. Where it fails, "auto" takes `dp`.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from aos_simpy._errors import InputError, SolverError, did_you_mean
from aos_simpy._limits import MAX_LP_VARIABLES
from aos_simpy._model.cell import Cell, require_arrivals
from aos_simpy._model.objective import is_weighted_aos
from aos_simpy._notices import PlanNote
from aos_simpy._solvers.arms import Arms, Layout, make_arms, make_layout, weight_scale
from aos_simpy._solvers.finite.kinds import penalty_work
from aos_simpy._solvers.finite.penalties import PlanTables, solve_penalties
from aos_simpy._solvers.linear_program import AGREEMENT, Occupation, solve_lp, variable_count
from aos_simpy._solvers.pricing import Equilibrium, Response, respond
from aos_simpy._solvers.state_prices import find_equilibrium
from aos_simpy._solvers.thresholds import NEVER

METHODS = ("auto", "pulp", "dp")
# The largest problem for which "auto" chooses the LP.
_AUTO_KINDS = 150
_AUTO_STATES = 8
_AUTO_VARIABLES = 40_000
_NOISE = 1e-9
_CAP_GROWTH = 4
_FIRST_CAP_MARGIN = 32  # ages past twice an arm's lowest threshold


@dataclass(frozen=True)
class Relaxation:
    """A cell's bound and prices, with what the policies built on them need."""

    cell: Cell
    method: str
    layout: Layout
    scale: float
    batches: list[Arms]
    bound: float
    response: Response  # each arm's best policy at the optimal prices
    policy: Equilibrium | Occupation  # the mixed policy that attains the bound
    tables: PlanTables | None = None  # under a penalty or AoI, in place of `batches`

    @property
    def notes(self) -> tuple[PlanNote, ...]:
        return self.tables.notes if self.tables else ()

    @property
    def price(self) -> np.ndarray:
        """The price of a transmission in each price state, in the user's units."""
        return self.response.price * self.scale


def relax(
    cell: Cell,
    method: str = "auto",
    solver: Any = None,
    max_age: int | None = None,
    guess: float = 0,
) -> Relaxation:
    """Solve the relaxed problem. `solver` and `max_age` belong to the LP, and so select it.

    A `guess` of the price only saves time.
    """
    method = _checked_method(method, has_lp_options=solver is not None or max_age is not None)
    require_arrivals(cell, "the lower bound")
    layout = make_layout(cell, by_state=True)
    scale = weight_scale(cell)
    supply = cell.capacity * layout.price_state_share
    if not is_weighted_aos(cell.sensors):
        if method == "pulp":
            raise InputError(
                "the paper's LP is for weighted AoS; use the dp method, with no max_age"
            )
        return _relax_penalties(cell, layout, scale, supply)

    batches = make_arms(cell, layout, scale)
    equilibrium = find_equilibrium(batches, supply, guess / scale)
    bound = max(equilibrium.best.bound(supply), 0.0)
    by_dp = Relaxation(
        cell=cell,
        method="dp",
        layout=layout,
        scale=scale,
        batches=batches,
        bound=bound * scale,
        response=equilibrium.best,
        policy=equilibrium,
    )
    wants_lp = method == "pulp" or (method == "auto" and _is_small(batches, equilibrium))
    if not (wants_lp and bound > 0):
        return by_dp
    try:
        found = _grow_lp(batches, supply, equilibrium, solver, max_age)
    except SolverError:
        if method == "pulp":
            raise
        return by_dp
    best = equilibrium.best
    if found.price is not None:
        at_duals = respond(batches, found.price)
        if at_duals.bound(supply) >= bound * (1 - _NOISE):
            best = at_duals
    # Of two values that agree, the lower is sure to be a bound.
    bound = min(bound, found.value)
    return replace(by_dp, method="pulp", bound=bound * scale, response=best, policy=found)


def _checked_method(method: str, has_lp_options: bool) -> str:
    if method not in METHODS:
        raise InputError(f"unknown method {method!r}; {did_you_mean(method, METHODS)}")
    if not has_lp_options:
        return method
    if method == "dp":
        raise InputError("the dp method uses no LP solver and no cap on age; choose pulp")
    return "pulp"


def _relax_penalties(cell: Cell, layout: Layout, scale: float, supply: np.ndarray) -> Relaxation:
    equilibrium, tables = solve_penalties(cell, layout, scale, supply)
    bound = equilibrium.best.bound(supply)
    return Relaxation(
        cell=cell,
        method="dp",
        layout=layout,
        scale=scale,
        batches=[],
        bound=bound * scale if bound > _NOISE else 0.0,
        response=equilibrium.best,
        policy=equilibrium,
        tables=tables,
    )


def _is_small(batches: list[Arms], equilibrium: Equilibrium) -> bool:
    """Whether the LP is small, and its first caps are sure to do."""
    first, needed = _caps(equilibrium)
    return (
        sum(map(len, batches)) <= _AUTO_KINDS
        and all(arms.states <= _AUTO_STATES for arms in batches)
        and variable_count(batches, needed) <= _AUTO_VARIABLES
        and all(map(np.array_equal, first, needed))
    )


def _caps(equilibrium: Equilibrium) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """The caps to try first, and those that cover every threshold, even seldom reached ones."""
    first = []
    needed = []
    for batch, best in enumerate(equilibrium.best.thresholds):
        used = np.array([best, *(part.thresholds for part in equilibrium.mix_of(batch))])
        covering = np.where(used < NEVER, used, 1).max(axis=(0, 2)) + 2
        needed.append(covering)
        first.append(np.minimum(covering, 2 * best.min(axis=1) + _FIRST_CAP_MARGIN))
    return first, needed


def _grow_lp(
    batches: list[Arms],
    supply: np.ndarray,
    equilibrium: Equilibrium,
    solver: Any,
    max_age: int | None,
) -> Occupation:
    """Solve the LP, growing the caps until its value meets the Lagrangian, which has no cap."""
    bound = equilibrium.best.bound(supply)
    beyond = equilibrium.best.thresholds
    caps, needed = _caps(equilibrium)
    enough = max(int(need.max()) for need in needed)
    if max_age is not None:
        caps = [np.full(len(arms), max_age) for arms in batches]
        beyond = [np.ones_like(thresholds) for thresholds in beyond]
    while variable_count(batches, caps) <= MAX_LP_VARIABLES:
        found = solve_lp(batches, caps, beyond, supply, bound, solver)
        if found is not None and abs(found.value - bound) <= AGREEMENT * bound:
            return found
        too_high = found is None or found.value > bound
        if max_age is not None and max_age < enough and too_high:
            raise InputError(
                f"max_age = {max_age} is too small for this cell, so the bound would be false; "
                f"try {max(enough, 2 * max_age)}, or leave it out"
            )
        grown = [
            np.minimum(_CAP_GROWTH * cap, need) for cap, need in zip(caps, needed, strict=True)
        ]
        if max_age is not None or not too_high or all(map(np.array_equal, caps, grown)):
            got = "no solution" if found is None else f"{found.value / bound:.9g} times that"
            raise SolverError(
                f"the LP's optimum must equal its dual bound, but the solver gave {got}; "
                "use another solver, or the dp method"
            )
        caps = grown
    raise SolverError(f"the LP would have over {MAX_LP_VARIABLES:,} variables; use the dp method")


def planning_work(cell: Cell) -> float:
    """Roughly the seconds that `relax` takes on one core, from the cell's size alone."""
    layout = make_layout(cell, by_state=True)
    prices = len(layout.price_state_share)
    if not is_weighted_aos(cell.sensors):
        return penalty_work(cell, prices)
    states = layout.own_states.astype(float) * prices
    search_effort = 2.5 if prices == 1 else 20 + 3 * prices
    seconds_by_kind = 2e-5 + 2e-8 * states**3 * search_effort
    return float(seconds_by_kind.sum())
