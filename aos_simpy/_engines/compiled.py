"""The compiled engine: a cell without SimPy, giving the same answer from the same seed."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from aos_simpy._engines.roster import Roster
from aos_simpy._engines.scheduler import plan_warnings
from aos_simpy._engines.streams import Seed
from aos_simpy._engines.tally import Tally
from aos_simpy._extras import require
from aos_simpy._model.cell import Cell
from aos_simpy._policies.plans import Rule
from aos_simpy._policies.rules import Cycled, Ranked, Requested

if TYPE_CHECKING:
    from aos_simpy._engines.kernel import Run

_ENTRIES_A_CALL = 2**21  # sensor-slots; Ctrl-C and the progress bar are served between calls
_PEAK_ENTRIES = 2**21


def can_compile(rule: Rule) -> bool:
    """Whether `rule` is data that the kernel understands, and not Python to be called."""
    return type(rule) in (Ranked, Requested, Cycled)


def require_numba() -> None:
    require("numba", "fast", "the compiled engine")


def run_compiled(
    cell: Cell, rule: Rule, seed: Seed, tally: Tally, slots: int, advance: Callable[[int], None]
) -> None:
    """Run the tally's warm-up, then measure `slots` slots, calling `advance` with each stretch."""
    require_numba()
    machine = _Machine(cell, rule, Roster(seed, cell.sensors))
    rows = tally.rows_for(cell.sensors)
    for note in plan_warnings(rule, cell):
        tally.note(note)
    unmeasured = Tally()
    machine.measure(unmeasured, unmeasured.rows_for(cell.sensors), tally.warmup, advance)
    machine.measure(tally, rows, slots, advance)
    tally.offered += slots * cell.capacity


class _Machine:
    """The kernel's arguments, and the bookkeeping around its calls."""

    def __init__(self, cell: Cell, rule: Rule, roster: Roster) -> None:
        from aos_simpy._engines import kernel

        self._roster, self._slot = roster, 0
        self._model = kernel.Model(
            min(cell.capacity, len(cell.sensors)),
            roster.leader,
            roster.first_entry,
            roster.weight,
            roster.arrival_cutoff,
            roster.success_cutoff,
            roster.first_row,
            np.ascontiguousarray(roster.step_cutoff.T),
        )
        if isinstance(rule, Ranked | Requested):
            self._form = kernel.RANKED if isinstance(rule, Ranked) else kernel.REQUESTED
            # Arrays from another process may be read-only, which would be a new type to compile.
            arrays = (np.require(a, requirements="CW") for a in vars(rule.table).values())
            self._table = kernel.Table(*arrays)
        else:
            assert isinstance(rule, Cycled)
            self._form = kernel.CYCLED_PENDING if rule.skips else kernel.CYCLED
            self._table = kernel.Table(np.zeros(0), *np.zeros((7, 0), dtype=np.int64))
        words = [track.stream.state["state"]["state"] for track in roster.tracks]
        age = np.zeros(len(cell.sensors), dtype=np.int64)
        self._run: Run = kernel.Run(
            generator=np.ascontiguousarray(np.array(words, dtype=np.uint64).T),
            state=np.array([track.state for track in roster.tracks], dtype=np.int64),
            age=age,
            newest=age - 1,
            held=age - 1,
            turn=np.zeros(1, dtype=np.int64),
        )

    def measure(
        self, tally: Tally, rows: np.ndarray, slots: int, advance: Callable[[int], None]
    ) -> None:
        """Run `slots` more slots into the empty `tally`."""
        from aos_simpy._engines import kernel

        if not slots:
            return
        run, sensors, capacity = self._run, len(rows), self._model.capacity
        stretch = min(max(_ENTRIES_A_CALL // sensors, 1), 2**16)
        ages = max(16, min(16 * sensors // capacity, _PEAK_ENTRIES // sensors))
        sums = kernel.Sums(
            cost=tally.sums["cost"],
            held=np.zeros(sensors, dtype=np.int64),
            generated=np.zeros(sensors, dtype=np.int64),
            peaks=np.zeros((ages, sensors), dtype=np.int64),
            high_peaks=np.empty((2, stretch * capacity), dtype=np.int64),
        )
        first_age, end = run.age.copy(), self._slot + slots
        while self._slot < end:
            # The last slot runs alone, so that the ages sampled in it can be read beforehand.
            length = max(min(stretch, end - 1 - self._slot), 1)
            tally.final_age[:] = run.age
            sums.held[:] = run.held * length
            costs = np.empty(length)
            trace = np.empty((5 * tally.tracing, length, sensors), dtype=np.int64)
            sent, high = kernel.run_slots(
                self._model, self._form, self._table, run, sums, self._slot, costs, trace
            )
            tally.costs.add(costs)
            tally.transmissions += sent
            tally.sums["aoi"] += length * (2 * self._slot + length - 1) // 2 - sums.held
            if high:
                sensor, peak = sums.high_peaks[:, :high]
                _count_deliveries(tally, sensor, peak, np.ones(high, dtype=np.int64))
            if tally.tracing:
                tally.add_trace(self._slot, rows, self._trace_block(trace))
            self._slot += length
            advance(length)

        peak, sensor = sums.peaks.nonzero()
        _count_deliveries(tally, sensor, peak, sums.peaks[peak, sensor])
        _complete(tally, rows, slots, first_age, run.age, sums.generated)

    def _trace_block(self, trace: np.ndarray) -> dict[str, np.ndarray]:
        weight = self._roster.weight[self._roster.first_entry + trace[1]]
        flags = dict(zip(("granted", "delivered", "generated"), trace[2:] > 0, strict=True))
        return {"aos": trace[0], "state": trace[1], "weight": weight, **flags}


def _count_deliveries(tally: Tally, sensor: np.ndarray, peak: np.ndarray, times: np.ndarray) -> None:
    """A delivery at some age means that each age from 1 to it was met once."""
    tally.ages.add_ramps(sensor, 1, peak, times)
    np.add.at(tally.sums["delivered"], sensor, times)


def _complete(
    tally: Tally, rows: np.ndarray, slots: int, before: np.ndarray, after: np.ndarray, generated: np.ndarray
) -> None:
    """Add what follows from the deliveries, given the ages `before` and `after` the slots."""
    tally.ages.add_ramps(rows, 1, np.maximum(before - 1, 0), -1)
    tally.ages.add_ramps(rows, 1, np.maximum(after - 1, 0), 1)
    sensor, _, length, count = tally.ages.runs()
    waiting = np.bincount(sensor, length * count, len(rows)).astype(np.int64)
    tally.ages.add_ramps(rows, 0, np.zeros_like(rows), slots - waiting)
    tally.sums["slots"] += slots
    tally.sums["generated"] += generated
    tally.sums["replaced"] += generated + (before > 0) - (after > 0) - tally.sums["delivered"]
