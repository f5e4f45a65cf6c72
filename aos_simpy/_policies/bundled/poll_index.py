"""Poll by an index of what the replies so far make likely."""

from __future__ import annotations

from aos_simpy._model.cell import Cell
from aos_simpy._model.objective import counts_aoi
from aos_simpy._policies.beliefs import BeliefRanked
from aos_simpy._policies.forms import Rule
from aos_simpy._policies.needs import REPLIES
from aos_simpy._policies.plans import Plans
from aos_simpy._policies.record import Bundled, Reuse
from aos_simpy._policies.rules import Polled
from aos_simpy._solvers.finite.polling import PollingPlan, plan_polling, polling_work

_NAME = "poll-index"


def has_table(cell: Cell) -> bool:
    """False if the cell has no exact plan, or if that would take too long."""
    return polling_work(cell) <= 1


def polling_plan(cell: Cell, plans: Plans) -> PollingPlan:
    """For a cell that `has_table`."""
    return plans.remembered(_NAME, cell, lambda: plan_polling(cell))


def plan(cell: Cell, plans: Plans) -> Rule:
    if has_table(cell):
        return Polled(polling_plan(cell, plans).table)
    return BeliefRanked(cell)


POLICIES = [
    Bundled(
        name=_NAME,
        needs=REPLIES,
        plan=plan,
        compiles=True,
        # Beliefs ignore penalties, and under AoI the table ignores arrivals.
        aims_at_objective=lambda cell: has_table(cell) and not counts_aoi(cell.sensors),
        rivals=lambda _: ("frame", "round-robin"),
        reuse=Reuse.NOBODY,
        colour="#AA4499",
        marker="p",
    )
]
