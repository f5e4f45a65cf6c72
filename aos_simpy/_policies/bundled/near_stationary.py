"""The paper's policy: sensors ask as in the relaxed problem, and the station draws among them."""

from __future__ import annotations

from aos_simpy._model.cell import Cell
from aos_simpy._policies.forms import Rule
from aos_simpy._policies.needs import REQUESTS
from aos_simpy._policies.plans import Plans
from aos_simpy._policies.record import Bundled, Setting, always
from aos_simpy._policies.rules import Requested
from aos_simpy._solvers.plan_tables import request_table

_SMALL_CAPACITY = 2


def plan(cell: Cell, plans: Plans) -> Rule:
    relaxation = plans.relaxation(cell)
    return Requested(request_table(relaxation), relaxation.notes)


def likely_winners(setting: Setting) -> tuple[str, ...]:
    """With little capacity, its lots and its empty slots cost the most."""
    is_small = setting.capacity <= _SMALL_CAPACITY and not setting.cells_interact
    return ("round-robin-pending", "poll-index") if is_small else ()


POLICIES = [
    Bundled(
        name="near-stationary",
        needs=REQUESTS,
        plan=plan,
        compiles=True,
        aims_at_objective=always,
        rivals=lambda _: ("round-robin-pending", "poll-index", "frame", "round-robin"),
        likely_winners=likely_winners,
        asks_by_state=True,
        colour="#D55E00",
        marker="s",
    )
]
