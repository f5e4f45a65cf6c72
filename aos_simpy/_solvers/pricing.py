"""The search for the price of a transmission, and the mix of policies that just fills the cell.

The bound is concave in the price η, with the slope transmissions(η) − N. One price is found as in
He, Chen, Wang and Song (arXiv:2410.04281); several, by Dantzig-Wolfe column generation.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from aos_simpy._errors import SolverError
from aos_simpy._solvers.arms import Arms
from aos_simpy._solvers.thresholds import NEVER, best_thresholds, evaluate, first_guess

_GAP = 1e-10
_MASTER_GAP = 1e-8  # what the master LP's own tolerances allow
_MAX_ROUNDS = 1000
_MASTER_BLOCKS = 64


@dataclass(frozen=True)
class Response:
    """What every arm does at one vector of prices."""

    price: np.ndarray
    thresholds: list[np.ndarray]  # for each batch
    cost: np.ndarray  # weighted AoS of all sensors of each arm, batch after batch
    usage: np.ndarray  # their transmissions a slot, in each price state

    def bound(self, supply: np.ndarray) -> float:
        """The Lagrangian, which no policy that respects `supply` can beat."""
        return float(self.cost.sum() + (self.usage.sum(axis=0) - supply) @ self.price)


class MixedResponse(NamedTuple):
    response: Response
    share: np.ndarray  # of each arm's slots


class MixedThresholds(NamedTuple):
    thresholds: np.ndarray
    share: np.ndarray


@dataclass(frozen=True)
class Equilibrium:
    """The response at the best prices, and a mix of responses that meets the supply."""

    best: Response
    mix: list[MixedResponse]

    def mix_of(self, batch: int) -> list[MixedThresholds]:
        """One batch's thresholds and shares in the mix. With no share, thresholds are the best."""
        best = self.best.thresholds[batch]
        first = sum(map(len, self.best.thresholds[:batch]))
        shares = [share[first : first + len(best)] for _, share in self.mix]
        return [
            MixedThresholds(np.where(share[:, None] > 0, response.thresholds[batch], best), share)
            for (response, _), share in zip(self.mix, shares, strict=True)
        ]


def respond(batches: Sequence[Arms], price: np.ndarray, *near: Response) -> Response:
    """Solve every arm at `price`. Given a response on each side, skip the arms where they agree."""
    thresholds, costs, usages, start = [], [np.zeros(0)], [np.zeros((0, len(price)))], 0
    for index, arms in enumerate(batches):
        by_state, rows = price[arms.price_state], slice(start, start + len(arms))
        start += len(arms)
        if len(near) == 2:
            found = near[0].thresholds[index].copy()
            cost, usage = near[0].cost[rows].copy(), near[0].usage[rows].copy()
            other = near[1].thresholds[index]
            todo = np.flatnonzero((found != other).any(axis=1))
            guess = np.sqrt(found[todo] * other[todo]).astype(np.int64)
        else:
            found = guess = first_guess(arms, by_state)
            cost, usage = np.empty(len(arms)), np.empty((len(arms), len(price)))
            todo = np.arange(len(arms))
        if len(todo):
            part = arms[todo]
            # With every threshold at NEVER, policy iteration would have a long way back.
            guess = np.where(guess >= NEVER, guess.min(axis=1, keepdims=True), guess)
            found[todo] = best_thresholds(part, by_state[todo], guess)
            renewal = evaluate(part, found[todo])
            cost[todo] = part.count * renewal.weighted_aos
            by_price_state = renewal.usage.reshape(len(part), len(price), -1).sum(axis=2)
            usage[todo] = part.count[:, None] * by_price_state
        thresholds.append(found)
        costs.append(cost)
        usages.append(usage)
    return Response(price, thresholds, np.concatenate(costs), np.concatenate(usages))


def find_equilibrium(batches: Sequence[Arms], supply: np.ndarray) -> Equilibrium:
    """The prices at which transmissions in each price state average at most its `supply`."""
    free = respond(batches, np.zeros(len(supply)))
    if (free.usage.sum(axis=0) <= supply * (1 + 1e-12) + 1e-14).all():
        return Equilibrium(free, [MixedResponse(free, np.ones(len(free.cost)))])
    single = _single_price(batches, supply, free)
    return single if len(supply) == 1 else _price_by_state(batches, supply, single)


def _single_price(batches: Sequence[Arms], supply: np.ndarray, free: Response) -> Equilibrium:
    """The paper's search: one policy that sends too much, one too little, and their mix."""
    capacity, same = supply.sum(), np.ones(len(supply))
    eager = free
    if eager.usage.sum() <= capacity:
        return Equilibrium(free, [MixedResponse(free, np.ones(len(free.cost)))])
    # With arrival 1, an arm sends sqrt(weight / (2 * price)) times a slot.
    roots = sum(a.count @ np.sqrt((a.stationary * a.weights).sum(axis=1)) for a in batches)
    thrifty = respond(batches, same * (roots / capacity) ** 2 / 2)
    while thrifty.usage.sum() > capacity:
        if thrifty.price[0] > 1e30:
            raise SolverError("no price keeps the sensors within the capacity")
        eager, thrifty = thrifty, respond(batches, thrifty.price * 4)
    for _ in range(_MAX_ROUNDS):
        spread = eager.usage.sum() - thrifty.usage.sum()
        share = (capacity - thrifty.usage.sum()) / spread
        mixed_cost = share * eager.cost.sum() + (1 - share) * thrifty.cost.sum()
        # The price at which the two policies cost the same is the best one, or finds a better pair.
        price = (thrifty.cost - eager.cost).sum() / spread
        price = min(max(price, eager.price[0]), thrifty.price[0])
        middle = respond(batches, same * price, eager, thrifty)
        if mixed_cost - middle.bound(supply) <= _GAP * mixed_cost:
            ones = np.ones(len(free.cost))
            mix = [MixedResponse(eager, share * ones), MixedResponse(thrifty, (1 - share) * ones)]
            return Equilibrium(middle, mix)
        if middle.usage.sum() > capacity:
            eager = middle
        else:
            thrifty = middle
    raise SolverError("the search for the price did not settle")


def _price_by_state(batches: Sequence[Arms], supply: np.ndarray, start: Equilibrium) -> Equilibrium:
    """Column generation: a small LP mixes the responses so far; its duals are the next prices."""
    best = start.best
    master = _Master(supply, len(best.cost), unit=best.cost.sum())
    for response, _ in start.mix:
        master.add(response)
    # Sending beyond the supply is allowed at a fine, which rises until nobody pays it.
    fine = 4 * max(best.price[0], best.cost.sum() / supply.sum())
    smoothing = 0.5
    for _ in range(_MAX_ROUNDS):
        cost, price, excess = master.solve(fine)
        if cost - best.bound(supply) <= _MASTER_GAP * cost:
            if excess <= 1e-9:
                return Equilibrium(best, master.mix())
            fine *= 4
            continue
        # Prices halfway to the best so far swing less; every other round takes the duals whole.
        response = respond(batches, smoothing * best.price + (1 - smoothing) * price)
        smoothing = 0.5 - smoothing
        master.add(response)
        best = max(response, best, key=lambda r: r.bound(supply))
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
        for row in range(len(self._live)):
            self._lp.addCol(0, 0, np.inf, 1, [row], [-1.0])

    def add(self, response: Response) -> None:
        self._responses.append(response)
        price_states = len(self._live)
        costs = np.bincount(self._block, response.cost) / self._unit
        loads = np.zeros((self._blocks, price_states))
        np.add.at(loads, self._block, response.usage[:, self._live] / self._supply[self._live])
        for block in range(self._blocks):
            rows = [*range(price_states), price_states + block]
            self._lp.addCol(costs[block], 0, np.inf, len(rows), rows, [*loads[block], 1.0])

    def solve(self, fine: float) -> tuple[float, np.ndarray, float]:
        """The best mix's cost, the prices, and the share by which it overfills the price states."""
        price_states, supply = len(self._live), self._supply[self._live]
        for column in range(price_states):
            self._lp.changeColCost(column, fine * supply[column] / self._unit)
        self._run()
        solution = self._lp.getSolution()
        price = np.zeros(len(self._supply))
        price[self._live] = np.maximum(-np.array(solution.row_dual[:price_states]), 0) / supply
        cost = self._lp.getObjectiveValue() * self._unit
        return cost, price * self._unit, sum(solution.col_value[:price_states])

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
        values = np.maximum(self._lp.getSolution().col_value[len(self._live) :], 0)
        shares = values.reshape(-1, self._blocks)[:, self._block]
        return [part for part in map(MixedResponse, self._responses, shares) if part.share.any()]
