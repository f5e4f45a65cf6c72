"""The weighted AoS of given updates under max-age, with weights and success of 1.

The engines take time for every slot, and a log may have 10^9 of them. Under max-age the oldest is
the one that has waited longest, so sensors simply queue for grants, and only updates take time.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Updates(NamedTuple):
    """Each update's sensor, by position, and its slot; in no order."""

    sensors: np.ndarray
    slots: np.ndarray


def max_age_costs(
    updates: Updates, window: range, capacities: Sequence[int], rng: np.random.Generator
) -> list[float]:
    """At each capacity, over the `window` of slots that holds the `updates`."""
    slots = updates.slots - window.start
    order = np.argsort(slots + rng.random(len(slots)) / 2)  # ties go by lot
    sensors = updates.sensors[order].tolist()
    in_order = slots[order].tolist()
    return [_summed_ages(sensors, in_order, len(window), n) / len(window) for n in capacities]


def _summed_ages(sensors: list[int], slots: list[int], length: int, capacity: int) -> int:
    heard_in = [0] * (max(sensors, default=0) + 1)
    next_grant = 0  # grants are numbered on from slot to slot
    total = 0
    for sensor, slot in zip(sensors, slots, strict=True):
        if slot < heard_in[sensor]:  # it is in the queue already
            continue
        heard = next_grant // capacity
        if heard <= slot:
            heard = slot + 1
            next_grant = heard * capacity
        next_grant += 1
        heard_in[sensor] = heard
        oldest = (heard if heard < length else length - 1) - slot
        total += oldest * (oldest + 1)
    return total // 2
