"""The relaxed problem under a penalty or AoI, with each arm as a finite MDP.

An arm's state is its age's state * its chain's states + its chain's state. Ages stop at a cap,
which can only lower the cost, so the value is a lower bound at any cap.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from aos_simpy._errors import InputError
from aos_simpy._limits import MAX_PENALTY_CELL_STATES, MAX_PENALTY_STATES
from aos_simpy._model.cell import Cell, kinds_of
from aos_simpy._model.penalty import Penalty
from aos_simpy._model.sensor import SensorSpec, age_decay
from aos_simpy._notices import PlanNote
from aos_simpy._solvers.arms import Arms, Layout, make_arms
from aos_simpy._solvers.finite.ages import ages_up_to, count_ages
from aos_simpy._solvers.finite.mdp import (
    HIGHEST_COST,
    FiniteArm,
    Mdp,
    Moves,
    join_moves,
    solve_arms,
)
from aos_simpy._solvers.finite.penalty_tables import Kind, index_table, is_idle, request_table
from aos_simpy._solvers.pricing import Equilibrium
from aos_simpy._solvers.table import AgeTable

_MOST_AT_CAP = 0.02  # of the slots; with more, the plan would be for another problem
_INEXACT = 1e-4  # the share of a kind's cost that may be paid at the cap with no note
_TAIL = 14  # ages past the cap take e^-14 of the slots
_SLOWEST_DECAY = 1e-9

# A first cap allows for some turns of round robin, some mean waits, and a margin.
_TURNS = 2
_WAITS = 4
_MARGIN = 4

# A rough guide to the work, for each price.
_SECONDS_A_KIND = 0.06
_SECONDS_A_STATE = 2e-4


class PlanTables(NamedTuple):
    indices: AgeTable
    requests: AgeTable
    notes: tuple[PlanNote, ...]


def solve_penalties(
    cell: Cell, layout: Layout, scale: float, supply: np.ndarray
) -> tuple[Equilibrium, PlanTables]:
    _check_likely_size(cell, layout, len(supply))
    kinds = _make_kinds(cell, layout, scale, len(supply))
    solvers = [kind.solver for kind in kinds]
    found = solve_arms(solvers, supply, _first_price(cell, kinds), MAX_PENALTY_STATES / 2)
    _check_caps(cell, kinds)
    given_up = [_given_up(kind, found) for kind in kinds]
    notes = _notes(cell, kinds, given_up)
    requests = request_table(cell, layout, kinds, found, given_up)
    # This comes last, because it raises the solvers' caps.
    indices = index_table(cell, layout, kinds, found.best.price, scale)
    return found, PlanTables(indices=indices, requests=requests, notes=notes)


def penalty_work(cell: Cell, prices: int) -> float:
    """Roughly the seconds that `solve_penalties` takes."""
    sizes = (_likely_states(sensor) * len(sensor.weights) for sensor in kinds_of(cell).examples)
    return prices * sum(_SECONDS_A_KIND + _SECONDS_A_STATE * size for size in sizes)


def _likely_states(sensor: SensorSpec) -> int:
    """Of its ages, once the cap has grown."""
    penalty = sensor.cost_of_age
    cap = penalty.last_bend + 1
    if not penalty.is_bounded and sensor.mean_weight:
        cap += int(_TAIL / max(age_decay(sensor, penalty.age), _SLOWEST_DECAY))
    return count_ages(penalty.age, cap)


def _check_likely_size(cell: Cell, layout: Layout, prices: int) -> None:
    examples = kinds_of(cell).examples
    sizes = [
        _likely_states(sensor) * int(own_states) * prices
        for sensor, own_states in zip(examples, layout.own_states, strict=True)
    ]
    if max(sizes) > MAX_PENALTY_STATES or sum(sizes) * prices > MAX_PENALTY_CELL_STATES:
        raise _too_large(examples[np.argmax(sizes)])


def _check_caps(cell: Cell, kinds: Sequence[Kind]) -> None:
    """Refuse a solution whose caps could not grow far enough."""
    for kind in kinds:
        if kind.solver.share[kind.solver.mdp.is_capped].sum() > _MOST_AT_CAP:
            raise _too_large(kinds_of(cell).examples[kind.number])


def _too_large(sensor: SensorSpec) -> InputError:
    if sensor.cost_of_age.age == "aoi":
        cause = "as its updates are rare or its ages high"
    else:
        cause = "as its ages are high"
    return InputError(
        f"the plan is past the limit of {MAX_PENALTY_STATES:,} states for a kind of sensor, or "
        f"{MAX_PENALTY_CELL_STATES:,} in all. Sensor {sensor.name!r} takes the most, {cause}; "
        "use max-weight, which needs no such plan, or a longer slot"
    )


def _make_kinds(cell: Cell, layout: Layout, scale: float, prices: int) -> list[Kind]:
    examples = kinds_of(cell).examples
    kinds: list[Kind] = []
    for batch in make_arms(cell, layout, scale):
        for row, number in enumerate(batch.kind):
            arms = batch[row : row + 1]
            penalty = examples[number].cost_of_age
            cap = _first_cap(cell, arms, penalty)
            if count_ages(penalty.age, cap) * arms.states > MAX_PENALTY_STATES:
                raise _too_large(examples[number])
            solver = FiniteArm(partial(_mdp, arms, penalty), cap, arms.count[0], prices)
            kinds.append(Kind(place=len(kinds), arms=arms, penalty=penalty, solver=solver))
    return kinds


def _first_cap(cell: Cell, arms: Arms, penalty: Penalty) -> int:
    if penalty.is_bounded:
        return penalty.last_bend + 1
    awaited = [arms.success]
    if penalty.age == "aoi":
        awaited.append(arms.arrival)
    wait = sum(1 / float((arms.stationary * chance).sum()) for chance in awaited)
    turns = _TURNS * len(cell.sensors) / cell.capacity
    return int(penalty.last_bend + turns + _WAITS * wait + _MARGIN)


def _first_price(cell: Cell, kinds: Sequence[Kind]) -> float:
    """A guess, from the highest penalty after one turn of round robin."""
    turn = np.array(math.ceil(len(cell.sensors) / cell.capacity))
    penalties = [float(kind.penalty(turn)) for kind in kinds]
    highest = max([1.0, *penalties])
    return min(float(highest * turn / 4), HIGHEST_COST)


def _mdp(arms: Arms, penalty: Penalty, cap: int) -> Mdp:
    ages = ages_up_to(penalty.age, cap)
    success = arms.success[0]
    cost = penalty(ages.age)
    if penalty.is_bounded:
        is_capped = np.zeros(len(ages.age), dtype=bool)
    else:
        is_capped = (ages.age == cap) | (cost > HIGHEST_COST)
        cost = cost.clip(max=HIGHEST_COST)
    return Mdp(
        cost=np.outer(cost, arms.weights).ravel(),
        idle=_moves(arms, [(ages.kept, np.ones(arms.states))]),
        send=_moves(arms, [(ages.kept, 1 - success), (ages.delivered, success)]),
        can_send=np.outer(ages.has_update, success > 0).ravel(),
        price_state=np.tile(arms.price_state[0], len(ages.age)),
        is_capped=is_capped.repeat(arms.states),
    )


def _moves(arms: Arms, cases: list[tuple[np.ndarray, np.ndarray]]) -> Moves:
    """Each case is the next ages, by whether an update arrives, and its chance by state."""
    arrival = arms.arrival[0]
    state, following = arms.transitions[0].nonzero()
    step = arms.transitions[0][state, following]
    parts = []
    for (if_quiet, if_renewed), chance in cases:
        ages = np.arange(len(if_quiet))
        source = (ages[:, None] * arms.states + state).ravel()
        for next_ages, arrival_chance in ((if_quiet, 1 - arrival), (if_renewed, arrival)):
            target = (next_ages[:, None] * arms.states + following).ravel()
            at_any_age = step * (chance * arrival_chance)[state]
            parts.append(Moves(source, target, np.tile(at_any_age, len(ages))))
    joined = join_moves(parts)
    return joined.where(joined.chance > 0)


def _given_up(kind: Kind, found: Equilibrium) -> float:
    """The share of the mix in which the kind pays a bounded penalty and never sends."""
    if not (kind.penalty.is_bounded and kind.arms.arrival.any()):
        return 0
    return sum(part.share[kind.place] for part in found.mix if is_idle(kind, part.response))


def _notes(cell: Cell, kinds: Sequence[Kind], given_up: Sequence[float]) -> tuple[PlanNote, ...]:
    notes = []
    abandoned = [kind for kind in kinds if given_up[kind.place]]
    if abandoned:
        template = (
            "the plan gives up on {}, or on some of them: under a bounded penalty, their "
            "transmissions save more when spent on others; raise capacity or their weight, or use "
            "a penalty that keeps rising"
        )
        notes.append(PlanNote(template, _positions(cell, abandoned)))
    inexact = [kind for kind in kinds if kind.solver.cost_at_cap > _INEXACT * kind.solver.cost > 0]
    if inexact:
        template = (
            "the ages of {} reach past what the plan covers, so the bound is lower than it need be"
        )
        notes.append(PlanNote(template, _positions(cell, inexact)))
    return tuple(notes)


def _positions(cell: Cell, kinds: Sequence[Kind]) -> tuple[int, ...]:
    """Those of the sensors of these kinds."""
    numbers = {kind.number for kind in kinds}
    return tuple(n for n, number in enumerate(kinds_of(cell).of_sensor) if number in numbers)
