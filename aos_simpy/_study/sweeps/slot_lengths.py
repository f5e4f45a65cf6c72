"""What else changes, in real time, when a sweep varies the length of a slot."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

from aos_simpy._errors import InputError, some
from aos_simpy._readers.scenarios.scenario import Scenario


def tied_to_the_slot(base: Scenario) -> list[str]:
    """A warning, if any setting goes by slots."""
    lengths = next((values for key, values in base.sweep.items() if key.lower() == "slot"), [])
    points = []
    for length in lengths:
        with contextlib.suppress(InputError):  # which that point's runs report
            points.append(base.changed({"slot": length}))
    if len(points) < 2 or not (keys := dict.fromkeys(_same_in_slots(points[0], points[-1]))):
        return []
    return [
        f"[sweep] varies slot, and so also what goes by slots: {some(keys)}; only what is written "
        "as a length of time stays the same in real time"
    ]


def _same_in_slots(one: Scenario, other: Scenario) -> Iterator[str]:
    is_drawn = one.replay is None  # a log has its own times
    for first, second in zip(one.sensors, other.sensors, strict=True):
        if is_drawn and first.period is None:
            yield "arrival"
        if is_drawn and len(first.chain.states) > 1:
            yield "chain"
        if is_drawn and first.period and first.period == second.period:
            yield "period"
        if first.phase and first.phase == second.phase:
            yield "phase"
        if first.deadline and first.deadline == second.deadline:
            yield "deadline"
    for link, same in zip(one.as_topology.links, other.as_topology.links, strict=True):
        if link.delay and link.delay == same.delay:
            yield "delay"
    if one.as_topology.outages:
        yield "outages"
