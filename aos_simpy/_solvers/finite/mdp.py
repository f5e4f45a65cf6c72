"""One solver for any finite single-sensor MDP with two actions: its prices, bound and index.

For each sensor, at the price η(x) of sending in state x, policy iteration solves

    g + h(x) = cost(x) + min{Σ idle(x, y) h(y),  η(x) + Σ send(x, y) h(y)}

The index is the first term less the second. The prices and the bound are as in relaxation.py.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from aos_simpy._errors import SolverError
from aos_simpy._limits import MAX_MDP_STATES
from aos_simpy._solvers.pricing import Equilibrium, Response, single_price
from aos_simpy._solvers.state_prices import price_by_state, prices_from_below

HIGHEST_COST = 1e10  # a cost above this would take the digits of the others
# A trace of discount keeps the equations solvable when a policy splits the states in two.
DISCOUNT = 1 - 1e-11
NEGLIGIBLE = 1e-8  # the share of the cost that may be paid at the cap
_TIE = 1e-9  # an index within this share of the cost and prices leaves the action as it is
_WAVERING = 6  # after this many changes in one state, rounding may be the cause,
_ROUGH_TIE = 1e-5  # and this share serves there
_NOISE = 1e-12
_MAX_ROUNDS = 200
_FEWEST_SHARES = 8  # no arm gets more than one in this many of MAX_MDP_STATES


class Moves(NamedTuple):
    """The entries of a matrix of transitions; repeats add up."""

    source: np.ndarray
    target: np.ndarray
    chance: np.ndarray

    def where(self, is_kept: np.ndarray) -> Moves:
        return Moves(self.source[is_kept], self.target[is_kept], self.chance[is_kept])


def join_moves(parts: Sequence[Moves]) -> Moves:
    return Moves(
        source=np.concatenate([part.source for part in parts]),
        target=np.concatenate([part.target for part in parts]),
        chance=np.concatenate([part.chance for part in parts]),
    )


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
    is_loose: bool = False  # whether the caps lower its cost enough to mention
    is_cut_short: bool = False  # whether they make it another problem


@dataclass(frozen=True)
class MdpResponse(Response):
    outcomes: Sequence[Outcome] = ()


class Arm(ABC):
    """Policy iteration for `count` equal sensors. Arrays go by state, in any shape."""

    depth = 1  # the waiting ages that it tells apart
    count: float
    can_send: np.ndarray
    cost: float  # these three are under the present policy
    usage: np.ndarray  # transmissions a slot, in each price state
    share: np.ndarray
    _sends: np.ndarray
    _saving: np.ndarray  # by sending, with a column for the cost and one for each price
    _price_state: np.ndarray

    @abstractmethod
    def respond(self, price: np.ndarray, most_states: float) -> Outcome:
        """The best policy, with caps that have grown until they no longer matter."""

    @abstractmethod
    def _evaluate(self, sends: np.ndarray) -> None:
        """Make `sends` the present policy."""

    def improve(self, price: np.ndarray) -> None:
        changes = np.zeros(self._sends.shape, dtype=np.int64)
        for _ in range(_MAX_ROUNDS + self.depth):  # a change may spread by one waiting age a round
            index = self.index(price)
            magnitude = self.cost + self.usage @ price + price.max()
            share = np.where(changes < _WAVERING, _TIE, _ROUGH_TIE)
            tie = share * magnitude + _NOISE * (1 + np.abs(index))
            sends = np.where(np.abs(index) <= tie, self._sends, index > 0) & self.can_send
            changes += sends != self._sends
            if (sends == self._sends).all():
                return
            self._evaluate(sends)
        raise SolverError("a sensor's policy did not settle; its probabilities are too extreme")

    def index(self, price: np.ndarray) -> np.ndarray:
        """Under the present policy."""
        return self._saving[..., 0] + self._saving[..., 1:] @ price - price[self._price_state]


class FiniteArm(Arm):
    """`count` sensors whose problem is `build(cap)`."""

    def __init__(self, build: Callable[[int], Mdp], cap: int, count: float, prices: int) -> None:
        self._build = build
        self._prices = prices
        self._sends = np.zeros(0, dtype=bool)
        self.count = count
        self.is_exact = True
        self.set_cap(cap)

    def set_cap(self, cap: int) -> None:
        """The policy is kept in the states that were there; in new ones it sends."""
        self.cap = cap
        self.mdp = self._build(cap)
        self.can_send = self.mdp.can_send
        self._price_state = self.mdp.price_state
        known = len(self._sends)
        sends = self.mdp.can_send.copy()
        sends[:known] &= self._sends | self.mdp.is_capped[:known]
        self._evaluate(sends)

    @property
    def cost_at_cap(self) -> float:
        """The part of `cost` that is paid where the cap makes a difference."""
        return (self.share * self.mdp.cost)[self.mdp.is_capped].sum()

    def respond(self, price: np.ndarray, most_states: float) -> Outcome:
        while True:
            self.improve(price)
            self.is_exact = self.cost_at_cap <= NEGLIGIBLE * (self.cost + self.usage @ price)
            if self.is_exact or len(self._sends) > most_states:
                return Outcome(self._sends, self.share)
            self.set_cap(self.cap + self.cap // 2)

    def _evaluate(self, sends: np.ndarray) -> None:
        """Solve for h, with a column for the cost and one for each price: h is linear in them."""
        mdp = self.mdp
        states = np.arange(len(sends))
        taken = [mdp.idle.where(~sends[mdp.idle.source]), mdp.send.where(sends[mdp.send.source])]
        system = factorised(join_moves(taken), len(states))
        paid = np.zeros((len(states), 1 + self._prices))
        paid[:, 0] = mdp.cost
        paid[states, 1 + mdp.price_state] = sends
        values = system.solve(paid)
        self.cost = float(values[0, 0])
        self.usage = np.maximum(values[0, 1:], 0)
        values[0] = 0  # that row held g
        self._saving = np.column_stack(
            [_expected(mdp.idle, h) - _expected(mdp.send, h) for h in values.T]
        )
        self._sends = sends
        self.share = np.maximum(system.solve((states == 0).astype(float), trans="T"), 0)


def factorised(moves: Moves, size: int) -> Any:
    """The LU factors of the equations for g and h. Since h(0) is 0, its column serves for g."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    states = np.arange(size)
    onward = moves.where(moves.target > 0)
    parts = [
        Moves(states[1:], states[1:], np.ones(size - 1)),
        Moves(states, np.zeros_like(states), np.ones(size)),
        Moves(onward.source, onward.target, -DISCOUNT * onward.chance),
    ]
    source, target, value = join_moves(parts)
    matrix = sparse.csc_array((value, (source, target)), shape=(size, size))
    return splu(matrix, relax=1, panel_size=1)  # the factors are too sparse for blocks


def _expected(moves: Moves, values: np.ndarray) -> np.ndarray:
    return np.bincount(moves.source, moves.chance * values[moves.target], len(values))


def solve_arms(
    arms: Sequence[Arm],
    supply: np.ndarray,
    first_price: float,
    most_states: float,
    from_below: bool = False,
) -> Equilibrium:
    """Leaves each arm with its best policy at the best prices. None grows past `most_states`."""
    most_states = min(most_states, MAX_MDP_STATES / max(len(arms), _FEWEST_SHARES))

    def respond(price: np.ndarray, between: object = None) -> Response:
        """`between` is of no use here: each arm starts from its own last policy."""
        outcomes = [arm.respond(price, most_states) for arm in arms]
        cost = np.array([arm.count * arm.cost for arm in arms])
        usage = np.array([arm.count * arm.usage for arm in arms]).reshape(len(arms), len(price))
        return MdpResponse(price=price, thresholds=[], cost=cost, usage=usage, outcomes=outcomes)

    if from_below:
        found = prices_from_below(respond, supply, first_price)
    else:
        found = price_by_state(respond, supply, single_price(respond, supply, first_price))
    respond(found.best.price)
    return found
