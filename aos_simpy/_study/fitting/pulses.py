"""Find the pulse of a series of times: a length of which their distances are whole multiples.

Turn each distance d into the angle 2π d / length. The mean cosine is the *coherence*: 1 for a
perfect pulse, and about 0 by chance. A lost report leaves it as it is, and an outage or a restart
spoils only the distances across it. Distances under half the length count as 0. Random and bursty
sources then have none above 0 at any length, as their silences' density is falling and convex.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

_EVIDENCE = 16  # chance passes one trial at most once in e^16, and some hundreds are made
_SAMPLE = 1200  # distances, from all over the log; more would only take longer
_RATES = np.arange(0.7, 3.4, 0.01, dtype=np.float32)  # pulses in the median silence
_BLOCK = 12  # consecutive times; those rates are close enough to stay in step for so long
_OUTAGE = 30  # median silences
_SILENCE_COHERENCE = 0.4  # silences that deviate by a fifth of the pulse give 0.45
_BLOCK_PEAK = 2.3  # over a block's usual power; times that deviate by a fifth give 3.2
_GRID_COHERENCE = 0.5
_NEAR_TICK = 0.9  # pulses in a tick, from which the tick itself explains a peak
_SINGLE_STEP = 0.02  # the quantile of the silences on a grid; the very shortest may be strays
_LOST_STEP = 0.15  # the coherence under which distances no longer tell the length
COARSE = 4  # ticks in a pulse, under which rounding biases the distances between near times
_OUTLYING = 6  # times the median miss, or four deviations


class Pulse(NamedTuple):
    """In nanoseconds."""

    length: float
    error: float  # its standard error
    tick: int  # the longest step of which all distances are exact multiples


def find_pulse(times: np.ndarray, slot: int) -> Pulse | None:
    """The pulse of sorted, distinct `times`, if chance does not explain it."""
    tick = int(np.gcd.reduce(np.diff(times)))
    silences = _sample(np.diff(times))
    length = _frequent_pulse(times, silences, tick, slot)
    if length is None:
        length = _sparse_pulse(silences, tick, slot)
    if length is None:
        return None
    if length == tick:
        return Pulse(length=tick, error=0, tick=tick)
    pulse = _refined(times, length, tick)
    return pulse if math.isfinite(pulse.error) else None


def _misses(distances: np.ndarray, length: float) -> np.ndarray:
    """How far each distance is past the nearest whole multiple, in lengths."""
    steps = distances / length
    return steps - np.rint(steps)


def is_on_grid(silences: np.ndarray, length: float, slot: int) -> bool:
    """Whether `silences` are whole multiples of `length`, beyond chance."""
    steps = silences / length
    coherence = float(np.cos(2 * np.pi * steps) @ (steps >= 0.5)) / len(silences)
    return coherence >= _GRID_COHERENCE and _is_evident(coherence, len(silences), length / slot)


def median(values: np.ndarray) -> float:
    """The upper median. On a few values, np.median takes ten times as long."""
    return np.sort(values)[len(values) // 2]


def _sample(values: np.ndarray, most: int = _SAMPLE) -> np.ndarray:
    if len(values) <= most:
        return values
    # Even steps could keep time with a pattern among the values.
    return values[np.random.default_rng(1).choice(len(values), most, replace=False)]


def _is_evident(coherence: float, count: int, slots: float) -> bool:
    """Whether so many silences have this coherence by more than chance, at a length of `slots`."""
    square = min(coherence**2, 1 - 1e-12)
    each = (square - math.log(1 - square)) / 2  # close to Chernoff's exponent for uniform angles
    # A random silence of whole slots is an exact multiple once in `slots` times.
    return (count - 1) * min(each, math.log(max(slots, 2))) >= _EVIDENCE


def _frequent_pulse(times: np.ndarray, silences: np.ndarray, tick: int, slot: int) -> float | None:
    """A pulse on which at least a third or so of the updates happen, to about 1%."""
    usual = float(median(silences))
    steps = np.outer(_RATES, (silences[silences < _OUTAGE * usual] / usual).astype(np.float32))
    short = steps < 0.5
    allowed = _RATES * tick < _NEAR_TICK * usual
    strength, is_evident = _block_peaks(times, usual, allowed)
    if not is_evident:
        # A timer that restarts at each report wanders, so only its single silences keep the pulse.
        coherence = (np.cos(2 * np.pi * steps) * ~short).sum(axis=1) / len(silences)
        strength = _peaks(coherence, _SILENCE_COHERENCE) * allowed
        is_evident = any(
            _is_evident(float(strength[at]), len(silences), usual / _RATES[at] / slot)
            for at in np.flatnonzero(strength)
        )
    if not is_evident:
        return None
    # Half of a pulse is a pulse too. The true one needs the fewest lost and stray updates.
    due = steps.mean(axis=1)
    strays = short.mean(axis=1)
    return usual / float(_RATES[np.argmax(strength * np.minimum(due, 1 / due) * (1 - strays))])


def _block_peaks(times: np.ndarray, usual: float, allowed: np.ndarray) -> tuple[np.ndarray, bool]:
    """The peaks of short blocks' periodogram, and whether any is beyond chance.

    This sees through more jitter than single silences do.
    """
    count = len(times) // _BLOCK
    if count < 2:
        return np.zeros(len(_RATES)), False
    blocks = _sample(times[: count * _BLOCK].reshape(count, _BLOCK), _SAMPLE // _BLOCK)
    offsets = ((blocks - blocks[:, :1]) / usual).astype(np.float32)
    angles = (2 * np.pi * _RATES)[:, None, None] * offsets
    ones = np.ones(_BLOCK, dtype=np.float32)
    power = ((np.cos(angles) @ ones) ** 2 + (np.sin(angles) @ ones) ** 2).mean(axis=1) / _BLOCK
    power /= max(1, median(power))  # bursts raise it at every rate
    peaks = _peaks(power, _BLOCK_PEAK) * allowed
    top = max(float(peaks.max()), 1)
    evidence = len(blocks) * (top - 1 - math.log(top))  # by chance, each power is exponential
    return peaks, evidence >= _EVIDENCE


def _peaks(values: np.ndarray, least: float) -> np.ndarray:
    """`values` where they are a local maximum of at least `least`, and 0 elsewhere."""
    inner = values[1:-1]
    peaks = np.zeros(len(values))
    peaks[1:-1] = inner * ((inner >= values[:-2]) & (inner > values[2:]) & (inner >= least))
    return peaks


def _sparse_pulse(silences: np.ndarray, tick: int, slot: int) -> float | None:
    """A grid on which any share of the updates happen. Its shortest silences show the step."""
    ordered = np.sort(silences)
    guess = float(ordered[int(_SINGLE_STEP * len(ordered))])
    if guess > max(slot, tick):
        length = _grown(ordered, guess)
        if length >= COARSE * tick and is_on_grid(silences, length, slot):
            return length
    return tick if _is_evident(1, len(silences), tick / slot) else None


def _grown(ordered: np.ndarray, length: float) -> float:
    """`length`, fitted to ever longer silences, each of whose steps the last fit can count."""
    totals = np.cumsum(ordered, dtype=float)
    for most_steps in (1.5, 3.5, 8.5, 24.5, 100.5):
        count = max(1, int(ordered.searchsorted(most_steps * length)))
        length = totals[count - 1] / max(1, np.rint(ordered[:count] / length).sum())
    return float(length)


def _refined(times: np.ndarray, length: float, tick: int) -> Pulse:
    """`length`, corrected by ever longer distances for as long as they keep the pulse."""
    best = Pulse(length=length, error=math.inf, tick=tick)
    is_coarse = length < COARSE * tick
    lag = _BLOCK if is_coarse else 1
    failures = 0
    while 2 * lag < len(times) and failures < 2:  # rounded times can spoil a single lag
        pulse = _corrected(times, lag, best.length, tick)
        if pulse is None:
            failures += 1
        elif pulse.error <= best.error:
            best = pulse
            failures = 0
        lag *= 2
    return best


def _corrected(times: np.ndarray, lag: int, length: float, tick: int) -> Pulse | None:
    """The pulse of the distances between times that are `lag` apart, if it is near `length`."""
    distances = _sample(times[lag:] - times[:-lag])
    distances = distances[distances <= 3 * median(distances)]  # the others span an outage
    missed = _misses(distances, length)
    turns = np.exp(2j * np.pi * missed)
    if turns.mean().real < _LOST_STEP:
        return None
    # Distances across a restart, or to a stray event, would pull the mean.
    usual = median(missed)
    missed = _misses(missed - usual, 1)
    rounding = tick / length if tick < _NEAR_TICK * length else 0
    kept = np.abs(missed) <= max(_OUTLYING * median(np.abs(missed)), rounding) + 1e-9
    turn = turns[kept].mean()
    steps = distances[kept].mean() / length
    independent = min(kept.sum(), len(times) / lag)
    error = missed[kept].std() / abs(turn) / math.sqrt(independent)
    correction = (usual + missed[kept].mean()) / steps
    return Pulse(length=length * (1 + correction), error=length * error / steps, tick=tick)
