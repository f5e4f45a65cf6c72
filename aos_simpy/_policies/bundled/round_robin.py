"""Take turns: among all sensors, or among those with an update waiting."""

from __future__ import annotations

from aos_simpy._policies.needs import NOTHING, REQUESTS
from aos_simpy._policies.record import Bundled, Reuse
from aos_simpy._policies.rules import Cycled

POLICIES = [
    Bundled(
        name="round-robin",
        needs=NOTHING,
        plan=lambda cell, plans: Cycled(skips=False),
        compiles=True,
        needs_arrivals=False,
        reuse=Reuse.ONE_STATION,
        draws_lots=False,
        has_fixed_turns=True,
        colour="#777777",
        marker="X",
    ),
    Bundled(
        name="round-robin-pending",
        needs=REQUESTS,
        plan=lambda cell, plans: Cycled(skips=True),
        compiles=True,
        needs_arrivals=False,
        reuse=Reuse.ONE_STATION,
        draws_lots=False,
        colour="#999933",
        marker="<",
    ),
]
