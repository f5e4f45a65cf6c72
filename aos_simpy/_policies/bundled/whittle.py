"""Grant the sensors with the highest Whittle indices.

An index depends on neither the capacity nor the other sensors, so shared chains get no prices.
Past its table it goes on as a parabola, which is exact for weighted AoS with one state.
"""

from __future__ import annotations

from aos_simpy._errors import InputError
from aos_simpy._model.cell import Cell, without_penalties
from aos_simpy._model.objective import is_weighted_aos
from aos_simpy._notices import PlanNote
from aos_simpy._policies.forms import Rule
from aos_simpy._policies.needs import EVERY_AGE
from aos_simpy._policies.plans import Plans
from aos_simpy._policies.record import Bundled, always
from aos_simpy._policies.rules import Ranked
from aos_simpy._solvers.whittle import whittle_table

_NOT_INDEXABLE = (
    "not indexable, so without a true Whittle index: {}; such a sensor is ranked by the first "
    "price at which it would wait; prefer lp-index"
)
_TOO_LARGE = (
    "whittle does not plan for the objective here, since the ages of some sensors are past the "
    "limits of such a plan; it ranks {} by their indices for weighted AoS"
)


def plan(cell: Cell, _: Plans) -> Rule:
    notes = []
    try:
        table, not_indexable = whittle_table(cell)
    except InputError:
        if is_weighted_aos(cell.sensors):
            raise
        table, not_indexable = whittle_table(without_penalties(cell))
        notes.append(PlanNote(_TOO_LARGE, tuple(range(len(cell.sensors)))))
    if not_indexable:
        notes.append(PlanNote(_NOT_INDEXABLE, tuple(not_indexable)))
    return Ranked(table, tuple(notes))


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
