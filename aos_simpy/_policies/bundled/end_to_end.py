"""Score each hop by what it does for the sink; in a cell that no other affects, be lp-index."""

from __future__ import annotations

from aos_simpy._policies import end_to_end
from aos_simpy._policies.bundled import lp_index
from aos_simpy._policies.needs import EVERY_AGE
from aos_simpy._policies.record import Bundled, Setting, always


def rivals(setting: Setting) -> tuple[str, ...]:
    if setting.cells_interact:
        return ("lp-index", *lp_index.RIVALS)
    return lp_index.rivals(setting)


def likely_winners(setting: Setting) -> tuple[str, ...]:
    """Its score looks at one slot, and a penalty may call for a cycle."""
    return ("frame",) if setting.cells_interact and setting.has_penalty else ()


POLICIES = [
    Bundled(
        name=end_to_end.NAME,
        needs=EVERY_AGE,
        plan=lp_index.plan,
        compiles=True,
        aims_at_objective=always,
        aims_at_objective_among_cells=always,
        rivals=rivals,
        likely_winners=likely_winners,
        scores_hops=True,
        colour="#882255",
        marker="h",
    )
]
