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

_GAP = 1e-10  # between the mix's cost and the bound, as a share of the cost
_NOISE = 1e-14  # for a cost or a usage that is 0
_ROUNDING = 1e-12  # as a share of the supply
_PRICE_GROWTH = 4
_HIGHEST_PRICE = 1e30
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
        parts = []
        for response, shares in self.mix:
            share = shares[first : first + len(best)]
            thresholds = np.where(share[:, None] > 0, response.thresholds[batch], best)
            parts.append(MixedThresholds(thresholds, share))
        return parts


Respond = Callable[..., Response]  # as `respond`, without its first argument


def respond(
    batches: Sequence[Arms], price: np.ndarray, between: tuple[Response, Response] | None = None
) -> Response:
    """Solve every arm at `price`. Given a response on each side, skip the arms where they agree."""
    thresholds = []
    costs = [np.zeros(0)]  # there may be no batches
    usages = [np.zeros((0, len(price)))]
    start = 0
    for batch, arms in enumerate(batches):
        by_state = price[arms.price_state]
        rows = slice(start, start + len(arms))
        start += len(arms)
        if between is None:
            guess = first_guess(arms, by_state)
            found = np.empty_like(guess)
            cost = np.empty(len(arms))
            usage = np.empty((len(arms), len(price)))
            todo = np.arange(len(arms))
        else:
            eager, thrifty = between
            found = eager.thresholds[batch].copy()
            cost = eager.cost[rows].copy()
            usage = eager.usage[rows].copy()
            other = thrifty.thresholds[batch]
            todo = np.flatnonzero((found != other).any(axis=1))
            guess = np.sqrt(found[todo] * other[todo]).astype(np.int64)
        if len(todo):
            part = arms[todo]
            # With every threshold at NEVER, policy iteration would have a long way back.
            guess = np.where(guess >= NEVER, guess.min(axis=1, keepdims=True), guess)
            best = improve(part, by_state[todo], solved(part, guess))
            found[todo] = best.thresholds
            cost[todo], usage[todo] = totals(part, best, len(price))
        thresholds.append(found)
        costs.append(cost)
        usages.append(usage)
    return Response(
        price=price, thresholds=thresholds, cost=np.concatenate(costs), usage=np.concatenate(usages)
    )


def totals(arms: Arms, found: Solved, price_states: int) -> tuple[np.ndarray, np.ndarray]:
    """The cost and the usage, as a `Response` holds them."""
    usage = found.usage.reshape(len(arms), price_states, -1).sum(axis=2)
    return arms.count * found.weighted_aos, arms.count[:, None] * usage


def fits(usage: np.ndarray, supply: np.ndarray) -> bool:
    """Whether `usage` is nowhere above `supply`, rounding aside."""
    return bool(np.all(usage <= supply * (1 + _ROUNDING) + _NOISE))


def single_price(
    respond: Respond, supply: np.ndarray, first: float, guess: float = 0
) -> Equilibrium:
    """The one price at which transmissions average at most the whole `supply`.

    This is the paper's search: one policy that sends too much, one too little, and their mix. The
    `first` price to try, and a closer `guess`, only save time.
    """
    capacity = supply.sum()
    same = np.ones(len(supply))
    below_guess = respond(same * guess / _NEAR) if guess else None
    if below_guess is not None and below_guess.usage.sum() > capacity:
        eager = below_guess
        thrifty = respond(same * guess * _NEAR)
    else:
        eager = respond(np.zeros(len(supply)))
        if fits(eager.usage.sum(), capacity):
            return Equilibrium(eager, [MixedResponse(eager, np.ones(len(eager.cost)))])
        thrifty = respond(same * (guess or first))
    while thrifty.usage.sum() > capacity:
        if thrifty.price[0] > _HIGHEST_PRICE:
            raise SolverError("no price keeps the sensors within the capacity")
        eager = thrifty
        thrifty = respond(thrifty.price * _PRICE_GROWTH)
    return _close_in(respond, supply, eager, thrifty)


def _close_in(
    respond: Respond, supply: np.ndarray, eager: Response, thrifty: Response
) -> Equilibrium:
    """From a response that sends too much, and one that does not."""
    capacity = supply.sum()
    for _ in range(_MAX_ROUNDS):
        spread = eager.usage.sum() - thrifty.usage.sum()
        share = (capacity - thrifty.usage.sum()) / spread
        mixed_cost = share * eager.cost.sum() + (1 - share) * thrifty.cost.sum()
        # The price at which the two policies cost the same is the best one, or finds a better pair.
        price = (thrifty.cost - eager.cost).sum() / spread
        price = min(max(price, eager.price[0]), thrifty.price[0])
        middle = respond(np.full(len(supply), price), between=(eager, thrifty))
        if mixed_cost - middle.bound(supply) <= _GAP * mixed_cost + _NOISE:
            ones = np.ones(len(middle.cost))
            mix = [MixedResponse(eager, share * ones), MixedResponse(thrifty, (1 - share) * ones)]
            return Equilibrium(middle, mix)
        if middle.usage.sum() > capacity:
            eager = middle
        else:
            thrifty = middle
    raise SolverError("the search for the price did not settle")
