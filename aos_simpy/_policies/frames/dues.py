"""Where a periodic sensor's updates fall in a frame.

A frame and a period keep in step only by their common divisor, the *stride*. In the long run, the
updates meet every place in the frame that is a whole number of strides from the first, each as
often as another.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from aos_simpy._model.periods import Beat, beat_of
from aos_simpy._model.sensor import SensorSpec, is_periodic
from aos_simpy._policies.frames.lags import Lag


class Dues(NamedTuple):
    beat: Beat
    first_tick: int | None  # None if the phase is unknown

    @property
    def period(self) -> float:
        return self.beat.period / self.beat.slot

    def stride(self, length: int) -> int:
        """In ticks. The mean over unknown phases meets every tick."""
        return 1 if self.first_tick is None else math.gcd(self.beat.period, length)

    def shares(self, length: int) -> np.ndarray:
        """By slot of a frame, the share of its rounds in which an update is due there."""
        stride = self.stride(length)
        first = ((self.first_tick or 0) - np.arange(length) * self.beat.slot) % stride
        ticks_met = -((first - self.beat.slot) // stride)
        return ticks_met * stride / self.beat.period

    def slots(self, length: int) -> np.ndarray:
        """Those of a frame in which an update may be due."""
        stride = self.stride(length)
        if stride <= self.beat.slot:
            return np.arange(length)
        ticks = np.arange((self.first_tick or 0) % stride, length * self.beat.slot, stride)
        return ticks // self.beat.slot

    def in_each_phase(self, length: int) -> list[Dues]:
        """Those that a frame of this `length` can tell apart."""
        if self.first_tick is not None:
            return [self]
        return [Dues(self.beat, tick) for tick in range(math.gcd(self.beat.period, length))]


def dues_of(sensor: SensorSpec, lag: Lag) -> Dues | None:
    """None if its updates come at random."""
    if not is_periodic(sensor):
        return None
    beat = beat_of(sensor.period)
    may_be_held_up = lag.before and lag.wires  # by a lossy wire, on the way to the radio
    if sensor.phase is None or may_be_held_up:
        return Dues(beat, None)
    return Dues(beat, beat.ticks(sensor.phase))
