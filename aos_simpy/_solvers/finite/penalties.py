"""The relaxed problem under a penalty or AoI, with each arm as a finite MDP."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aos_simpy._model.cell import Cell, kinds_of
from aos_simpy._model.objective import counts_aoi
from aos_simpy._notices import PlanNote
from aos_simpy._solvers.arms import Layout
from aos_simpy._solvers.finite.kinds import Kind, make_kinds, most_states, too_large
from aos_simpy._solvers.finite.mdp import HIGHEST_COST, solve_arms
from aos_simpy._solvers.finite.penalty_tables import index_table, is_idle, request_table
from aos_simpy._solvers.pricing import Equilibrium
from aos_simpy._solvers.table import AgeTable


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
        if kind.solver.is_cut_short:
            raise too_large(kinds_of(cell).examples[kind.number])
    given_up = [_given_up(kind, found) for kind in kinds]
    notes = _notes(cell, kinds, given_up)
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


def _given_up(kind: Kind, found: Equilibrium) -> float:
    """The share of the mix in which the kind pays a bounded penalty and never sends."""
    if not (kind.sensor.penalty.is_bounded and kind.sensor.arrival.any()):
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
    inexact = [kind for kind in kinds if kind.solver.is_loose]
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
