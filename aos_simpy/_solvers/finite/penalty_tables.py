"""The index and the request probabilities, from the solved MDPs of penalties.py."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from aos_simpy._model.cell import Cell, kinds_of
from aos_simpy._model.objective import counts_aoi
from aos_simpy._model.penalty import Penalty
from aos_simpy._solvers.arms import Arms, Layout
from aos_simpy._solvers.finite.ages import ages_up_to, aoi_state
from aos_simpy._solvers.finite.mdp import HIGHEST_COST, FiniteArm, MdpResponse, Outcome
from aos_simpy._solvers.pricing import Equilibrium, Response
from aos_simpy._solvers.table import AgeTable, Block, assemble, constant_blocks, new_block

_UNREACHED = 1e-8
_DECIMALS = 9  # of a chance
_TIE_BREAK = 1e-7
_USUAL = 0.99  # the share of slots whose ages an index table must list
_MARGIN = 8  # ages
_HIGHEST_LISTED = HIGHEST_COST / 1e4  # a table ends well before penalties are clipped
_SHORTEST = 3  # ages, which a curvature needs
_SLOPE, _CURVATURE = -2, -1  # rows of a block


class Kind(NamedTuple):
    """A kind of sensor that has weight, with its MDP."""

    place: int  # among the arms of a response
    arms: Arms  # with one row
    penalty: Penalty
    solver: FiniteArm

    @property
    def number(self) -> int:
        """Its position in the cell's kinds."""
        return int(self.arms.kind[0])


def is_idle(kind: Kind, response: Response) -> bool:
    """Whether it has a cost, and yet never sends."""
    return bool(response.usage[kind.place].sum() < _UNREACHED < response.cost[kind.place])


def request_table(
    cell: Cell, layout: Layout, kinds: Sequence[Kind], found: Equilibrium, given_up: Sequence[float]
) -> AgeTable:
    """`given_up` has, for each kind, the share of the mix in which the plan gives it up."""
    widths = _widths(layout)
    blocks = [_request_block(kind, found, given_up[kind.place]) for kind in kinds]
    # A sensor with no weight asks only where that can never crowd out another.
    has_room = cell.capacity >= len(cell.sensors)
    blocks += constant_blocks(_weightless(cell, kinds), widths, at_zero=0, value=float(has_room))

    # No one rule gives a sensor up for a share of the time, so that share of its kind never asks.
    # They move to a silent twin of the kind; the twins are numbered after the cell's own kinds.
    first_twin = len(widths)
    kind_of = np.array(kinds_of(cell).of_sensor)
    for kind in kinds:
        last_first = np.flatnonzero(kind_of == kind.number)[::-1]
        silent = round(len(last_first) * given_up[kind.place])
        kind_of[last_first[:silent]] += first_twin
    twins = np.unique(kind_of[kind_of >= first_twin])
    blocks += constant_blocks(twins, np.tile(widths, 2), at_zero=0, value=0)
    with_twins = replace(layout, own_states=np.tile(layout.own_states, 2))
    by_aoi = counts_aoi(kinds_of(cell).examples)
    return assemble(cell, blocks, layout=with_twins, kind_of=kind_of, by_aoi=by_aoi)


def index_table(
    cell: Cell, layout: Layout, kinds: Sequence[Kind], price: np.ndarray, scale: float
) -> AgeTable:
    """Under an unbounded penalty, this solves the kind's MDP again with a higher cap."""
    blocks = [_index_block(kind, price, scale) for kind in kinds]
    blocks += constant_blocks(
        _weightless(cell, kinds), _widths(layout), at_zero=-np.inf, value=-price.max() * scale
    )
    return assemble(cell, blocks, layout=layout, by_aoi=counts_aoi(kinds_of(cell).examples))


def _widths(layout: Layout) -> np.ndarray:
    return layout.own_states * len(layout.price_state_share)


def _weightless(cell: Cell, kinds: Sequence[Kind]) -> np.ndarray:
    every = np.arange(len(kinds_of(cell).examples))
    return np.setdiff1d(every, [kind.number for kind in kinds])


def _as_block(kind: Kind, values: np.ndarray, last: int, at_zero: float) -> np.ndarray:
    """Lay values by MDP state out as `AgeTable` has them, for ages up to `last`."""
    rows = np.arange(1, last + 1)
    if kind.penalty.age == "aoi":
        cap = kind.solver.cap
        waiting = np.arange(last)
        rows = aoi_state(np.minimum(rows[:, None] + waiting, cap), np.minimum(waiting, cap - 1))
    listed = values.reshape(-1, kind.arms.states)[rows].reshape(last, -1)
    block = new_block(1, last, listed.shape[1], at_zero)
    block[0, 1 : last + 1] = listed
    return block


def _outcome(kind: Kind, response: Response) -> Outcome:
    return cast(MdpResponse, response).outcomes[kind.place]


def _request_block(kind: Kind, found: Equilibrium, given_up: float) -> Block:
    """The chance of sending in each state, under the mix of policies that attains the bound."""
    mdp = kind.solver.mdp
    mix = found.mix
    usual = found.best  # for the states that the mix never reaches
    if given_up:
        mix = [part for part in mix if not is_idle(kind, part.response)]
        if mix:
            usual = mix[0].response
    usual_sends = _outcome(kind, usual).sends
    chance = mdp.can_send.astype(float)
    chance[: len(usual_sends)] = usual_sends
    visits, sends = np.zeros((2, len(chance)))
    for response, shares in mix:
        outcome = _outcome(kind, response)  # its cap may have been lower, with fewer states
        visited = shares[kind.place] * outcome.share
        visits[: len(visited)] += visited
        sends[: len(visited)] += visited * outcome.sends
    np.divide(sends, visits, out=chance, where=visits > _UNREACHED)
    # At the cap an unbounded penalty looks bounded, and the sensor must not give up for that.
    chance[mdp.is_capped] = mdp.can_send[mdp.is_capped]
    block = _as_block(kind, chance.round(_DECIMALS), kind.solver.cap, at_zero=0)
    return Block(kind.arms.kind, block)


def _index_block(kind: Kind, price: np.ndarray, scale: float) -> Block:
    if kind.penalty.is_bounded:
        block = _bounded_index(kind, price)
    else:
        block = _unbounded_index(kind, price)
    return Block(kind.arms.kind, block * scale)


def _bounded_index(kind: Kind, price: np.ndarray) -> np.ndarray:
    last = kind.solver.cap
    block = _as_block(kind, kind.solver.index(price), last, at_zero=-np.inf)
    # With room to spare many indices are 0. The update nearest its deadline then goes first.
    block[0, 1 : last + 1] += _TIE_BREAK * (np.arange(1, last + 1) - last)[:, None] / last
    return block


def _unbounded_index(kind: Kind, price: np.ndarray) -> np.ndarray:
    solver = kind.solver
    wanted = _ages_to_list(kind)
    # The table keeps well away from the cap.
    solver.set_cap(max(solver.cap, 2 * wanted) + wanted // 2 + _MARGIN)
    solver.improve(price)
    is_listed = kind.penalty(np.arange(1, wanted + 1)) < _HIGHEST_LISTED
    last = max(int(is_listed.sum()), _SHORTEST)
    block = _as_block(kind, solver.index(price), last, at_zero=-np.inf)
    far, middle, near = block[0, last - 2 : last + 1]
    if kind.penalty.form != "linear":
        block[0, _CURVATURE] = np.maximum(near - 2 * middle + far, 0) / 2
    block[0, _SLOPE] = np.maximum(near - middle, 0) + block[0, _CURVATURE]
    return block


def _ages_to_list(kind: Kind) -> int:
    solver = kind.solver
    ages = ages_up_to(kind.penalty.age, solver.cap).age.repeat(kind.arms.states)
    usual = int(np.bincount(ages, solver.share).cumsum().searchsorted(_USUAL))
    last = max(usual, kind.penalty.last_bend) + _MARGIN
    if kind.penalty.age == "aos":
        return 2 * last
    return min(last, solver.cap)  # a table by AoI grows as the square of this
