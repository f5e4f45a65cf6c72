"""Grants that can never carry an update, and would only keep radios awake."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from aos_simpy._model.sensor import SensorSpec
from aos_simpy._policies.frames.dues import dues_of
from aos_simpy._policies.frames.lags import Lag


def drop_idle_grants(
    granted: np.ndarray, sensors: Sequence[SensorSpec], lags: Sequence[Lag]
) -> None:
    """From `granted[slot, sensor]`, where nothing is lost and each update has its own grant."""
    length = len(granted)
    for column, sensor, lag in zip(granted.T, sensors, lags, strict=True):
        dues = dues_of(sensor, lag)
        if dues is None or min(sensor.success) < 1 or not column.any():
            continue
        turns = np.flatnonzero(column)
        ready = (dues.slots(length) + lag.before + 1) % length
        used = np.unique(turns.searchsorted(ready) % len(turns))
        if len(used) == len(ready):  # or a FIFO queue could use the others to catch up
            column[:] = False
            column[turns[used]] = True
