"""A price for each state of the shared chains, by Dantzig-Wolfe column generation.

A small LP mixes the policies found so far, within each price state's supply. Its duals are the next
prices, and the search ends when its cost meets the best bound of pricing.py.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from aos_simpy._errors import SolverError
from aos_simpy._solvers.arms import Arms
from aos_simpy._solvers.master import Master
from aos_simpy._solvers.pricing import (
    Equilibrium,
    MixedResponse,
    Respond,
    Response,
    fits,
    respond,
    single_price,
    totals,
)
from aos_simpy._solvers.thresholds import Solved, improve, solved

_MASTER_GAP = 1e-8  # what the master LP's own tolerances allow
_NO_COST = 1e-14  # or rather, rounding alone
_NO_TRADE = 1e-9  # as a share of the supply
_MAX_ROUNDS = 1000
_FINE_GROWTH = 4
_FEW_PRICES = 8
_FIRST_SHARE = 8  # a search from below begins at the typical price divided by this
_MANY_GAP = 3e-7  # in place of _MASTER_GAP, with more prices than a few

# The box reaches width * (price + _BOX_FLOOR * typical price) to each side of a price.
_FIRST_WIDTH = 0.3
_WIDEN = 4
_NARROW = 0.8
_BOX_FLOOR = 0.3  # so that a price of 0 can move too
_LEAST_TYPICAL = 0.01  # as a share of the cost for each unit of supply

_UNSETTLED = "the search for the prices of the shared chain's states did not settle"


def find_equilibrium(batches: Sequence[Arms], supply: np.ndarray, guess: float = 0) -> Equilibrium:
    """The prices at which transmissions in each price state average at most its `supply`."""
    # With arrival 1, an arm sends sqrt(weight / (2 * price)) times a slot.
    roots = sum(
        arms.count @ np.sqrt((arms.stationary * arms.weights).sum(axis=1)) for arms in batches
    )
    first_price = (roots / supply.sum()) ** 2 / 2
    single = single_price(partial(respond, batches), supply, first_price, guess)
    if len(supply) <= _FEW_PRICES or _is_settled(single, supply):
        return price_by_state(partial(respond, batches), supply, single)
    return _many_prices(batches, supply, single)


def _is_settled(single: Equilibrium, supply: np.ndarray) -> bool:
    """Whether a price for each state could do no better than the single one."""
    if len(supply) == 1:
        return True
    return not single.best.price.any() and fits(single.best.usage.sum(axis=0), supply)


def price_by_state(respond: Respond, supply: np.ndarray, start: Equilibrium) -> Equilibrium:
    """From the best single price, for any solver of the arms."""
    if _is_settled(start, supply):
        return start
    best = start.best
    unit = _unit_of(best)
    master = Master(supply, len(best.cost), unit)
    for part in start.mix:
        master.add(part.response)
    # Sending beyond the supply is allowed at a fine, which rises until nobody pays it.
    fine = _FINE_GROWTH * max(best.price[0], unit / supply.sum())
    smoothing = 0.5
    for _ in range(_MAX_ROUNDS):
        cost, price, traded = master.solve(highest=fine)
        if cost - best.bound(supply) <= _MASTER_GAP * cost + _NO_COST * unit:
            if traded <= _NO_TRADE:
                return Equilibrium(best, master.mix())
            fine *= _FINE_GROWTH
            continue
        # Prices halfway to the best so far swing less; every other round takes the duals whole.
        response = respond(smoothing * best.price + (1 - smoothing) * price)
        smoothing = 0.0 if smoothing else 0.5
        master.add(response)
        best = max(response, best, key=lambda found: found.bound(supply))
    raise SolverError(_UNSETTLED)


def prices_from_below(respond: Respond, supply: np.ndarray, typical: float) -> Equilibrium:
    """For arms that take long to solve at a high price: none far above the best is ever tried."""
    if len(supply) == 1:
        return single_price(respond, supply, typical / _FIRST_SHARE)
    free = respond(np.zeros(len(supply)))
    start = Equilibrium(free, [MixedResponse(free, np.ones(len(free.cost)))])
    if _is_settled(start, supply):
        return start
    return _search_in_box(lambda price, _: [respond(price)], supply, start, typical)


def _many_prices(batches: Sequence[Arms], supply: np.ndarray, start: Equilibrium) -> Equilibrium:
    """With many prices the duals swing wildly, so they are held in a box.

    One round of policy iteration gives a policy to mix. More follow only if the bound may rise.
    """
    at_best = list(map(solved, batches, start.best.thresholds))

    def explore(price: np.ndarray, to_beat: float) -> list[Response]:
        nonlocal at_best
        rough, found = _improve_all(batches, price, at_best, rounds=1)
        if rough.bound(supply) <= to_beat:
            return [rough]
        exact, found = _improve_all(batches, price, found)
        if exact.bound(supply) > to_beat:
            at_best = found
        return [rough, exact]

    typical = max(start.best.price[0], _LEAST_TYPICAL * start.best.cost.sum() / supply.sum())
    return _search_in_box(explore, supply, start, typical)


def _search_in_box(
    explore: Callable[[np.ndarray, float], list[Response]],
    supply: np.ndarray,
    start: Equilibrium,
    typical: float,
) -> Equilibrium:
    """Try prices near the best so far. `explore(price, bound)` gives responses at that price.

    The last of them must be the best one there, unless its value is no higher than `bound`.
    """
    best = start.best
    unit = _unit_of(best)
    master = Master(supply, len(best.cost), unit)
    for part in start.mix:
        master.add(part.response)
    width = _FIRST_WIDTH
    for _ in range(_MAX_ROUNDS):
        room = width * (best.price + _BOX_FLOOR * typical)
        cost, price, traded = master.solve(
            highest=best.price + room, lowest=np.maximum(best.price - room, 0)
        )
        if cost - best.bound(supply) <= _MANY_GAP * cost + _NO_COST * unit:
            if traded <= _NO_TRADE:
                return Equilibrium(best, master.mix())
            width *= _WIDEN
            continue
        responses = explore(price, best.bound(supply))
        for response in responses:
            master.add(response)
        if responses[-1].bound(supply) > best.bound(supply):
            best = responses[-1]
        else:
            width *= _NARROW
    raise SolverError(_UNSETTLED)


def _unit_of(response: Response) -> float:
    """Its cost, unless a penalty costs nothing."""
    return response.cost.sum() if response.cost.sum() > _NO_COST else 1.0


def _improve_all(
    batches: Sequence[Arms], price: np.ndarray, starts: list[Solved], **options: int
) -> tuple[Response, list[Solved]]:
    """Each batch after `improve`, which takes the `options`."""
    found = []
    costs = []
    usages = []
    for arms, start in zip(batches, starts, strict=True):
        improved = improve(arms, price[arms.price_state], start, **options)
        cost, usage = totals(arms, improved, len(price))
        found.append(improved)
        costs.append(cost)
        usages.append(usage)
    response = Response(
        price=price,
        thresholds=[improved.thresholds for improved in found],
        cost=np.concatenate(costs),
        usage=np.concatenate(usages),
    )
    return response, found
