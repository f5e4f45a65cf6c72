"""Find the phase with which a period predicts the very slots of a sensor's updates."""

from __future__ import annotations

import math

import numpy as np

_PREDICTED = 0.95  # the least share of the updates that the model has
_ROUNDING = 1e-6  # of a slot


def find_phase(updates: np.ndarray, period: float, due: float) -> float | None:
    """The phase, if nearly all `updates` are in slots floor(phase + k * period).

    Where there are more than were `due`, the model leaves out the rest, which need not fit.
    """
    # An update in slot u allows the phases from u to before u + 1, on a circle of one period.
    starts = np.sort(updates % period)
    around = np.concatenate([starts, starts + period])
    ends = around.searchsorted(starts + 1 - _ROUNDING)
    allowing = ends - np.arange(len(starts))
    best = int(np.argmax(allowing))
    if allowing[best] < _PREDICTED * min(len(updates), due):
        return None
    low = float(around[ends[best] - 1])
    high = float(starts[best]) + 1
    if period.is_integer():
        return low % period
    # The middle is the safest from rounding, and needs no more digits than stay inside.
    digits = math.ceil(-math.log10((high - low) / 2))
    return round((low + high) / 2 % period, digits) % period
