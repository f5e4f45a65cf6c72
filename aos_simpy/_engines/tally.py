"""What one run has measured so far."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field

import numpy as np

from aos_simpy._engines.statistics import AgeCounts, BatchMeans
from aos_simpy._errors import InputError
from aos_simpy._limits import MAX_TRACE_ROWS
from aos_simpy._model.sensor import SensorSpec

SUMS = ("slots", "cost", "aoi", "generated", "delivered", "replaced")


@dataclass
class Tally:
    """Sums over the measured slots. Arrays have an entry for every sensor that was ever present."""

    warmup: int = 0
    to_trace: float = 0  # slots that are yet to be traced; infinite for a whole trace
    sensors: list[SensorSpec] = field(default_factory=list)
    sums: dict[str, np.ndarray] = field(default_factory=lambda: {n: np.zeros(0) for n in SUMS})
    final_age: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    ages: AgeCounts = field(default_factory=AgeCounts)
    costs: BatchMeans = field(default_factory=BatchMeans)
    offered: int = 0  # capacity, summed over slots
    transmissions: int = 0
    trace: list[dict[str, np.ndarray]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    _row_of: dict[Hashable, int] = field(default_factory=dict)
    _trace_rows: int = 0

    def rows_for(self, sensors: Sequence[SensorSpec]) -> np.ndarray:
        """The sensors' entries, made if new. A name that returns goes on in its old entry."""
        for sensor in sensors:
            if self._row_of.setdefault(sensor.name, len(self.sensors)) == len(self.sensors):
                self.sensors.append(sensor)
        more = (0, len(self.sensors) - len(self.final_age))
        self.sums = {name: np.pad(values, more) for name, values in self.sums.items()}
        self.final_age = np.pad(self.final_age, more)
        return np.array([self._row_of[sensor.name] for sensor in sensors], dtype=np.int64)

    def add_block(self, first_slot: int, rows: np.ndarray, **block: np.ndarray) -> None:
        """Measure consecutive slots, leaving out the warm-up.

        `block` holds [slot, sensor] arrays: aos, aoi, weight, state, granted, generated, delivered
        and replaced.
        """
        skipped = max(self.warmup - first_slot, 0)
        block = {name: values[skipped:] for name, values in block.items()}
        ages = block["aos"]
        if not len(ages):
            return
        cost = block["weight"] * ages
        self.costs.add(cost.sum(axis=1))
        self.sums["cost"][rows] += cost.sum(axis=0)
        self.sums["slots"][rows] += len(ages)
        for name in ("aoi", "generated", "delivered", "replaced"):
            self.sums[name][rows] += block[name].sum(axis=0)
        self.ages.add_block(rows, ages)
        self.final_age[rows] = ages[-1]
        if self.to_trace:
            self.add_trace(first_slot + skipped, rows, block)

    def add_trace(self, first_slot: int, rows: np.ndarray, block: dict[str, np.ndarray]) -> None:
        slots = int(min(len(block["aos"]), self.to_trace))
        self.to_trace -= slots
        self._trace_rows += slots * len(rows)
        check_trace_size(self._trace_rows)
        names = ("aos", "state", "weight", "granted", "delivered", "generated")
        self.trace.append(
            {
                "slot": np.repeat(first_slot + np.arange(slots), len(rows)),
                "sensor": np.tile(rows, slots),
                **{name: block[name][:slots].flatten() for name in names},
            }
        )

    def note(self, warning: str) -> None:
        if warning not in self.notes:
            self.notes.append(warning)


def check_trace_size(rows: int) -> None:
    """Refuse a trace past the limit."""
    if rows > MAX_TRACE_ROWS:
        raise InputError(
            f"the trace would pass the limit of {MAX_TRACE_ROWS:,} rows (slots * sensors); "
            "trace a shorter run"
        )
