"""A cell on the compiled engine: the kernel's arguments, and the metrics from its counts."""

from __future__ import annotations

import numpy as np

from aos_simpy._compiled import tiles as t
from aos_simpy._extras import require
from aos_simpy._measures.sums import RunSums
from aos_simpy._model.cell import Cell
from aos_simpy._policies.plans import Rule
from aos_simpy._policies.rules import Cycled, Ranked, Requested
from aos_simpy._policies.station_policy import plan_warnings
from aos_simpy._progress import Advance
from aos_simpy._sample_path.sensor_arrays import SensorArrays
from aos_simpy._sample_path.streams import Seed

_ENTRIES_A_CALL = 2**21  # sensor-slots; Ctrl-C and the progress bar are served between calls
_PEAK_ENTRIES = 2**21


def can_compile(rule: Rule) -> bool:
    """Whether `rule` is data that the kernel understands, and not Python to be called."""
    return type(rule) in (Ranked, Requested, Cycled)


def require_numba() -> None:
    require("numba", "fast", "the compiled engine")


def run_compiled(
    cell: Cell, rule: Rule, seed: Seed, sums: RunSums, slots: int, advance: Advance
) -> None:
    """Run the warm-up, then measure `slots` slots, calling `advance` with each stretch."""
    require_numba()
    machine = _Machine(cell, rule, SensorArrays(seed, cell.sensors))
    rows = sums.rows_for(cell.sensors)
    sums.notes += plan_warnings(rule, cell)
    unmeasured = RunSums()
    machine.measure(unmeasured, unmeasured.rows_for(cell.sensors), sums.warmup, advance)
    machine.measure(sums, rows, slots, advance)
    sums.offered += slots * cell.capacity


class _Machine:
    """The kernel's arguments, and the bookkeeping around its calls."""

    def __init__(self, cell: Cell, rule: Rule, arrays: SensorArrays) -> None:
        from aos_simpy._compiled import cell_kernel

        self._arrays, self._slot = arrays, 0
        sensors, columns = len(cell.sensors), len(arrays.sources)
        capacity = min(cell.capacity, sensors)
        self._tiles = t.make_tiles(columns)
        words = np.array([source.stream.state["state"]["state"] for source in arrays.sources])
        _load_sensors(self._tiles, arrays, words)
        if isinstance(rule, Ranked | Requested):
            form, table = (
                cell_kernel.RANKED if isinstance(rule, Ranked) else cell_kernel.REQUESTED,
                rule.table,
            )
            for field, values in (
                (t.START, table.start),
                (t.LAST, table.last),
                (t.WIDTH, table.width),
            ):
                t.write(self._tiles.whole, field, values)
            lookup = [table.values, table.own_step, table.price_step]
            lookup += [table.price_sensors, table.price_strides]
        else:
            assert isinstance(rule, Cycled)
            form = cell_kernel.CYCLED_PENDING if rule.skips else cell_kernel.CYCLED
            lookup = [np.zeros(0), *np.zeros((4, 0), dtype=np.int64)]
        self._model = cell_kernel.Model(
            sensors,
            capacity,
            form,
            arrays.leader,
            arrays.first_entry,
            arrays.weight,
            arrays.arrival_cutoff,
            arrays.success_cutoff,
            arrays.first_row,
            arrays.step_cutoff,
            # Arrays from another process may be read-only, which would be a new type to compile.
            *(np.require(array, requirements=["C", "W"]) for array in lookup),
        )
        self._stretch = min(max(_ENTRIES_A_CALL // sensors, 1), 2**16)
        scores = t.aligned(-(-columns // t.VECTOR) * t.VECTOR, np.float64)
        scores[:] = -np.inf
        ages = max(16, min(16 * sensors // capacity, _PEAK_ENTRIES // sensors))
        self._work = cell_kernel.Work(
            scores=scores,
            scratch=np.empty(len(scores) + 1),
            score_guess=np.ones(3),
            ticket_guess=np.ones(3),
            counter=words[0, 3:].copy(),
            turn=np.zeros(1, dtype=np.int64),
            peaks=np.zeros((ages, sensors), dtype=np.int64),
            high_peaks=np.empty((2, self._stretch * capacity), dtype=np.int64),
        )

    def measure(self, sums: RunSums, rows: np.ndarray, slots: int, advance: Advance) -> None:
        """Run `slots` more slots into the empty `sums`."""
        from aos_simpy._compiled import cell_kernel

        if not slots:
            return
        tiles, work, sensors = self._tiles, self._work, len(rows)
        first_age, end = t.read(tiles.whole, t.AGE, sensors), self._slot + slots
        while self._slot < end:
            # The last slot runs alone, so that the ages sampled in it can be read beforehand.
            length = int(max(min(self._stretch, end - 1 - self._slot, sums.to_trace or end), 1))
            sums.final_age[:] = t.read(tiles.whole, t.AGE, sensors)
            costs = np.empty(length)
            trace = np.empty((5 if sums.to_trace else 0, length, sensors), dtype=np.int64)
            sent, high = cell_kernel.run_slots(self._model, tiles, work, self._slot, costs, trace)
            sums.costs.add(costs)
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

    def _trace_block(self, trace: np.ndarray) -> dict[str, np.ndarray]:
        weight = self._arrays.weight[self._arrays.first_entry + trace[1]]
        flags = dict(zip(("granted", "delivered", "generated"), trace[2:] > 0, strict=True))
        return {"aos": trace[0], "state": trace[1], "weight": weight, **flags}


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
    sensor, _, length, count = sums.ages.runs()
    waiting = np.bincount(sensor, length * count, len(rows)).astype(np.int64)
    sums.ages.add_ramps(rows, 0, np.zeros_like(rows), slots - waiting)
    sums.by_sensor["slots"] += slots
    sums.by_sensor["generated"] += generated
    sums.by_sensor["replaced"] += (
        generated + (before > 0) - (after > 0) - sums.by_sensor["delivered"]
    )
