"""The one part of drawing a sample path that NumPy cannot do in bulk."""

from __future__ import annotations

import numpy as np

from aos_simpy._compiled.jit import kernel
from aos_simpy._sample_path.sensor_arrays import SensorArrays


def walk(arrays: SensorArrays, draws: np.ndarray) -> np.ndarray:
    """As `walk` in blocks.py."""
    states = np.zeros((len(draws) + 1, len(arrays.sources)), dtype=np.int64)
    states[0] = [source.state for source in arrays.sources]
    if arrays.step_cutoff.shape[1] > 1:
        _step(states, np.ascontiguousarray(draws), arrays.first_row, arrays.step_cutoff)
    return states


@kernel
def _step(states: np.ndarray, draws: np.ndarray, first_row: np.ndarray, cutoff: np.ndarray) -> None:
    for row in range(len(draws)):
        for column in range(len(first_row)):
            own = first_row[column] + states[row, column]
            following = 0
            for state in range(cutoff.shape[1] - 1):
                following += draws[row, column] >= cutoff[own, state]
            states[row + 1, column] = following
