"""One solver for any finite single-sensor MDP with two actions: its prices, bound and index.

For each sensor, at the price η(x) of sending in state x, policy iteration solves

    g + h(x) = cost(x) + min{Σ idle(x, y) h(y),  η(x) + Σ send(x, y) h(y)}

The index is the first term less the second. The prices and the bound are as in relaxation.py.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from aos_simpy._errors import SolverError
from aos_simpy._limits import MAX_MDP_STATES
from aos_simpy._solvers.pricing import Equilibrium, Response, single_price
from aos_simpy._solvers.state_prices import price_by_state

HIGHEST_COST = 1e10  # a cost above this would take the digits of the others
# A trace of discount keeps the equations solvable when a policy splits the states in two.
_DISCOUNT = 1 - 1e-11
_NEGLIGIBLE, _TIE, _NOISE, _MAX_ROUNDS = 1e-8, 1e-9, 1e-12, 200


class Moves(NamedTuple):
    """The entries of a matrix of transitions; repeats add up."""

    source: np.ndarray
    target: np.ndarray
    chance: np.ndarray


class Mdp(NamedTuple):
    """A sensor's problem with ages that stop at a cap, which must never make it look costlier.

    A higher cap only adds states at the end.
    """

    cost: np.ndarray
    idle: Moves
    send: Moves
    can_send: np.ndarray
    price_state: np.ndarray
    is_capped: np.ndarray  # where the cap makes a difference


class Outcome(NamedTuple):
    """A policy, with its long-run share of slots in each state."""

    sends: np.ndarray
    share: np.ndarray


@dataclass(frozen=True)
class MdpResponse(Response):
    outcomes: Sequence[Outcome] = ()


class FiniteArm:
    """`count` sensors whose problem is `build(cap)`. The cap grows until it no longer matters."""

    def __init__(self, build: Callable[[int], Mdp], cap: int, count: float, prices: int) -> None:
        self._build, self.count, self._prices = build, count, prices
        self.is_exact, self._sends = True, np.zeros(0, dtype=bool)
        self.set_cap(cap)

    def set_cap(self, cap: int) -> None:
        self.cap, self.mdp = cap, self._build(cap)
        sends = self.mdp.can_send.copy()
        sends[: len(self._sends)] &= self._sends | self.mdp.is_capped[: len(self._sends)]
        self._evaluate(sends)

    def respond(self, price: np.ndarray, most_states: float) -> Outcome:
        while True:
            self.improve(price)
            capped = (self.share * self.mdp.cost)[self.mdp.is_capped].sum()
            self.is_exact = capped <= _NEGLIGIBLE * (self.cost + self.usage @ price)
            if self.is_exact or len(self._sends) > most_states:
                return Outcome(self._sends, self.share)
            self.set_cap(self.cap + self.cap // 2)

    def improve(self, price: np.ndarray) -> None:
        for _ in range(_MAX_ROUNDS):
            index = self.index(price)
            tie = _TIE * (self.cost + self.usage @ price + price.max()) + _NOISE * (
                1 + np.abs(index)
            )
            sends = np.where(np.abs(index) <= tie, self._sends, index > 0) & self.mdp.can_send
            if (sends == self._sends).all():
                return
            self._evaluate(sends)
        raise SolverError("a sensor's policy did not settle; its probabilities are too extreme")

    def index(self, price: np.ndarray) -> np.ndarray:
        """Under the present policy."""
        return self._saving[:, 0] + self._saving[:, 1:] @ price - price[self.mdp.price_state]

    def _evaluate(self, sends: np.ndarray) -> None:
        """Solve for h, with a column for the cost and one for each price: h is linear in them."""
        from scipy import sparse
        from scipy.sparse.linalg import splu

        mdp, size = self.mdp, len(sends)
        states = np.arange(size)
        # h(0) is 0, so its column serves for g.
        parts = [
            Moves(states[1:], states[1:], np.ones(size - 1)),
            Moves(states, 0 * states, np.ones(size)),
        ]
        for moves, is_taken in ((mdp.idle, ~sends), (mdp.send, sends)):
            kept = is_taken[moves.source] & (moves.target > 0)
            parts.append(
                Moves(moves.source[kept], moves.target[kept], -_DISCOUNT * moves.chance[kept])
            )
        source, target, value = map(np.concatenate, zip(*parts, strict=True))
        matrix = sparse.csc_array((value, (source, target)), shape=(size, size))
        system = splu(matrix, relax=1, panel_size=1)  # the factors are too sparse for blocks
        paid = np.zeros((size, 1 + self._prices))
        paid[:, 0], paid[states, 1 + mdp.price_state] = mdp.cost, sends
        values = system.solve(paid)
        self.cost, self.usage = float(values[0, 0]), np.maximum(values[0, 1:], 0)
        values[0] = 0
        self._saving = np.column_stack(
            [_expected(mdp.idle, h) - _expected(mdp.send, h) for h in values.T]
        )
        self._sends, self.share = sends, np.maximum(system.solve(1.0 * (states == 0), "T"), 0)


def _expected(moves: Moves, values: np.ndarray) -> np.ndarray:
    return np.bincount(moves.source, moves.chance * values[moves.target], len(values))


def solve_arms(
    arms: Sequence[FiniteArm], supply: np.ndarray, first_price: float, most_states: float
) -> Equilibrium:
    """Leaves each arm with its best policy at the best prices. None grows past `most_states`."""
    most_states = min(most_states, MAX_MDP_STATES / max(len(arms), 8))

    def respond(price: np.ndarray, *_: Response) -> Response:
        outcomes = [arm.respond(price, most_states) for arm in arms]
        cost = np.array([arm.count * arm.cost for arm in arms])
        usage = np.array([arm.count * arm.usage for arm in arms]).reshape(len(arms), len(price))
        return MdpResponse(price, [], cost, usage, outcomes)

    found = price_by_state(respond, supply, single_price(respond, supply, first_price))
    respond(found.best.price)
    return found
