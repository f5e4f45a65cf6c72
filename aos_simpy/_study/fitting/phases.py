"""Find the phase with which a period predicts the very slots of a sensor's updates."""

from __future__ import annotations

import math

import numpy as np

_PREDICTED = 0.95  # the least share of the updates that the model has
_TOLERANCE = 1.25  # a frame's cost on the log, over that in the model
_ROUNDING = 1e-6  # of a slot


def find_phase(updates: np.ndarray, period: float, due: float) -> float | None:
    """The phase, if nearly all `updates` are in slots floor(phase + k * period).

    Where there are more than were `due`, the model leaves out the rest. A frame would trust the
    phase, and keep an update that comes late waiting for a period, so those must be rare.
    """
    modelled = min(len(updates), due)
    phase = _likeliest_phase(updates, period, least=_PREDICTED * modelled)
    if phase is None or _cost_of_meeting(phase, period, updates) > _TOLERANCE * modelled:
        return None
    return phase


def _cost_of_meeting(phase: float, period: float, updates: np.ndarray) -> float:
    """The sum of the ages, if the sensor is heard just after each due slot, and only then."""
    numbers = np.ceil((updates - phase - _ROUNDING) / period)
    _, oldest = np.unique(numbers, return_index=True)
    waits = np.floor(phase + numbers[oldest] * period + _ROUNDING) - updates[oldest] + 1
    return float((waits * (waits + 1) / 2).sum())


def _likeliest_phase(updates: np.ndarray, period: float, least: float) -> float | None:
    """The one that predicts the most updates, if those are at `least` so many."""
    # An update in slot u allows the phases from u to before u + 1, on a circle of one period.
    starts = np.sort(updates % period)
    around = np.concatenate([starts, starts + period])
    ends = around.searchsorted(starts + 1 - _ROUNDING)
    allowing = ends - np.arange(len(starts))
    best = int(np.argmax(allowing))
    if allowing[best] < least:
        return None
    low = float(around[ends[best] - 1])
    high = float(starts[best]) + 1
    if period.is_integer():
        return low % period
    # The middle is the safest from rounding, and needs no more digits than stay inside.
    digits = math.ceil(-math.log10((high - low) / 2))
    return round((low + high) / 2 % period, digits) % period
