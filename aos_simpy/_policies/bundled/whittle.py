"""Grant the sensors with the highest Whittle indices."""

from __future__ import annotations

from aos_simpy._model.cell import Cell
from aos_simpy._notices import PlanNote
from aos_simpy._policies.forms import Rule
from aos_simpy._policies.needs import EVERY_AGE
from aos_simpy._policies.plans import Plans
from aos_simpy._policies.record import Bundled, always
from aos_simpy._policies.rules import Ranked
from aos_simpy._solvers.whittle import whittle_table


def plan(cell: Cell, _: Plans) -> Rule:
    table, not_indexable = whittle_table(cell)
    if not not_indexable:
        return Ranked(table)
    template = (
        "not indexable, so without a true Whittle index: {}; such a sensor is ranked by the first "
        "price at which it would wait; prefer lp-index"
    )
    return Ranked(table, (PlanNote(template, tuple(not_indexable)),))


POLICIES = [
    Bundled(
        name="whittle",
        needs=EVERY_AGE,
        plan=plan,
        compiles=True,
        aims_at_objective=always,
        colour="#332288",
        marker=">",
    )
]
