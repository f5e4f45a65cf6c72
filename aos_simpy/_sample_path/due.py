"""The slots in which periodic sensors may get an update."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aos_simpy._model.periods import beat_of, slots_until_due
from aos_simpy._model.sensor import SensorSpec
from aos_simpy._sample_path import streams


class _Beats(NamedTuple):
    """As `Beat`, for many sensors."""

    period: np.ndarray
    slot: np.ndarray


class DueSlots:
    """`columns` are the periodic sensors. `shift` numbers the head starts of unknown phases."""

    def __init__(self, seed: streams.Seed, sensors: Sequence[SensorSpec], shift: int) -> None:
        self.columns = [n for n, s in enumerate(sensors) if s.period and not s.external]
        beats = []
        first_ticks = []
        for column in self.columns:
            sensor = sensors[column]
            beat = beat_of(sensor.period)
            beats.append(beat)
            if sensor.phase is None:
                stream = seed.stream(f"phase of {streams.label(sensor.name, column)}")
                shift, steps = divmod(shift, beat.period)
                first_ticks.append((int(stream.random_raw()) + steps) % beat.period)
            else:
                first_ticks.append(beat.ticks(sensor.phase))
        self._first_tick = np.array(first_ticks, dtype=np.int64)
        self._beats = _Beats(*np.array(beats, dtype=np.int64).reshape(-1, 2).T)

    def within(self, first_slot: int, rows: int) -> np.ndarray:
        """[row, one of `columns`]: whether an update is due."""
        slots = first_slot + np.arange(rows)[:, None]
        has_begun = slots >= self._first_tick // self._beats.slot
        return has_begun & (slots_until_due(slots, self._first_tick, self._beats) == 0)
