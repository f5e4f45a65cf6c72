"""A cell on the compiled engine: the kernel's arguments, and the metrics from its counts."""

from __future__ import annotations

from typing import cast

import numpy as np

from aos_simpy._compiled import cell_arguments as a
from aos_simpy._compiled import cell_kernel
from aos_simpy._compiled import tiles as t
from aos_simpy._compiled.selection import GUESS_SIZE
from aos_simpy._measures.sums import RunSums
from aos_simpy._model.cell import Cell
from aos_simpy._policies.forms import PlannedRule, notes_of
from aos_simpy._progress import Advance
from aos_simpy._sample_path.sensor_arrays import SensorArrays
from aos_simpy._sample_path.streams import Seed
from aos_simpy._solvers.table import AgeTable

_ENTRIES_A_CALL = 2**21  # sensor-slots; Ctrl-C and the progress bar are served between calls
_MOST_SLOTS_A_CALL = 2**16
# Deliveries are counted in a table by age and sensor, and listed singly at ages past its end.
_PEAK_ROUNDS = 16  # it reaches this many times the slots that serving every sensor once takes
_PEAK_ENTRIES = 2**21
_FEWEST_PEAK_AGES = 16
_COUNTER = 3  # an SFC64's state is x, y, z and a counter


class CompiledCell:
    """One run, which can be continued."""

    def __init__(self, cell: Cell, rule: PlannedRule, seed: Seed, sums: RunSums) -> None:
        arrays = SensorArrays(seed, cell.sensors)
        self._cell = cell
        self._sums = sums
        self._rows = sums.rows_for(cell.sensors)
        sums.notes += notes_of(rule, cell)
        self._slot = 0
        self._stretch = min(max(_ENTRIES_A_CALL // len(cell.sensors), 1), _MOST_SLOTS_A_CALL)
        self._tiles = t.make_tiles(len(arrays.sources))
        words = np.array([source.stream.state["state"]["state"] for source in arrays.sources])
        _load_sensors(self._tiles, arrays, words)
        self._model = self._load_model(rule, arrays)
        del arrays  # its generators, which the tiles replace, take a gigabyte at the limit
        self._work = _make_work(self._model, self._stretch, counter=words[0, _COUNTER])

    def _load_model(self, rule: PlannedRule, arrays: SensorArrays) -> a.Model:
        table = getattr(rule, "table", None)
        regret = self._sums.controls.regret if self._sums.controls else None
        lp_index = _load_table(self._tiles, t.INDEX_TABLE, regret.index if regret else None)
        if regret and regret.index is table:  # the kernel then takes the scores as the indices
            lp_index = lp_index._replace(values=np.zeros(0))
        return a.Model(
            sensors=len(arrays.sensors),
            capacity=min(self._cell.capacity, len(arrays.sensors)),
            form=cast(int, rule.form),
            leader=arrays.leader,
            first_entry=arrays.first_entry,
            weight=arrays.weight,
            arrival_cutoff=arrays.arrival_cutoff,
            success_cutoff=arrays.success_cutoff,
            first_row=arrays.first_row,
            step_cutoff=arrays.step_cutoff,
            rule=_load_table(self._tiles, t.RULE_TABLE, table),
            lp_index=lp_index,
            price=np.array(regret.price if regret else (), dtype=float),
        )

    def run_until(self, end: int, advance: Advance) -> RunSums:
        start = max(self._slot, self._sums.warmup)
        unmeasured = RunSums(entries=None)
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
        first_age = self._ages()
        end = self._slot + slots
        while self._slot < end:
            # The last slot runs alone, so that the ages sampled in it can be read beforehand.
            length = max(min(self._stretch, end - 1 - self._slot), 1)
            if sums.to_trace:
                length = int(min(length, sums.to_trace))
            sums.final_age[:] = self._ages()
            self._call_kernel(sums, rows, length)
            self._slot += length
            advance(length)

        peaks = self._work.peaks
        peak, sensor = peaks.nonzero()
        _count_deliveries(sums, sensor, peak, peaks[peak, sensor])
        peaks[:] = 0
        sums.by_sensor["weighted_aos"] += t.take(self._tiles.real, t.COST, len(rows))
        generated = t.take(self._tiles.whole, t.GENERATED, len(rows))
        _complete(sums, rows, slots, before=first_age, after=self._ages(), generated=generated)

    def _call_kernel(self, sums: RunSums, rows: np.ndarray, slots: int) -> None:
        """Run `slots` more slots, and add to `sums` what the next call would overwrite."""
        work = self._watching(sums, rows)
        series = np.zeros((a.SERIES_ROWS, slots))
        planes = a.TRACE_PLANES if sums.to_trace else 0
        trace = np.empty((planes, slots, len(rows)), dtype=np.int64)
        sent, high_peaks = cell_kernel.run_slots(
            self._model, self._tiles, work, self._slot, series, trace
        )
        sums.costs.add(series[a.COST])
        sums.add_controls([series[a.WEIGHT], series[a.NEW_WEIGHT], series[a.REGRET]])
        if sums.entries:
            sums.entries = sums.entries.plus(work.entries)
        sums.transmissions += sent
        # AoI is the slot less the stamp that is held, so its sum is a difference of two sums.
        sum_of_slots = slots * (2 * self._slot + slots - 1) // 2
        sum_of_stamps = t.take(self._tiles.whole, t.HELD_SUM, len(rows))
        sums.by_sensor["mean_aoi"] += sum_of_slots - sum_of_stamps
        if high_peaks:
            sensor, peak = work.high_peaks[:, :high_peaks]
            _count_deliveries(sums, sensor, peak, np.ones(high_peaks, dtype=np.int64))
        if len(trace):
            sums.add_trace(self._slot, rows, self._trace_block(trace))

    def _ages(self) -> np.ndarray:
        return t.read(self._tiles.whole, t.AGE, self._model.sensors)

    def _watching(self, sums: RunSums, rows: np.ndarray) -> a.Work:
        if not sums.entries:
            return self._work
        columns, first = sums.entries.watched(rows)
        state = t.read(self._tiles.whole, t.STATE, len(rows))[columns]
        watched = np.ascontiguousarray(np.column_stack((columns, first, state)))
        return self._work._replace(watched=watched, entries=np.zeros_like(sums.entries.counts))

    def _trace_block(self, trace: np.ndarray) -> dict[str, np.ndarray]:
        return {
            "aos": trace[a.AGE],
            "state": trace[a.STATE],
            "weight": self._model.weight[self._model.first_entry + trace[a.STATE]],
            "granted": trace[a.GRANTED] > 0,
            "delivered": trace[a.DELIVERED] > 0,
            "generated": trace[a.GENERATED] > 0,
        }


def _make_work(model: a.Model, slots_a_call: int, counter: np.uint64) -> a.Work:
    scores = t.aligned(t.padded(len(model.leader)), np.float64)
    scores[:] = -np.inf
    peak_ages = min(_PEAK_ROUNDS * model.sensors // model.capacity, _PEAK_ENTRIES // model.sensors)
    return a.Work(
        scores=scores,
        indices=t.aligned(len(scores), np.float64),
        watched=np.zeros((0, 3), dtype=np.int64),
        entries=np.zeros(0, dtype=np.int64),
        scratch=np.empty(len(scores) + 1),
        score_guess=np.ones(GUESS_SIZE),
        ticket_guess=np.ones(GUESS_SIZE),
        counter=np.array([counter]),
        turn=np.zeros(1, dtype=np.int64),
        peaks=np.zeros((max(peak_ages, _FEWEST_PEAK_AGES), model.sensors), dtype=np.int64),
        high_peaks=np.empty((2, slots_a_call * model.capacity), dtype=np.int64),
    )


def _load_table(tiles: t.Tiles, fields: int, table: AgeTable | None) -> a.Table:
    if table is None:
        none = np.zeros(0, dtype=np.int64)
        return a.Table(
            values=np.zeros(0),
            own_step=none,
            price_step=none,
            price_sensors=none,
            price_strides=none,
        )
    t.write(tiles.whole, fields + t.START, table.start)
    t.write(tiles.whole, fields + t.LAST, table.last)
    t.write(tiles.whole, fields + t.WIDTH, table.width)
    # Arrays from another process may be read-only, which would be a new type to compile.
    arrays = (getattr(table, name) for name in a.Table._fields)
    return a.Table(*(np.require(array, requirements=["C", "W"]) for array in arrays))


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
    runs = sums.ages.runs()
    counted = np.bincount(runs.sensor, runs.length * runs.times, minlength=len(rows))
    synchronized = (sums.by_sensor["slots"] - counted).astype(np.int64)
    sums.ages.add_ramps(rows, 0, np.zeros_like(rows), synchronized)
    sums.by_sensor["generated"] += generated
    sums.by_sensor["replaced"] += generated + (before > 0) - (after > 0)
