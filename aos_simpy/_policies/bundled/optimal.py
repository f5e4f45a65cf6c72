"""The exact best policy of a very small cell."""

from __future__ import annotations

from aos_simpy._model.cell import Cell
from aos_simpy._policies.forms import Rule
from aos_simpy._policies.needs import EVERY_AGE
from aos_simpy._policies.plans import Plans
from aos_simpy._policies.record import Bundled, always
from aos_simpy._policies.rules import Exact
from aos_simpy._solvers.optimal import find_optimum


def plan(cell: Cell, _: Plans) -> Rule:
    optimum = find_optimum(cell)
    return Exact(optimum, optimum.notes)


POLICIES = [
    Bundled(
        name="optimal",
        needs=EVERY_AGE,
        plan=plan,
        compiles=False,
        aims_at_objective=always,
        colour="#000000",
        marker="*",
    )
]
