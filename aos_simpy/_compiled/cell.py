"""A cell on the compiled engine: the kernel's arguments, and the metrics from its counts."""

from __future__ import annotations

from typing import cast

import numpy as np

from aos_simpy._compiled import cell_kernel
from aos_simpy._compiled import tiles as t
from aos_simpy._measures.sums import RunSums
from aos_simpy._model.cell import Cell
from aos_simpy._policies.forms import PlannedRule, notes_of
from aos_simpy._progress import Advance
from aos_simpy._sample_path.sensor_arrays import SensorArrays
from aos_simpy._sample_path.streams import Seed
from aos_simpy._solvers.table import AgeTable

_ENTRIES_A_CALL = 2**21  # sensor-slots; Ctrl-C and the progress bar are served between calls
_PEAK_ENTRIES = 2**21


class CompiledCell:
    """One run, which can be continued."""

    def __init__(self, cell: Cell, rule: PlannedRule, seed: Seed, sums: RunSums) -> None:
        arrays = SensorArrays(seed, cell.sensors)
        self._cell, self._sums, self._rows = cell, sums, sums.rows_for(cell.sensors)
        sums.notes += notes_of(rule)
        self._arrays, self._slot = arrays, 0
        sensors, columns = len(cell.sensors), len(arrays.sources)
        capacity = min(cell.capacity, sensors)
        self._tiles = t.make_tiles(columns)
        words = np.array([source.stream.state["state"]["state"] for source in arrays.sources])
        _load_sensors(self._tiles, arrays, words)
        table, regret = getattr(rule, "table", None), sums.controls and sums.controls.regret
        index = _load_table(self._tiles, t.INDEX_TABLE, regret.index if regret else None)
        if regret and regret.index is table:
            index = index._replace(values=np.zeros(0))
        self._model = cell_kernel.Model(
            sensors,
            capacity,
            cast(int, rule.form),
            arrays.leader,
            arrays.first_entry,
            arrays.weight,
            arrays.arrival_cutoff,
            arrays.success_cutoff,
            arrays.first_row,
            arrays.step_cutoff,
            _load_table(self._tiles, 0, table),
            index,
            np.array(regret.price if regret else (), dtype=float),
        )
        self._stretch = min(max(_ENTRIES_A_CALL // sensors, 1), 2**16)
        scores = t.aligned(-(-columns // t.VECTOR) * t.VECTOR, np.float64)
        scores[:] = -np.inf
        ages = max(16, min(16 * sensors // capacity, _PEAK_ENTRIES // sensors))
        self._work = cell_kernel.Work(
            scores=scores,
            indices=t.aligned(len(scores), np.float64),
            watched=np.zeros((0, 3), dtype=np.int64),
            entries=np.zeros(0, dtype=np.int64),
            scratch=np.empty(len(scores) + 1),
            score_guess=np.ones(3),
            ticket_guess=np.ones(3),
            counter=words[0, 3:].copy(),
            turn=np.zeros(1, dtype=np.int64),
            peaks=np.zeros((ages, sensors), dtype=np.int64),
            high_peaks=np.empty((2, self._stretch * capacity), dtype=np.int64),
        )

    def run_until(self, end: int, advance: Advance) -> RunSums:
        unmeasured, start = RunSums(entries=None), max(self._slot, self._sums.warmup)
        self._measure(
            unmeasured, unmeasured.rows_for(self._cell.sensors), start - self._slot, advance
        )
        self._measure(self._sums, self._rows, end - start, advance)
        self._sums.offered += (end - start) * self._cell.capacity
        return self._sums

    def _measure(self, sums: RunSums, rows: np.ndarray, slots: int, advance: Advance) -> None:
        """Run `slots` more slots into `sums`."""
        if not slots:
            return
        tiles, work, sensors = self._tiles, self._work, len(rows)
        first_age, end = t.read(tiles.whole, t.AGE, sensors), self._slot + slots
        while self._slot < end:
            # The last slot runs alone, so that the ages sampled in it can be read beforehand.
            length = int(max(min(self._stretch, end - 1 - self._slot, sums.to_trace or end), 1))
            sums.final_age[:] = t.read(tiles.whole, t.AGE, sensors)
            series, work = np.zeros((4, length)), self._watching(sums, rows)
            trace = np.empty((5 if sums.to_trace else 0, length, sensors), dtype=np.int64)
            sent, high = cell_kernel.run_slots(self._model, tiles, work, self._slot, series, trace)
            sums.costs.add(series[0])
            sums.add_controls(series[1:])
            sums.entries = sums.entries and sums.entries.plus(work.entries)
            sums.transmissions += sent
            held = t.take(tiles.whole, t.HELD_SUM, sensors)
            sums.by_sensor["mean_aoi"] += length * (2 * self._slot + length - 1) // 2 - held
            if high:
                sensor, peak = work.high_peaks[:, :high]
                _count_deliveries(sums, sensor, peak, np.ones(high, dtype=np.int64))
            if len(trace):
                sums.add_trace(self._slot, rows, self._trace_block(trace))
            self._slot += length
            advance(length)

        peak, sensor = work.peaks.nonzero()
        _count_deliveries(sums, sensor, peak, work.peaks[peak, sensor])
        work.peaks[:] = 0
        sums.by_sensor["weighted_aos"] += t.take(tiles.real, t.COST, sensors)
        generated = t.take(tiles.whole, t.GENERATED, sensors)
        _complete(sums, rows, slots, first_age, t.read(tiles.whole, t.AGE, sensors), generated)

    def _watching(self, sums: RunSums, rows: np.ndarray) -> cell_kernel.Work:
        if not sums.entries:
            return self._work
        columns, first = sums.entries.watched(rows)
        state = t.read(self._tiles.whole, t.STATE, len(rows))[columns]
        watched = np.ascontiguousarray(np.column_stack((columns, first, state)))
        return self._work._replace(watched=watched, entries=0 * sums.entries.counts)

    def _trace_block(self, trace: np.ndarray) -> dict[str, np.ndarray]:
        weight = self._arrays.weight[self._arrays.first_entry + trace[1]]
        flags = dict(zip(("granted", "delivered", "generated"), trace[2:] > 0, strict=True))
        return {"aos": trace[0], "state": trace[1], "weight": weight, **flags}


def _load_table(tiles: t.Tiles, fields: int, table: AgeTable | None) -> cell_kernel.Table:
    if table is None:
        return cell_kernel.Table(np.zeros(0), *np.zeros((4, 0), dtype=np.int64))
    for field, values in ((t.START, table.start), (t.LAST, table.last), (t.WIDTH, table.width)):
        t.write(tiles.whole, fields + field, values)
    # Arrays from another process may be read-only, which would be a new type to compile.
    arrays = (getattr(table, name) for name in cell_kernel.Table._fields)
    return cell_kernel.Table(*(np.require(array, requirements=["C", "W"]) for array in arrays))


def _load_sensors(tiles: t.Tiles, arrays: SensorArrays, words: np.ndarray) -> None:
    """Write the generators' states, the chains' states, and the parameters of states 0 and 1."""
    for place, field in enumerate((t.X, t.Y, t.Z)):
        t.write(tiles.words, field, words[:, place])
    t.write(tiles.whole, t.STATE, np.array([source.state for source in arrays.sources]))
    for field in (t.NEWEST, t.HELD):
        t.write(tiles.whole, field, np.full(len(arrays.sensors), -1))
    for state in (0, 1):
        shift = state * t.LANES
        entry = arrays.first_entry + np.minimum(state, arrays.widths - 1)
        t.write(tiles.real, t.WEIGHT + shift, arrays.weight[entry])
        t.write(tiles.whole, t.ARRIVAL + shift, arrays.arrival_cutoff[entry])
        t.write(tiles.whole, t.SUCCESS + shift, arrays.success_cutoff[entry])
        steps = arrays.step_cutoff[:, 0].take(arrays.first_row + state, mode="clip")
        t.write(tiles.whole, t.STEP + shift, steps)


def _count_deliveries(
    sums: RunSums, sensor: np.ndarray, peak: np.ndarray, times: np.ndarray
) -> None:
    """A delivery at some age means that each age from 1 to it was met once."""
    sums.ages.add_ramps(sensor, 1, peak, times)
    np.add.at(sums.by_sensor["delivered"], sensor, times)
    np.subtract.at(sums.by_sensor["replaced"], sensor, times)  # of those generated, the rest were


def _complete(
    sums: RunSums,
    rows: np.ndarray,
    slots: int,
    before: np.ndarray,
    after: np.ndarray,
    generated: np.ndarray,
) -> None:
    """Add what follows from the deliveries, given the ages `before` and `after` the slots."""
    sums.ages.add_ramps(rows, 1, np.maximum(before - 1, 0), -1)
    sums.ages.add_ramps(rows, 1, np.maximum(after - 1, 0), 1)
    sums.by_sensor["slots"] += slots
    sensor, _, length, count = sums.ages.runs()
    counted = np.bincount(sensor, length * count, len(rows))
    synchronized = (sums.by_sensor["slots"] - counted).astype(np.int64)
    sums.ages.add_ramps(rows, 0, np.zeros_like(rows), synchronized)
    sums.by_sensor["generated"] += generated
    sums.by_sensor["replaced"] += generated + (before > 0) - (after > 0)
