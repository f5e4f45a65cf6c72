"""The relaxed problem, in which capacity binds only on average. Its optimum is the lower bound."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from aos_simpy._errors import InputError, SolverError, did_you_mean
from aos_simpy._limits import MAX_LP_VARIABLES
from aos_simpy._model.cell import Cell, require_arrivals
from aos_simpy._solvers.arms import Arms, Layout, make_arms, make_layout, weight_scale
from aos_simpy._solvers.linear_program import Occupation, solve_lp, variable_count
from aos_simpy._solvers.pricing import Equilibrium, Response, find_equilibrium, respond
from aos_simpy._solvers.thresholds import NEVER

METHODS = ("auto", "pulp", "dp")
_AUTO_KINDS, _AUTO_VARIABLES = 150, 40_000
_AGREEMENT = 2e-7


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

    @property
    def price(self) -> np.ndarray:
        """The price of a transmission in each market, in the user's units."""
        return self.response.price * self.scale


def relax(
    cell: Cell, method: str = "auto", solver: Any = None, max_age: int | None = None
) -> Relaxation:
    """Solve the relaxed problem. `solver` and `max_age` belong to the LP, and so select it."""
    if method not in METHODS:
        raise InputError(f"unknown method {method!r}; {did_you_mean(method, METHODS)}")
    if solver is not None or max_age is not None:
        if method == "dp":
            raise InputError("the dp method uses no LP solver and no cap on age; choose pulp")
        method = "pulp"
    require_arrivals(cell, "the lower bound")
    layout, scale = make_layout(cell, by_state=True), weight_scale(cell)
    batches = make_arms(cell, layout, scale)
    supply = cell.capacity * layout.market_share
    equilibrium = find_equilibrium(batches, supply)
    best = equilibrium.best
    bound = max(best.bound(supply), 0.0)

    is_small = sum(map(len, batches)) <= _AUTO_KINDS and (
        variable_count(batches, _first_caps(best)) <= _AUTO_VARIABLES
    )
    if bound > 0 and (method == "pulp" or (method == "auto" and is_small)):
        most = MAX_LP_VARIABLES if method == "pulp" else _AUTO_VARIABLES
        try:
            found = _grow_lp(batches, supply, best, solver, max_age, most)
        except SolverError:
            if method == "pulp":
                raise
        else:
            if found.price is not None:
                at_duals = respond(batches, found.price)
                best = at_duals if at_duals.bound(supply) >= bound * (1 - 1e-9) else best
            return Relaxation(cell, "pulp", layout, scale, batches, found.value * scale, best, found)
    return Relaxation(cell, "dp", layout, scale, batches, bound * scale, best, equilibrium)


def _needed_caps(best: Response) -> list[np.ndarray]:
    return [np.where(t < NEVER, t, 1).max(axis=1) + 2 for t in best.thresholds]


def _first_caps(best: Response) -> list[np.ndarray]:
    """Just past each sensor's thresholds, leaving out those too high for it to reach often."""
    return [
        np.minimum(needed, 2 * t.min(axis=1) + 32)
        for needed, t in zip(_needed_caps(best), best.thresholds, strict=True)
    ]


def _grow_lp(
    batches: list[Arms],
    supply: np.ndarray,
    best: Response,
    solver: Any,
    max_age: int | None,
    most_variables: int,
) -> Occupation:
    """Solve the LP, growing the caps until its value meets the Lagrangian, which has no cap."""
    bound = best.bound(supply)
    unit = bound / sum(arms.count.sum() for arms in batches)
    caps = _first_caps(best)
    if max_age is not None:
        caps = [np.full(len(arms), max_age) for arms in batches]
    spare_rounds = 3
    while variable_count(batches, caps) <= most_variables:
        found = solve_lp(batches, caps, supply, unit, solver)
        if found is not None and abs(found.value - bound) <= _AGREEMENT * bound:
            return found
        needed = _needed_caps(best)
        enough = max(int(need.max()) for need in needed)
        if max_age is not None and max_age < enough:
            raise InputError(
                f"max_age = {max_age} is too small for this cell, so the bound would be false; "
                f"use {enough} or more, or leave it out"
            )
        short = [cap < need for cap, need in zip(caps, needed, strict=True)]
        if not any(mask.any() for mask in short):
            spare_rounds -= 1
            if max_age is not None or spare_rounds < 0:
                got = "no solution" if found is None else f"{found.value / bound:.9g} times that"
                raise SolverError(
                    f"the LP's optimum must equal its dual bound, but the solver gave {got}; "
                    "use another solver, or the dp method"
                )
            short = [np.ones(len(cap), dtype=bool) for cap in caps]
        caps = [np.where(mask, 2 * cap, cap) for cap, mask in zip(caps, short, strict=True)]
    raise SolverError(f"the LP would have over {most_variables:,} variables; use the dp method")
