"""The mean AoS of periodic sensors with one state, summed over their updates and not over slots.

An update starts a wait if it finds its sensor synchronized. What that wait costs depends only on
its place in the frame. So the work does not grow with the period.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from aos_simpy._policies.frames.cycles import settled
from aos_simpy._policies.frames.dues import Dues


def places(dues: Dues, length: int) -> int:
    """How many ticks of a frame the updates meet."""
    return length * dues.beat.slot // dues.stride(length)


def mean_aos(
    granted: np.ndarray, dues: Sequence[Dues], arrival: np.ndarray, success: np.ndarray
) -> np.ndarray:
    """For each column of `granted[slot, column]`. The `dues` differ in their first ticks alone."""
    length = len(granted)
    beat = dues[0].beat
    stride = dues[0].stride(length)
    first = np.array([(one.first_tick or 0) % stride for one in dues])
    ticks = first + stride * np.arange(places(dues[0], length))[:, None]
    slots = ticks // beat.slot
    slots_before = (ticks - beat.period) // beat.slot

    tries = _grants_up_to(granted, slots) - _grants_up_to(granted, slots_before)
    all_lost = (1 - success) ** tries
    back = -(beat.period // stride)  # rows, to the update before
    # The chance that something waits just after a due slot.
    waits = settled(np.broadcast_to(arrival, ticks.shape), (1 - arrival) * all_lost, back)
    starts = arrival * (1 - all_lost * np.roll(waits, -back, axis=0))

    is_heard = granted.any(axis=0)
    kept = (1 - granted * success) * is_heard
    # From each slot on: the slots that a wait lasts, and the sum of its ages.
    lasts = settled(np.ones_like(kept), kept, 1)
    summed_ages = settled(lasts, kept, 1)
    costs = starts * np.take_along_axis(summed_ages, (slots + 1) % length, axis=0)
    return np.where(is_heard, costs.mean(axis=0) / dues[0].period, np.inf)


def _grants_up_to(granted: np.ndarray, slots: np.ndarray) -> np.ndarray:
    """From slot 0 to each of `slots`, which may lie in earlier frames."""
    counts = granted.cumsum(axis=0)
    frames, within = np.divmod(slots, len(granted))
    return frames * counts[-1] + np.take_along_axis(counts, within, axis=0)
