"""The index and the request probabilities, from the solved MDPs of penalties.py."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from aos_simpy._model.cell import Cell, kinds_of
from aos_simpy._model.objective import counts_aoi
from aos_simpy._solvers.arms import Layout
from aos_simpy._solvers.finite.aos_arm import AosArm
from aos_simpy._solvers.finite.kinds import Kind
from aos_simpy._solvers.finite.lone import LoneSensor
from aos_simpy._solvers.finite.mdp import HIGHEST_COST, Outcome
from aos_simpy._solvers.pricing import Equilibrium, Response
from aos_simpy._solvers.table import AgeTable, Block, assemble, constant_blocks, new_block

_UNREACHED = 1e-8
_DECIMALS = 9  # of a chance
_TIE_BREAK = 1e-7
_HIGHEST_LISTED = HIGHEST_COST / 1e4  # a table ends well before penalties are clipped
_SHORTEST = 3  # ages, which a curvature needs
_SLOPE, _CURVATURE = -2, -1  # rows of a block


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


def _as_block(table: np.ndarray, at_zero: float) -> np.ndarray:
    """Lay values by [waiting age, age, state] out as `AgeTable` has them."""
    last = table.shape[1] - 1
    listed = table[:, 1:].transpose(1, 0, 2).reshape(last, -1)
    block = new_block(1, last, listed.shape[1], at_zero)
    block[0, 1 : last + 1] = listed
    return block


def _outcome(kind: Kind, response: Response) -> Outcome:
    """As tables. Its caps may have been lower than they are now."""
    outcome = kind.outcome_in(response)
    as_table = kind.solver.as_table
    return outcome._replace(sends=as_table(outcome.sends), share=as_table(outcome.share))


def _corner(table: np.ndarray, smaller: np.ndarray) -> np.ndarray:
    """The part of `table` that a `smaller` one covers."""
    depth, ages, _ = smaller.shape
    return table[:depth, :ages]


def _request_block(kind: Kind, found: Equilibrium, given_up: float) -> Block:
    """The chance of sending in each state, under the mix of policies that attains the bound."""
    can_send = kind.solver.as_table(kind.solver.can_send)
    mix = found.mix
    usual = found.best  # for the states that the mix never reaches
    if given_up:
        mix = [part for part in mix if not is_idle(kind, part.response)]
        if mix:
            usual = mix[0].response
    usual_sends = _outcome(kind, usual).sends
    chance = can_send.astype(float)
    _corner(chance, usual_sends)[:] = usual_sends
    visits, sends = np.zeros((2, *chance.shape))
    for response, shares in mix:
        outcome = _outcome(kind, response)
        visited = shares[kind.place] * outcome.share
        _corner(visits, visited)[:] += visited
        _corner(sends, visited)[:] += visited * outcome.sends
    np.divide(sends, visits, out=chance, where=visits > _UNREACHED)
    # At the cap an unbounded penalty looks bounded, and the sensor must not give up for that.
    is_capped = kind.solver.as_table(kind.solver.is_capped)
    chance[is_capped] = can_send[is_capped]
    return Block(np.array([kind.number]), _as_block(chance.round(_DECIMALS), at_zero=0))


def _index_block(kind: Kind, price: np.ndarray, scale: float) -> Block:
    solver = kind.solver
    if kind.sensor.penalty.is_bounded:
        last = solver.cap
    else:
        wanted = solver.ages_to_list()
        if isinstance(solver, AosArm):  # the other's table can go on past its caps
            solver.cover(solver.depth, wanted)
            solver.improve(price)
        last = last_age_to_list(kind.sensor, wanted)
    block = ranking_block(kind.sensor, solver.advantages(price, solver.depth, last))
    return Block(np.array([kind.number]), block * scale)


def last_age_to_list(sensor: LoneSensor, wanted: int) -> int:
    """`wanted`, or less if an unbounded penalty is huge by then."""
    is_listed = sensor.relative_penalty(np.arange(1, wanted + 1)) < _HIGHEST_LISTED
    return max(int(is_listed.sum()), _SHORTEST)


def ranking_block(sensor: LoneSensor, indices: np.ndarray, stride: int = 1) -> np.ndarray:
    """From [waiting age, age, state]. It goes on as its last three ages do, `stride` apart."""
    block = _as_block(indices, at_zero=-np.inf)
    depth, ages, states = indices.shape
    last = ages - 1
    if sensor.penalty.is_bounded:
        # With room to spare many indices are 0. The update nearest its deadline then goes first.
        age = np.arange(1, last + 1)[:, None] + np.arange(depth).repeat(states)
        block[0, 1 : last + 1] += _TIE_BREAK * (age.clip(max=last) - last) / last
        return block
    far, middle, near = block[0, [last - 2 * stride, last - stride, last]]
    if stride > 1 or sensor.penalty.form != "linear":
        block[0, _CURVATURE] = np.maximum(near - 2 * middle + far, 0) / (2 * stride**2)
    block[0, _SLOPE] = np.maximum(near - middle, 0) / stride + block[0, _CURVATURE] * stride
    return block
