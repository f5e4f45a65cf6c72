"""The relaxed problem under a penalty or AoI, with each arm as a finite MDP."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aos_simpy._model.cell import Cell, kinds_of
from aos_simpy._model.objective import counts_aoi
from aos_simpy._notices import ALWAYS_LATE, PlanNote
from aos_simpy._solvers.arms import Layout
from aos_simpy._solvers.finite.kinds import Kind, make_kinds, most_states, too_large
from aos_simpy._solvers.finite.lone import LoneSensor
from aos_simpy._solvers.finite.mdp import HIGHEST_COST, Outcome, solve_arms
from aos_simpy._solvers.finite.penalty_tables import index_table, is_idle, request_table
from aos_simpy._solvers.pricing import Equilibrium
from aos_simpy._solvers.table import AgeTable

_NO_SHARE = 1e-9
_MOST_CUT_SHORT = 0.02  # of a kind's mix; with less, a note will do


class PlanTables(NamedTuple):
    indices: AgeTable
    requests: AgeTable
    notes: tuple[PlanNote, ...]


def solve_penalties(
    cell: Cell, layout: Layout, scale: float, supply: np.ndarray
) -> tuple[Equilibrium, PlanTables]:
    kinds = make_kinds(cell, layout, scale)
    solvers = [kind.solver for kind in kinds]
    first_price = _first_price(cell, kinds)
    found = solve_arms(solvers, supply, first_price, most_states(cell), counts_aoi(cell.sensors))
    for kind in kinds:
        if sum(share for share, own in _mix_of(kind, found) if own.is_cut_short) > _MOST_CUT_SHORT:
            raise too_large(kinds_of(cell).examples[kind.number])
    given_up = [_given_up(kind, found) for kind in kinds]
    notes = _notes(cell, kinds, given_up) + _loose_notes(cell, kinds, found)
    requests = request_table(cell, layout, kinds, found, given_up)
    # This comes last, because it raises the solvers' caps.
    indices = index_table(cell, layout, kinds, found.best.price, scale)
    return found, PlanTables(indices=indices, requests=requests, notes=notes)


def _first_price(cell: Cell, kinds: Sequence[Kind]) -> float:
    """A guess, from the highest penalty after one turn of round robin."""
    turn = np.array(math.ceil(len(cell.sensors) / cell.capacity))
    penalties = [float(kind.sensor.relative_penalty(turn)) for kind in kinds]
    highest = max([1.0, *penalties])
    return min(float(highest * turn / 4), HIGHEST_COST)


def _mix_of(kind: Kind, found: Equilibrium) -> list[tuple[float, Outcome]]:
    """Its policies in the bound, with their shares. The best price may hide one, in a tie."""
    parts = ((part.share[kind.place], kind.outcome_in(part.response)) for part in found.mix)
    return [(share, outcome) for share, outcome in parts if share > _NO_SHARE]


def _given_up(kind: Kind, found: Equilibrium) -> float:
    """The share of the mix in which the kind pays a bounded penalty and never sends."""
    if not (kind.sensor.penalty.is_bounded and kind.sensor.arrival.any()):
        return 0
    return sum(part.share[kind.place] for part in found.mix if is_idle(kind, part.response))


def _notes(cell: Cell, kinds: Sequence[Kind], given_up: Sequence[float]) -> tuple[PlanNote, ...]:
    """On the sensors that a bounded penalty leaves out."""
    too_far = [kind for kind in kinds if _is_always_late(kind.sensor)]
    abandoned = [kind for kind in kinds if given_up[kind.place] and not _is_hopeless(kind.sensor)]
    notes = []
    if late := [kind for kind in too_far if kind.sensor.penalty.form == "deadline"]:
        notes.append(PlanNote(ALWAYS_LATE, _positions(cell, late)))
    if abandoned:
        template = (
            "the plan gives up on {}, or on some of them: under a bounded penalty, their "
            "transmissions save more when spent on others; raise capacity or their weight, or use "
            "a penalty that keeps rising"
        )
        notes.append(PlanNote(template, _positions(cell, abandoned)))
    return tuple(notes)


def _is_always_late(sensor: LoneSensor) -> bool:
    """Whether its penalty has stopped rising by the time that an update can reach the sink."""
    penalty = sensor.penalty
    soonest, at_last = penalty(np.array([penalty.lag + 1, penalty.last_bend]))
    return penalty.is_bounded and bool(soonest == at_last)


def _is_hopeless(sensor: LoneSensor) -> bool:
    """Under AoS, a late update with no lag still saves the cost of the slots until the next."""
    always_ages = sensor.penalty.age == "aoi" or bool((sensor.arrival == 1).all())
    return (always_ages or sensor.penalty.lag > 0) and _is_always_late(sensor)


def _loose_notes(cell: Cell, kinds: Sequence[Kind], found: Equilibrium) -> tuple[PlanNote, ...]:
    loose = [kind for kind in kinds if any(own.is_loose for _, own in _mix_of(kind, found))]
    if not loose:
        return ()
    template = (
        "the ages of {} reach past what the plan covers, so the bound is lower than it need be"
    )
    return (PlanNote(template, _positions(cell, loose)),)


def _positions(cell: Cell, kinds: Sequence[Kind]) -> tuple[int, ...]:
    """Those of the sensors of these kinds."""
    numbers = {kind.number for kind in kinds}
    return tuple(n for n, number in enumerate(kinds_of(cell).of_sensor) if number in numbers)
