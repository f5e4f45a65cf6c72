"""The search for the price of a transmission, and the mix of policies that just fills the cell.

The bound is concave in the price η, with the slope transmissions(η) − N. The best η is found as in
He, Chen, Wang and Song (arXiv:2410.04281).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from aos_simpy._errors import SolverError
from aos_simpy._solvers.arms import Arms
from aos_simpy._solvers.thresholds import NEVER, Solved, first_guess, improve, solved

_GAP = 1e-10
_NOISE = 1e-14  # for a cost that is 0
_NEAR = 1.25  # a guessed price is tried this much lower and higher
_MAX_ROUNDS = 1000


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


Respond = Callable[..., Response]  # as `respond`, without its first argument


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
            best = improve(part, by_state[todo], solved(part, guess))
            found[todo], (cost[todo], usage[todo]) = best.thresholds, totals(part, best, len(price))
        thresholds.append(found)
        costs.append(cost)
        usages.append(usage)
    return Response(price, thresholds, np.concatenate(costs), np.concatenate(usages))


def totals(arms: Arms, found: Solved, price_states: int) -> tuple[np.ndarray, np.ndarray]:
    """The cost and the usage, as a `Response` holds them."""
    usage = found.usage.reshape(len(arms), price_states, -1).sum(axis=2)
    return arms.count * found.weighted_aos, arms.count[:, None] * usage


def single_price(
    respond: Respond, supply: np.ndarray, first: float, guess: float = 0
) -> Equilibrium:
    """The one price at which transmissions average at most the whole `supply`.

    This is the paper's search: one policy that sends too much, one too little, and their mix. The
    `first` price to try, and a closer `guess`, only save time.
    """
    capacity, same = supply.sum(), np.ones(len(supply))
    eager = respond(same * guess / _NEAR)
    if not guess or eager.usage.sum() <= capacity:
        eager = respond(0 * same) if guess else eager
        if eager.usage.sum() <= capacity * (1 + 1e-12) + 1e-14:
            return Equilibrium(eager, [MixedResponse(eager, np.ones(len(eager.cost)))])
        thrifty = respond(same * (guess or first))
    else:
        thrifty = respond(same * guess * _NEAR)
    while thrifty.usage.sum() > capacity:
        if thrifty.price[0] > 1e30:
            raise SolverError("no price keeps the sensors within the capacity")
        eager, thrifty = thrifty, respond(thrifty.price * 4)
    for _ in range(_MAX_ROUNDS):
        spread = eager.usage.sum() - thrifty.usage.sum()
        share = (capacity - thrifty.usage.sum()) / spread
        mixed_cost = share * eager.cost.sum() + (1 - share) * thrifty.cost.sum()
        # The price at which the two policies cost the same is the best one, or finds a better pair.
        price = (thrifty.cost - eager.cost).sum() / spread
        price = min(max(price, eager.price[0]), thrifty.price[0])
        middle = respond(same * price, eager, thrifty)
        if mixed_cost - middle.bound(supply) <= _GAP * mixed_cost + _NOISE:
            ones = np.ones(len(middle.cost))
            mix = [MixedResponse(eager, share * ones), MixedResponse(thrifty, (1 - share) * ones)]
            return Equilibrium(middle, mix)
        if middle.usage.sum() > capacity:
            eager = middle
        else:
            thrifty = middle
    raise SolverError("the search for the price did not settle")
