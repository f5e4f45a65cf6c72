"""The compiled engine's search for the highest scores. Counting is cheap, so it never sorts."""

from __future__ import annotations

import numpy as np

from aos_simpy._compiled.jit import compiled

# A guess holds the usual level, the usual distance between scores near it, and the last level if
# that was tied, or else NaN.
GUESS_SIZE = 3
_LEVEL, _SPACING, _TIED = range(GUESS_SIZE)
_SLOWLY, _QUICKLY = 0.05, 0.2  # the share of the way that a guess moves towards what was found
# Levels to try by counting, before `_quickselect` takes over. Counting cannot split a tie.
_ATTEMPTS = 12
_ATTEMPTS_AFTER_A_TIE = 3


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

    `guess` is kept up to date, and affects speed alone.
    """
    tied = guess[_TIED]
    was_tied = not np.isnan(tied)
    if was_tied:
        above = _count_above(scores, tied)
        if above <= wanted < _count_above(scores, np.nextafter(tied, -np.inf)):
            return tied, above < wanted
    level = guess[_LEVEL]
    spacing = guess[_SPACING]
    above = _count_above(scores, level)
    surplus = above - wanted
    if surplus < 0 and _count_above(scores, -np.inf) <= wanted:
        return -np.inf, False
    # Two levels that enclose the cut, and how many scores are above each.
    low, above_low = -np.inf, len(scores)
    high, above_high = np.inf, 0
    attempts = _ATTEMPTS_AFTER_A_TIE if was_tied else _ATTEMPTS
    for _ in range(attempts):
        if above == wanted:
            if surplus:
                guess[_SPACING] += _SLOWLY * ((level - guess[_LEVEL]) / surplus - guess[_SPACING])
                guess[_LEVEL] += _QUICKLY * (level - guess[_LEVEL])
            guess[_TIED] = np.nan
            return level, False
        if above > wanted:
            low, above_low = level, above
        else:
            high, above_high = level, above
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
    # Here and in `_keep_one_side`, writing each and keeping only some is faster than an `if`.
    size = 0
    for i in range(len(scores)):
        scratch[np.uint64(size)] = scores[i]
        size += (scores[i] > low) & (scores[i] <= high)
    if above + size <= wanted:
        return low, False
    while True:
        pivot = scratch[size // 2]
        greater = equal = 0
        for i in range(size):
            greater += scratch[i] > pivot
            equal += scratch[i] == pivot
        if above + greater <= wanted < above + greater + equal:
            spacing = (abs(pivot - guess[_LEVEL]) + 1e-3 * abs(pivot)) / 4
            guess[_SPACING] += _QUICKLY * (spacing - guess[_SPACING])
            guess[_LEVEL] = pivot
            guess[_TIED] = pivot if equal > 1 else np.nan
            return pivot, above + greater < wanted
        upward = above + greater > wanted
        size = _keep_one_side(scratch, size, pivot, upward)
        if not upward:
            above += greater + equal


@compiled(forceinline=True)
def _keep_one_side(values: np.ndarray, size: int, pivot: float, upward: bool) -> int:
    """Of the first `size` values, move those past the `pivot` to the front, and count them."""
    kept = 0
    for i in range(size):
        value = values[i]
        values[np.uint64(kept)] = value
        kept += (value > pivot) if upward else (value < pivot)
    return kept
