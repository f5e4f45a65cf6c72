"""What is recorded of each slot, and the figures for each sensor that are summed from it."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Slots(NamedTuple):
    """Consecutive slots, as [slot, sensor] arrays."""

    aos: np.ndarray
    aoi: np.ndarray
    weight: np.ndarray
    state: np.ndarray
    next_state: np.ndarray
    granted: np.ndarray
    generated: np.ndarray
    delivered: np.ndarray
    replaced: np.ndarray
    dropped: np.ndarray  # with one column for all, where nothing can be dropped

    def without_first(self, count: int) -> Slots:
        return Slots(*(values[count:] for values in self))


class Metric(NamedTuple):
    """A column of the table of sensors: the total of `in_each_slot`, or its mean."""

    in_each_slot: Callable[[Slots], np.ndarray]
    is_mean: bool = False


METRICS = {
    "mean_aoi": Metric(lambda slots: slots.aoi, is_mean=True),
    "generated": Metric(lambda slots: slots.generated),
    "delivered": Metric(lambda slots: slots.delivered),
    "replaced": Metric(lambda slots: slots.replaced),
    "dropped": Metric(lambda slots: slots.dropped),
}
