"""A price for each state of the shared chains, by Dantzig-Wolfe column generation.

A small LP mixes the policies found so far, within each price state's supply. Its duals are the next
prices, and the search ends when its cost meets the best bound of pricing.py.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from aos_simpy._errors import SolverError
from aos_simpy._solvers.arms import Arms
from aos_simpy._solvers.pricing import (
    Equilibrium,
    MixedResponse,
    Respond,
    Response,
    respond,
    single_price,
    totals,
)
from aos_simpy._solvers.thresholds import Solved, improve, solved

_MASTER_GAP = 1e-8  # what the master LP's own tolerances allow
_NO_COST = 1e-14  # or rather, rounding alone
_MAX_ROUNDS = 1000
_MASTER_BLOCKS = 64
_FEW_PRICES = 8
_MANY_GAP = 3e-7


def find_equilibrium(batches: Sequence[Arms], supply: np.ndarray, guess: float = 0) -> Equilibrium:
    """The prices at which transmissions in each price state average at most its `supply`."""
    # With arrival 1, an arm sends sqrt(weight / (2 * price)) times a slot.
    roots = sum(a.count @ np.sqrt((a.stationary * a.weights).sum(axis=1)) for a in batches)
    single = single_price(partial(respond, batches), supply, (roots / supply.sum()) ** 2 / 2, guess)
    if len(supply) <= _FEW_PRICES or _is_settled(single, supply):
        return price_by_state(partial(respond, batches), supply, single)
    return _many_prices(batches, supply, single)


def _is_settled(single: Equilibrium, supply: np.ndarray) -> bool:
    fits = single.best.usage.sum(axis=0) <= supply * (1 + 1e-12) + 1e-14
    return len(supply) == 1 or bool(fits.all() and not single.best.price.any())


def price_by_state(respond: Respond, supply: np.ndarray, start: Equilibrium) -> Equilibrium:
    """From the best single price, for any solver of the arms."""
    if _is_settled(start, supply):
        return start
    best = start.best
    unit = best.cost.sum() if best.cost.sum() > _NO_COST else 1.0  # a penalty may cost nothing
    master = _Master(supply, len(best.cost), unit)
    for response, _ in start.mix:
        master.add(response)
    # Sending beyond the supply is allowed at a fine, which rises until nobody pays it.
    fine = 4 * max(best.price[0], unit / supply.sum())
    smoothing = 0.5
    for _ in range(_MAX_ROUNDS):
        cost, price, excess = master.solve(fine)
        if cost - best.bound(supply) <= _MASTER_GAP * cost + _NO_COST * unit:
            if excess <= 1e-9:
                return Equilibrium(best, master.mix())
            fine *= 4
            continue
        # Prices halfway to the best so far swing less; every other round takes the duals whole.
        response = respond(smoothing * best.price + (1 - smoothing) * price)
        smoothing = 0.5 - smoothing
        master.add(response)
        best = max(response, best, key=lambda r: r.bound(supply))
    raise SolverError("the search for the prices of the shared chain's states did not settle")


def _many_prices(batches: Sequence[Arms], supply: np.ndarray, start: Equilibrium) -> Equilibrium:
    """With many prices the duals swing wildly, so they are held in a box around the best so far.

    One round of policy iteration gives a policy to mix. More follow only if the bound may rise.
    """
    best = start.best
    master = _Master(supply, len(best.cost), unit=best.cost.sum())
    for part in start.mix:
        master.add(part.response)

    def step(
        price: np.ndarray, found: list[Solved], **rounds: int
    ) -> tuple[Response, list[Solved]]:
        found = [
            improve(a, price[a.price_state], f, **rounds)
            for a, f in zip(batches, found, strict=True)
        ]
        parts = zip(
            *(totals(a, f, len(price)) for a, f in zip(batches, found, strict=True)), strict=True
        )
        response = Response(price, [f.thresholds for f in found], *map(np.concatenate, parts))
        master.add(response)
        return response, found

    at_best = list(map(solved, batches, best.thresholds))
    typical, width = max(best.price[0], 0.01 * best.cost.sum() / supply.sum()), 0.3
    for _ in range(_MAX_ROUNDS):
        room = width * (best.price + 0.3 * typical)
        cost, price, excess = master.solve(best.price + room, np.maximum(best.price - room, 0))
        if cost - best.bound(supply) <= _MANY_GAP * cost:
            if excess <= 1e-9:
                return Equilibrium(best, master.mix())
            width *= 4
            continue
        response, found = step(price, at_best, rounds=1)
        if response.bound(supply) > best.bound(supply):
            response, found = step(price, found)
        if response.bound(supply) > best.bound(supply):
            best, at_best = response, found
        else:
            width *= 0.8
    raise SolverError("the search for the prices of the shared chain's states did not settle")


class _Master:
    """The LP that gives each block of arms a mix of the responses found so far."""

    def __init__(self, supply: np.ndarray, arms: int, unit: float) -> None:
        import highspy

        self._supply, self._unit = supply, unit / 1e3
        self._live = np.flatnonzero(supply > 0)
        self._block = np.arange(arms) * min(arms, _MASTER_BLOCKS) // arms
        self._blocks = int(self._block[-1]) + 1
        self._responses: list[Response] = []
        self._lp = highspy.Highs()
        self._lp.setOptionValue("output_flag", False)
        self._lp.setOptionValue("small_matrix_value", 1e-12)
        for _ in self._live:
            self._lp.addRow(-np.inf, 1, 0, [], [])
        for _ in range(self._blocks):
            self._lp.addRow(1, 1, 0, [], [])
        for sign in (-1.0, 1.0):  # to buy more supply, and to sell some
            for row in range(len(self._live)):
                self._lp.addCol(0, 0, np.inf, 1, [row], [sign])

    def add(self, response: Response) -> None:
        self._responses.append(response)
        price_states = len(self._live)
        costs = np.bincount(self._block, response.cost) / self._unit
        loads = np.zeros((self._blocks, price_states))
        np.add.at(loads, self._block, response.usage[:, self._live] / self._supply[self._live])
        for block in range(self._blocks):
            rows = [*range(price_states), price_states + block]
            self._lp.addCol(costs[block], 0, np.inf, len(rows), rows, [*loads[block], 1.0])

    def solve(self, highest: Any, lowest: Any = 0) -> tuple[float, np.ndarray, float]:
        """The best mix's cost, the prices within these limits, and the supply traded at them."""
        price_states, supply = len(self._live), self._supply[self._live]
        limits = [
            (sign * self._supply * price)[self._live]
            for sign, price in ((1, highest), (-1, lowest))
        ]
        costs = np.concatenate(limits) / self._unit
        self._lp.changeColsCost(len(costs), np.arange(len(costs)), costs)
        self._run()
        solution = self._lp.getSolution()
        price = np.zeros(len(self._supply))
        price[self._live] = np.maximum(-np.array(solution.row_dual[:price_states]), 0) / supply
        cost = self._lp.getObjectiveValue() * self._unit
        return (
            cost,
            price * self._unit,
            float(np.array(solution.col_value[: len(costs)]) @ (costs != 0)),
        )

    def _run(self) -> None:
        for tolerance in (1e-10, 1e-10, 1e-9, 1e-8, 1e-7):
            for side in ("primal", "dual"):
                self._lp.setOptionValue(f"{side}_feasibility_tolerance", tolerance)
            self._lp.run()
            if self._lp.modelStatusToString(self._lp.getModelStatus()) == "Optimal":
                return
            self._lp.clearSolver()  # the last round's basis may be what led it astray
        raise SolverError("the LP that mixes policies for the shared chain's states failed")

    def mix(self) -> list[MixedResponse]:
        values = np.maximum(self._lp.getSolution().col_value[2 * len(self._live) :], 0)
        shares = values.reshape(-1, self._blocks)[:, self._block]
        return [part for part in map(MixedResponse, self._responses, shares) if part.share.any()]
