"""Grant the sensors that gain most by sending now, at the relaxed problem's prices.

It never idles while an update waits. Under weighted AoS the index is linear in age past a sensor's
last threshold, so with newest-only buffers no sensor with weight starves.
"""

from __future__ import annotations

from aos_simpy._model.cell import Cell
from aos_simpy._policies.forms import Rule
from aos_simpy._policies.needs import EVERY_AGE
from aos_simpy._policies.plans import Plans
from aos_simpy._policies.record import Bundled, Setting, always
from aos_simpy._policies.rules import Ranked

RIVALS = (
    "max-weight",
    "max-weight-predicted",
    "max-age",
    "near-stationary",
    "round-robin-pending",
    "poll-index",
    "frame",
)


def rivals(setting: Setting) -> tuple[str, ...]:
    """It is not recommended where cells interact. In the paper's model, nothing has beaten it."""
    is_unbeaten = setting.is_weighted_aos and setting.is_as_planned
    return () if setting.cells_interact or is_unbeaten else RIVALS


def plan(cell: Cell, plans: Plans) -> Rule:
    relaxation = plans.relaxation(cell)
    return Ranked(plans.index(cell), relaxation.notes)


POLICIES = [
    Bundled(
        name="lp-index",
        needs=EVERY_AGE,
        plan=plan,
        compiles=True,
        aims_at_objective=always,
        rivals=rivals,
        colour="#0072B2",
        marker="o",
    )
]
