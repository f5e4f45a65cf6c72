"""Grant the oldest."""

from __future__ import annotations

import numpy as np

from aos_simpy._model.cell import Cell
from aos_simpy._policies.forms import Rule
from aos_simpy._policies.needs import EVERY_AGE
from aos_simpy._policies.plans import Plans
from aos_simpy._policies.record import Bundled
from aos_simpy._policies.rules import Ranked
from aos_simpy._policies.table_length import last_listed_age
from aos_simpy._solvers.table import Block, assemble, new_block


def plan(cell: Cell, _: Plans) -> Rule:
    """The table is the age itself, so sensors with equally many states share a block."""
    widths, kind_of = np.unique([len(s.chain.states) for s in cell.sensors], return_inverse=True)
    last = last_listed_age(cell)
    blocks = []
    for kind, width in enumerate(widths):
        block = new_block(1, last, width, -np.inf)
        block[0, 1 : last + 1] = np.arange(1, last + 1)[:, None]
        block[0, last + 1] = 1  # the slope from there on
        blocks.append(Block(np.array([kind]), block))
    return Ranked(assemble(cell, blocks, kind_of=kind_of))


POLICIES = [
    Bundled(
        name="max-age",
        needs=EVERY_AGE,
        plan=plan,
        compiles=True,
        needs_arrivals=False,
        colour="#56B4E9",
        marker="P",
    )
]
