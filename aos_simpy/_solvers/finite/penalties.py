"""The relaxed problem under a penalty or AoI, with each arm as a finite MDP.

An arm's state is its age's state * its chain's states + its chain's state. Ages stop at a cap,
which can only lower the cost, so the value is a lower bound at any cap.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from aos_simpy._errors import InputError, some
from aos_simpy._limits import MAX_PENALTY_CELL_STATES, MAX_PENALTY_STATES
from aos_simpy._model.cell import Cell, kinds_of
from aos_simpy._model.objective import counts_aoi
from aos_simpy._model.penalty import Penalty
from aos_simpy._model.sensor import SensorSpec, age_decay
from aos_simpy._solvers.arms import Arms, Layout, make_arms
from aos_simpy._solvers.finite.ages import ages_up_to, aoi_state, count_ages
from aos_simpy._solvers.finite.mdp import (
    HIGHEST_COST,
    FiniteArm,
    Mdp,
    MdpResponse,
    Moves,
    solve_arms,
)
from aos_simpy._solvers.pricing import Equilibrium, Response
from aos_simpy._solvers.table import AgeTable, Block, assemble, constant_blocks, new_block

_MOST_AT_CAP = 0.02  # of the slots; with more, the plan would be for another problem
_TAIL = 14  # ages past the cap take e^-14 of the slots
_UNREACHED = 1e-8
_TIE_BREAK = 1e-7


class PlanTables(NamedTuple):
    indices: AgeTable
    requests: AgeTable
    notes: tuple[str, ...]


class _Kind(NamedTuple):
    arms: Arms  # with one row
    penalty: Penalty
    solver: FiniteArm


def solve_penalties(
    cell: Cell, layout: Layout, scale: float, supply: np.ndarray
) -> tuple[Equilibrium, PlanTables]:
    examples, kinds = kinds_of(cell).examples, []
    sizes = [
        _likely_states(sensor) * int(own) * len(supply)
        for sensor, own in zip(examples, layout.own_states, strict=True)
    ]
    if max(sizes) > MAX_PENALTY_STATES or sum(sizes) * len(supply) > MAX_PENALTY_CELL_STATES:
        largest = examples[np.argmax(sizes)]
        raise _too_large(largest.name, largest.cost_of_age)
    for batch in make_arms(cell, layout, scale):
        for row, kind in enumerate(batch.kind):
            arms, penalty = batch[row : row + 1], examples[kind].cost_of_age
            cap = _first_cap(cell, arms, penalty)
            if _size(arms, penalty, cap) > MAX_PENALTY_STATES:
                raise _too_large(examples[kind].name, penalty)
            solver = FiniteArm(partial(_mdp, arms, penalty), cap, arms.count[0], len(supply))
            kinds.append(_Kind(arms, penalty, solver))
    turn = np.array(math.ceil(len(cell.sensors) / cell.capacity))
    price = min(max([1.0, *(float(kind.penalty(turn)) for kind in kinds)]) * turn / 4, HIGHEST_COST)
    found = solve_arms([kind.solver for kind in kinds], supply, price, MAX_PENALTY_STATES / 2)
    for arms, penalty, solver in kinds:
        if solver.share[solver.mdp.is_capped].sum() > _MOST_AT_CAP:
            raise _too_large(examples[arms.kind[0]].name, penalty)
    notes = _notes(cell, kinds, found)
    requests = [_request_block(kind, place, found) for place, kind in enumerate(kinds)]
    index = [_index_block(kind, found.best.price, scale) for kind in kinds]
    is_aoi, widths = counts_aoi(examples), layout.own_states * len(supply)
    weightless = np.setdiff1d(np.arange(len(examples)), [kind.arms.kind for kind in kinds])
    index += constant_blocks(weightless, widths, -np.inf, -found.best.price.max() * scale)
    requests += constant_blocks(weightless, widths, 0, float(cell.capacity >= len(cell.sensors)))
    indices = assemble(cell, index, layout=layout, by_aoi=is_aoi)
    # No one rule gives a sensor up for a share of the time, so that share of its kind never asks.
    kind_of, spare = np.array(kinds_of(cell).of_sensor), len(examples)
    for place, kind in enumerate(kinds):
        members = np.flatnonzero(kind_of == kind.arms.kind[0])[::-1]
        kind_of[members[: round(len(members) * _given_up(kind, place, found))]] += spare
    requests += constant_blocks(np.unique(kind_of[kind_of >= spare]), np.tile(widths, 2), 0, 0)
    doubled = replace(layout, own_states=np.tile(layout.own_states, 2))
    asked = assemble(cell, requests, layout=doubled, kind_of=kind_of, by_aoi=is_aoi)
    return found, PlanTables(indices, asked, notes)


def penalty_work(cell: Cell, prices: int) -> float:
    """Roughly the seconds that `solve_penalties` takes."""
    sizes = (_likely_states(s) * len(s.weights) for s in kinds_of(cell).examples)
    return prices * sum(0.06 + 2e-4 * size for size in sizes)


def _likely_states(sensor: SensorSpec) -> int:
    """Of its ages, once the cap has grown."""
    penalty, cap = sensor.cost_of_age, sensor.cost_of_age.last_bend + 1
    if not penalty.is_bounded and sensor.mean_weight:
        cap += int(_TAIL / max(age_decay(sensor, penalty.age), 1e-9))
    return count_ages(penalty.age, cap)


def _size(arms: Arms, penalty: Penalty, cap: int) -> int:
    return count_ages(penalty.age, cap) * arms.states


def _first_cap(cell: Cell, arms: Arms, penalty: Penalty) -> int:
    if penalty.is_bounded:
        return penalty.last_bend + 1
    waits = [arms.success] + [arms.arrival] * (penalty.age == "aoi")
    wait = sum(1 / float((arms.stationary * chance).sum()) for chance in waits)
    return int(penalty.last_bend + 2 * len(cell.sensors) / cell.capacity + 4 * wait + 4)


def _too_large(name: object, penalty: Penalty) -> InputError:
    cause = (
        "as its updates are rare or its ages high"
        if penalty.age == "aoi"
        else "as its ages are high"
    )
    return InputError(
        f"the plan is past the limit of {MAX_PENALTY_STATES:,} states for a kind of sensor, or "
        f"{MAX_PENALTY_CELL_STATES:,} in all. Sensor {name!r} takes the most, {cause}; "
        "use max-weight, which needs no such plan, or a longer slot"
    )


def _mdp(arms: Arms, penalty: Penalty, cap: int) -> Mdp:
    ages, width = ages_up_to(penalty.age, cap), arms.states
    arrival, success = arms.arrival[0], arms.success[0]
    state, following = arms.transitions[0].nonzero()
    step = arms.transitions[0][state, following]
    source = (np.arange(len(ages.age))[:, None] * width + state).ravel()

    def moves(*cases: tuple[np.ndarray, np.ndarray]) -> Moves:
        """Each case is the next ages, by whether an update arrives, and its chance by state."""
        parts = [
            (
                source,
                (after[arrives][:, None] * width + following).ravel(),
                np.tile(
                    step * (chance * (arrival if arrives else 1 - arrival))[state], len(ages.age)
                ),
            )
            for after, chance in cases
            for arrives in (0, 1)
        ]
        joined = Moves(*map(np.concatenate, zip(*parts, strict=True)))
        return Moves(*(values[joined.chance > 0] for values in joined))

    cost = penalty(ages.age)
    is_capped = ((ages.age == cap) | (cost > HIGHEST_COST)) & (not penalty.is_bounded)
    return Mdp(
        cost=np.outer(
            cost if penalty.is_bounded else cost.clip(max=HIGHEST_COST), arms.weights
        ).ravel(),
        idle=moves((ages.kept, np.ones(width))),
        send=moves((ages.kept, 1 - success), (ages.delivered, success)),
        can_send=np.outer(ages.has_update, success > 0).ravel(),
        price_state=np.tile(arms.price_state[0], len(ages.age)),
        is_capped=is_capped.repeat(width),
    )


def _given_up(kind: _Kind, place: int, found: Equilibrium) -> float:
    """The share of the mix in which the kind pays a bounded penalty and never sends."""
    if not (kind.penalty.is_bounded and kind.arms.arrival.any()):
        return 0
    return sum(shares[place] for response, shares in found.mix if _is_idle(response, place))


def _is_idle(response: Response, place: int) -> bool:
    return bool(response.usage[place].sum() < _UNREACHED < response.cost[place])


def _notes(cell: Cell, kinds: Sequence[_Kind], found: Equilibrium) -> tuple[str, ...]:
    given_up, inexact = set(), set()
    for place, (arms, _, solver) in enumerate(kinds):
        if _given_up(kinds[place], place, found):
            given_up.add(arms.kind[0])
        if (solver.share * solver.mdp.cost)[solver.mdp.is_capped].sum() > 1e-4 * solver.cost > 0:
            inexact.add(arms.kind[0])
    texts = (
        "the plan gives up on {}, or on some of them: under a bounded penalty, their "
        "transmissions save more when spent on others; raise capacity or their weight, or use a "
        "penalty that keeps rising",
        "the ages of {} reach past what the plan covers, so the bound is lower than it need be",
    )
    of_sensor = kinds_of(cell).of_sensor
    return tuple(
        text.format(some(n for n, kind in zip(cell.names, of_sensor, strict=True) if kind in named))
        for text, named in zip(texts, (given_up, inexact), strict=True)
        if named
    )


def _as_block(kind: _Kind, values: np.ndarray, last: int, at_zero: float) -> np.ndarray:
    """Lay values by MDP state out as `AgeTable` has them, for ages up to `last`."""
    values, rows = values.reshape(-1, kind.arms.states), np.arange(1, last + 1)
    if kind.penalty.age == "aoi":
        cap, waiting = kind.solver.cap, np.arange(last)
        rows = aoi_state(np.minimum(rows[:, None] + waiting, cap), np.minimum(waiting, cap - 1))
    listed = values[rows].reshape(last, -1)
    block = new_block(1, last, listed.shape[1], at_zero)
    block[0, 1:-2] = listed
    return block


def _request_block(kind: _Kind, place: int, found: Equilibrium) -> Block:
    """The chance of sending in each state, under the mix of policies that attains the bound."""
    mix, usual = found.mix, found.best
    if _given_up(kind, place, found):
        mix = [part for part in mix if not _is_idle(part.response, place)]
        usual = mix[0].response if mix else usual
    best = cast(MdpResponse, usual).outcomes[place].sends
    chance = 1.0 * kind.solver.mdp.can_send
    chance[: len(best)] = best
    visits, sends = np.zeros((2, len(chance)))
    for response, shares in mix:
        outcome = cast(MdpResponse, response).outcomes[place]
        visits[: len(outcome.share)] += shares[place] * outcome.share
        sends[: len(outcome.share)] += shares[place] * outcome.share * outcome.sends
    np.divide(sends, visits, out=chance, where=visits > _UNREACHED)
    # At the cap an unbounded penalty looks bounded, and the sensor must not give up for that.
    chance[kind.solver.mdp.is_capped] = kind.solver.mdp.can_send[kind.solver.mdp.is_capped]
    return Block(kind.arms.kind, _as_block(kind, chance.round(9), kind.solver.cap, 0))


def _index_block(kind: _Kind, price: np.ndarray, scale: float) -> Block:
    arms, penalty, solver = kind
    last = solver.cap
    if not penalty.is_bounded:  # the table keeps well away from the cap
        ages = ages_up_to(penalty.age, solver.cap).age.repeat(arms.states)
        usual = int(np.bincount(ages, solver.share).cumsum().searchsorted(0.99))
        last = max(usual, penalty.last_bend) + 8
        last = 2 * last if penalty.age == "aos" else min(last, solver.cap)
        solver.set_cap(max(solver.cap, 2 * last) + last // 2 + 8)
        solver.improve(price)
        last = max(int(np.sum(penalty(np.arange(1, last + 1)) < HIGHEST_COST / 1e4)), 3)
    block = _as_block(kind, solver.index(price), last, -np.inf)[0]
    if penalty.is_bounded:
        # With room to spare many indices are 0. The update nearest its deadline then goes first.
        block[1:-2] += _TIE_BREAK * (np.arange(1, last + 1) - last)[:, None] / last
    else:
        third, second, first = block[last - 2 : last + 1]
        block[-1] = np.maximum(first - 2 * second + third, 0) / 2 * (penalty.form != "linear")
        block[-2] = np.maximum(first - second, 0) + block[-1]
    return Block(arms.kind, block[None] * scale)
