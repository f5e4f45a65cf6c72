"""Sums that go round and round a frame."""

from __future__ import annotations

import numpy as np

_NEGLIGIBLE = 1e-30
_MOST_DOUBLINGS = 80


def settled(source: np.ndarray, factor: np.ndarray, step: int) -> np.ndarray:
    """The x for which x[n] = source[n] + factor[n] * x[n + step], with rows counted in a circle.

    The reach doubles in each pass, which is far quicker than one step for each row.
    """
    for _ in range(_MOST_DOUBLINGS):
        if factor.max() < _NEGLIGIBLE:
            break
        source = source + factor * np.roll(source, -step, axis=0)
        factor = factor * np.roll(factor, -step, axis=0)
        step = 2 * step % len(source)
    return source
