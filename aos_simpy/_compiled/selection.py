"""The compiled engine's search for the highest scores. Counting is cheap, so it never sorts."""

from __future__ import annotations

import numpy as np

from aos_simpy._compiled.jit import compiled

_ATTEMPTS = 12


@compiled(forceinline=True)
def _count_above(scores: np.ndarray, level: float) -> int:
    count = 0
    for i in range(len(scores)):
        count += scores[i] > level
    return count


@compiled(forceinline=True)
def find_cut(
    scores: np.ndarray, wanted: int, guess: np.ndarray, scratch: np.ndarray
) -> tuple[float, bool]:
    """A level with at most `wanted` scores above it, and whether some at it must be added.

    `guess` holds the usual level, the usual distance between scores near it, and the last level
    that was tied. It is kept up to date, and affects speed alone.
    """
    was_tied = not np.isnan(guess[2])
    if was_tied:
        above = _count_above(scores, guess[2])
        if above <= wanted < _count_above(scores, np.nextafter(guess[2], -np.inf)):
            return guess[2], above < wanted
    level, spacing = guess[0], guess[1]
    low, high, above_low, above_high = -np.inf, np.inf, len(scores), 0
    above = _count_above(scores, level)
    surplus = above - wanted
    if surplus < 0 and _count_above(scores, -np.inf) <= wanted:
        return -np.inf, False
    for _ in range(_ATTEMPTS // 4 if was_tied else _ATTEMPTS):
        if above == wanted:
            if surplus:
                guess[1] += 0.05 * ((level - guess[0]) / surplus - guess[1])
                guess[0] += 0.2 * (level - guess[0])
            guess[2] = np.nan
            return level, False
        too_low = above > wanted
        low, above_low = (level, above) if too_low else (low, above_low)
        high, above_high = (high, above_high) if too_low else (level, above)
        if high - low == np.inf:
            level += (above - wanted) * spacing
            spacing *= 2
        else:
            level = low + (high - low) * ((above_low - wanted) / (above_low - above_high))
        if not low < level < high:
            break
        above = _count_above(scores, level)
    return _quickselect(scores, wanted, guess, scratch, low, high, above_high)


@compiled()
def _quickselect(
    scores: np.ndarray,
    wanted: int,
    guess: np.ndarray,
    scratch: np.ndarray,
    low: float,
    high: float,
    above: int,
) -> tuple[float, bool]:
    """As `find_cut`, among the scores in (low, high], given that `above` are higher still."""
    size = 0
    for i in range(len(scores)):
        scratch[np.uint64(size)] = scores[i]
        size += (scores[i] > low) & (scores[i] <= high)
    if above + size <= wanted:
        return low, False
    while True:
        pivot, greater, equal, total = scratch[size // 2], 0, 0, size
        for i in range(total):
            greater += scratch[i] > pivot
            equal += scratch[i] == pivot
        if above + greater <= wanted < above + greater + equal:
            guess[1] += 0.2 * ((abs(pivot - guess[0]) + 1e-3 * abs(pivot)) / 4 - guess[1])
            guess[0], guess[2] = pivot, pivot if equal > 1 else np.nan
            return pivot, above + greater < wanted
        upward, size = above + greater > wanted, 0
        for i in range(total):
            value = scratch[np.uint64(size)] = scratch[i]
            size += (value > pivot) if upward else (value < pivot)
        above += 0 if upward else greater + equal
