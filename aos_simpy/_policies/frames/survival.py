"""Chances that repeat with a frame, for many sensors at once.

Arrays are [slot, part, state, sensor]. A `part` is 0 while an update waits. AoI has a second part,
for the time before there is one.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

_LEAK = 1e-14  # in each frame, so that what never fades is huge, and not a singular matrix
_SETTLED = 1e-13  # the relative change over a frame
_SMALL = 8  # parts * states, up to which it is quickest to solve at once
CALL = 4000  # a step takes as long to start as to handle this many numbers
_STATES_A_NUMBER = 16  # a product over this many states takes as long as the rest of a step


@dataclass
class Meter:
    """Work, in numbers handled. Unlike time, it is the same on every machine."""

    work: float = 0


@dataclass(frozen=True)
class Survival:
    """In a slot, the share `kept` of part 0 goes on, and the share `arrival` of part 1 joins it."""

    kept: np.ndarray  # [slot, state, sensor]
    arrival: np.ndarray  # [slot, state, sensor]
    moves: np.ndarray  # [state, next state], and by sensor if they differ
    meter: Meter

    def moved(self, chances: np.ndarray) -> np.ndarray:
        """After the chain's step."""
        states = len(self.moves)
        self.meter.work += CALL + chances.size * (1 + states / _STATES_A_NUMBER)
        if states == 1:
            return chances
        if self.moves.ndim == 2:
            return np.moveaxis(np.tensordot(self.moves, chances, axes=(0, -2)), 0, -2)
        return np.einsum("ijn,...in->...jn", self.moves, chances)

    def one_slot_on(self, chances: np.ndarray) -> np.ndarray:
        """What each slot has left of the `chances` of the slot before."""
        return np.roll(self._step(chances, slice(None)), 1, axis=0)

    def piled_up(self, source: np.ndarray, growth: np.ndarray | None = None) -> np.ndarray:
        """In the long run, if each slot adds its `source` to what is left, times `growth`.

        A sum that has no limit comes out huge, negative or not finite.
        """
        piled = np.empty_like(source)
        now = self._steady_start(source, growth)
        for slot in range(len(source)):
            piled[slot] = now + source[slot]
            now = self._step(piled[slot], slot, growth)
        return piled

    def _step(
        self, chances: np.ndarray, slots: int | slice, growth: np.ndarray | None = None
    ) -> np.ndarray:
        kept = self.kept[slots]
        if chances.shape[-3] == 1:
            left = chances * kept[..., None, :, :]
        else:
            arrival = self.arrival[slots]
            left = chances * (1 - arrival[..., None, :, :])
            left[..., 0, :, :] = chances[..., 0, :, :] * kept + chances[..., 1, :, :] * arrival
        if growth is not None:
            left *= growth
        return self.moved(left)

    def _steady_start(self, source: np.ndarray, growth: np.ndarray | None) -> np.ndarray:
        """What one frame leaves to the next."""
        _, parts, states, sensors = source.shape
        size = parts * states

        def one_frame(rows: np.ndarray) -> np.ndarray:
            """The source feeds the last row alone."""
            rows = rows.copy()
            for slot, added in enumerate(source):
                rows[-1] += added
                rows = self._step(rows, slot, growth)
            return rows

        if size > _SMALL:
            start = np.zeros_like(source[:1])
            for _ in range(size):  # which is as much work as solving
                before = start
                start = one_frame(before)
                change = (start - before).sum(axis=(0, 1, 2))
                if (change <= _SETTLED * start.sum(axis=(0, 1, 2))).all():
                    return start[0]

        # A frame is an affine map. Its rows come from unit starts, and its last from the source.
        units = np.eye(size + 1, size).reshape(size + 1, parts, states, 1)
        after = one_frame(units.repeat(sensors, axis=-1)).reshape(size + 1, size, sensors).T
        overflows = ~np.isfinite(after).all(axis=(1, 2))
        after[overflows] = 0
        linear = after[..., :size] * (1 - _LEAK)
        steady = np.linalg.solve(np.eye(size) - linear, after[..., size:])[..., 0]
        steady[overflows] = np.inf
        return steady.T.reshape(parts, states, sensors)
