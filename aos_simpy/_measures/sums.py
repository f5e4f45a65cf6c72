"""What one run has measured so far."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from aos_simpy._measures.controls import Controls
from aos_simpy._measures.metrics import METRICS, Slots
from aos_simpy._measures.network_sums import NetworkSums
from aos_simpy._measures.objective_sums import ObjectiveSums
from aos_simpy._measures.queue_sums import QueueSums
from aos_simpy._measures.state_entries import StateEntries
from aos_simpy._measures.statistics import AgeCounts, BatchMeans
from aos_simpy._model import checks
from aos_simpy._model.buffers import IDEAL_BUFFERS, Buffers
from aos_simpy._model.objective import is_weighted_aos
from aos_simpy._model.penalty import objective_name
from aos_simpy._model.sensor import SensorSpec, is_random
from aos_simpy._notices import Notice

SUMS = ("slots", "weighted_aos", *METRICS)
TRACED = ("aos", "state", "weight", "granted", "delivered", "generated")
_CONTROL_SERIES = 3  # the weight, that of new updates, and regret


class DrawnMeans(NamedTuple):
    """Those of a short run in other phases."""

    weighted_aos: float
    cost: float


@dataclass
class RunSums:
    """Sums over the measured slots. Arrays have an entry for every sensor that was ever present."""

    warmup: int = 0
    to_trace: float = 0  # slots that are yet to be traced; infinite for a whole trace
    controls: Controls | None = None  # only while the run keeps to the model
    entries: StateEntries | None = field(default_factory=StateEntries)
    sensors: list[SensorSpec] = field(default_factory=list)
    by_sensor: dict[str, np.ndarray] = field(default_factory=lambda: {n: np.zeros(0) for n in SUMS})
    final_age: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    ages: AgeCounts = field(default_factory=AgeCounts)
    costs: BatchMeans = field(default_factory=BatchMeans)
    objective: ObjectiveSums | None = None  # only where that is not weighted AoS
    controlled: list[BatchMeans] = field(
        default_factory=lambda: [BatchMeans() for _ in range(_CONTROL_SERIES)]
    )
    repeats: tuple[RunSums, ...] = ()  # other runs, where batches cannot show this one's error
    other_phases: tuple[RunSums, ...] = ()  # this run, with its drawn phases shifted
    draws: tuple[DrawnMeans, ...] = ()  # where there are too many phases to run them all
    samples_phases: bool = False  # whether sensors' phases are so, draws or no draws
    covers_phases: bool = False  # whether those runs, or many replications, stand for every phase
    is_infinite: bool = False  # whether the long-run cost is known to be, whatever the sums
    offered: int = 0  # capacity, summed over slots
    transmissions: int = 0
    frame_length: int = 0  # of the frame that the run follows, if any
    network: NetworkSums | None = None
    buffers: Buffers = IDEAL_BUFFERS
    queues: QueueSums | None = None
    trace: tuple[dict[str, np.ndarray], ...] = ()
    trace_rows: int = 0
    notes: list[Notice] = field(default_factory=list)

    @property
    def is_traced(self) -> bool:
        """Whether the user asked for a trace, as opposed to a few slots for a picture."""
        return self.to_trace == math.inf

    @property
    def has_losses(self) -> bool:
        """Whether any sensor, or any link that was used, can lose a transmission or its ACK."""
        links = self.network.links if self.network else ()
        has_lossy_link = any(link.success * link.ack_success < 1 for link in links)
        return has_lossy_link or any(min(sensor.success) < 1 for sensor in self.sensors)

    @property
    def has_chance(self) -> bool:
        """Whether any update, state or loss is left to chance."""
        return self.has_losses or any(map(is_random, self.sensors))

    @property
    def mean_ages(self) -> np.ndarray:
        """Each sensor's mean AoS, over the slots in which it was present."""
        return self.ages.totals(len(self.sensors)) / np.maximum(self.by_sensor["slots"], 1)

    @property
    def peak_ages(self) -> np.ndarray:
        return self.ages.peaks(len(self.sensors))

    @property
    def objective_costs(self) -> BatchMeans:
        return self.objective.costs if self.objective else self.costs

    @property
    def objective_by_sensor(self) -> np.ndarray:
        return self.objective.by_sensor if self.objective else self.by_sensor["weighted_aos"]

    @property
    def objective_name(self) -> str:
        found = self.objective
        return objective_name([found.penalties[n] for n in set(found.penalty_of)] if found else [])

    def emptied(self) -> RunSums:
        return RunSums(
            warmup=self.warmup,
            to_trace=self.to_trace,
            controls=self.controls,
            entries=StateEntries() if self.entries else None,
        )

    def copy(self) -> RunSums:
        """Sums that can be added to while these stay as they are."""
        parts = ("sensors", "final_age", "ages", "costs", "notes")
        by_sensor = {name: values.copy() for name, values in self.by_sensor.items()}
        copies = {name: copy.copy(getattr(self, name)) for name in parts}
        return replace(
            self, by_sensor=by_sensor, controlled=[*map(copy.copy, self.controlled)], **copies
        )

    def rows_for(self, sensors: Sequence[SensorSpec]) -> np.ndarray:
        """The sensors' entries, made if new. A name that returns goes on in its old entry."""
        row_of = {sensor.name: row for row, sensor in enumerate(self.sensors)}
        for sensor in sensors:
            if sensor.name not in row_of:
                row_of[sensor.name] = len(self.sensors)
                self.sensors.append(sensor)
        if self.entries:
            self.entries = self.entries.with_sensors(self.sensors[len(self.final_age) :])
        more = (0, len(self.sensors) - len(self.final_age))
        self.by_sensor = {name: np.pad(values, more) for name, values in self.by_sensor.items()}
        self.final_age = np.pad(self.final_age, more)
        rows = np.array([row_of[sensor.name] for sensor in sensors], dtype=np.int64)
        if self.objective or not is_weighted_aos(sensors):
            # Until the first sensor with a penalty came, the cost was weighted AoS.
            so_far = self.objective or ObjectiveSums(
                costs=copy.copy(self.costs),
                by_sensor=self.objective_by_sensor.copy(),
                penalty_of=np.zeros_like(self.final_age),
            )
            self.objective = so_far.with_sensors(rows, sensors)
        return rows

    def add(self, first_slot: int, rows: np.ndarray, slots: Slots) -> None:
        """Measure the `slots` of the sensors in `rows`, leaving out the warm-up."""
        skipped = max(self.warmup - first_slot, 0)
        slots = slots.without_first(skipped)
        if not len(slots.aos):
            return
        cost = slots.weight * slots.aos
        self.costs.add(cost.sum(axis=1))
        self.by_sensor["weighted_aos"][rows] += cost.sum(axis=0)
        self.by_sensor["slots"][rows] += len(cost)
        for name, metric in METRICS.items():
            self.by_sensor[name][rows] += metric.in_each_slot(slots).sum(axis=0)
        self.ages.add_block(rows, slots.aos)
        self.final_age[rows] = slots.aos[-1]
        if self.objective:
            self.objective = self.objective.after(rows, slots)
        if self.controls:
            self.add_controls(self.controls.in_each_slot(slots))
        if self.entries:
            self.entries = self.entries.after(rows, slots.state, slots.next_state)
        if self.to_trace:
            traced = {name: getattr(slots, name) for name in TRACED}
            self.add_trace(first_slot + skipped, rows, traced | {"delivered": slots.delivered > 0})

    def add_controls(self, series: Iterable[np.ndarray]) -> None:
        for batches, values in zip(self.controlled, series, strict=False):
            batches.add(values)

    def add_trace(self, first_slot: int, rows: np.ndarray, traced: dict[str, np.ndarray]) -> None:
        slots = int(min(len(traced["aos"]), self.to_trace))
        self.to_trace -= slots
        self.trace_rows += slots * len(rows)
        checks.trace_size(self.trace_rows)
        part = {
            "slot": np.repeat(first_slot + np.arange(slots), len(rows)),
            "sensor": np.tile(rows, slots),
            **{name: values[:slots].flatten() for name, values in traced.items()},
        }
        self.trace += (part,)
