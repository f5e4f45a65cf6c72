"""The compiled engine: a cell without SimPy, giving the same answer from the same seed."""

from __future__ import annotations

import numpy as np

from aos_simpy._engines import tiles as t
from aos_simpy._engines.roster import Roster
from aos_simpy._engines.scheduler import plan_warnings
from aos_simpy._engines.streams import Seed
from aos_simpy._engines.tally import Tally
from aos_simpy._extras import require
from aos_simpy._model.cell import Cell
from aos_simpy._policies.plans import Rule
from aos_simpy._policies.rules import Cycled, Ranked, Requested
from aos_simpy._progress import Advance

_ENTRIES_A_CALL = 2**21  # sensor-slots; Ctrl-C and the progress bar are served between calls
_PEAK_ENTRIES = 2**21


def can_compile(rule: Rule) -> bool:
    """Whether `rule` is data that the kernel understands, and not Python to be called."""
    return type(rule) in (Ranked, Requested, Cycled)


def require_numba() -> None:
    require("numba", "fast", "the compiled engine")


def run_compiled(
    cell: Cell, rule: Rule, seed: Seed, tally: Tally, slots: int, advance: Advance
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
        sensors, columns = len(cell.sensors), len(roster.tracks)
        capacity = min(cell.capacity, sensors)
        self._tiles = t.make_tiles(columns)
        words = np.array([track.stream.state["state"]["state"] for track in roster.tracks])
        _load_roster(self._tiles, roster, words)
        if isinstance(rule, Ranked | Requested):
            form, table = (
                kernel.RANKED if isinstance(rule, Ranked) else kernel.REQUESTED,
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
            form = kernel.CYCLED_PENDING if rule.skips else kernel.CYCLED
            lookup = [np.zeros(0), *np.zeros((4, 0), dtype=np.int64)]
        self._model = kernel.Model(
            sensors,
            capacity,
            form,
            roster.leader,
            roster.first_entry,
            roster.weight,
            roster.arrival_cutoff,
            roster.success_cutoff,
            roster.first_row,
            roster.step_cutoff,
            # Arrays from another process may be read-only, which would be a new type to compile.
            *(np.require(array, requirements=["C", "W"]) for array in lookup),
        )
        self._stretch = min(max(_ENTRIES_A_CALL // sensors, 1), 2**16)
        scores = t.aligned(-(-columns // t.VECTOR) * t.VECTOR, np.float64)
        scores[:] = -np.inf
        ages = max(16, min(16 * sensors // capacity, _PEAK_ENTRIES // sensors))
        self._work = kernel.Work(
            scores=scores,
            scratch=np.empty(len(scores) + 1),
            score_guess=np.ones(3),
            ticket_guess=np.ones(3),
            counter=words[0, 3:].copy(),
            turn=np.zeros(1, dtype=np.int64),
            peaks=np.zeros((ages, sensors), dtype=np.int64),
            high_peaks=np.empty((2, self._stretch * capacity), dtype=np.int64),
        )

    def measure(self, tally: Tally, rows: np.ndarray, slots: int, advance: Advance) -> None:
        """Run `slots` more slots into the empty `tally`."""
        from aos_simpy._engines import kernel

        if not slots:
            return
        tiles, work, sensors = self._tiles, self._work, len(rows)
        first_age, end = t.read(tiles.whole, t.AGE, sensors), self._slot + slots
        while self._slot < end:
            # The last slot runs alone, so that the ages sampled in it can be read beforehand.
            length = int(max(min(self._stretch, end - 1 - self._slot, tally.to_trace or end), 1))
            tally.final_age[:] = t.read(tiles.whole, t.AGE, sensors)
            costs = np.empty(length)
            trace = np.empty((5 if tally.to_trace else 0, length, sensors), dtype=np.int64)
            sent, high = kernel.run_slots(self._model, tiles, work, self._slot, costs, trace)
            tally.costs.add(costs)
            tally.transmissions += sent
            held = t.take(tiles.whole, t.HELD_SUM, sensors)
            tally.sums["aoi"] += length * (2 * self._slot + length - 1) // 2 - held
            if high:
                sensor, peak = work.high_peaks[:, :high]
                _count_deliveries(tally, sensor, peak, np.ones(high, dtype=np.int64))
            if len(trace):
                tally.add_trace(self._slot, rows, self._trace_block(trace))
            self._slot += length
            advance(length)

        peak, sensor = work.peaks.nonzero()
        _count_deliveries(tally, sensor, peak, work.peaks[peak, sensor])
        work.peaks[:] = 0
        tally.sums["cost"] += t.take(tiles.real, t.COST, sensors)
        generated = t.take(tiles.whole, t.GENERATED, sensors)
        _complete(tally, rows, slots, first_age, t.read(tiles.whole, t.AGE, sensors), generated)

    def _trace_block(self, trace: np.ndarray) -> dict[str, np.ndarray]:
        weight = self._roster.weight[self._roster.first_entry + trace[1]]
        flags = dict(zip(("granted", "delivered", "generated"), trace[2:] > 0, strict=True))
        return {"aos": trace[0], "state": trace[1], "weight": weight, **flags}


def _load_roster(tiles: t.Tiles, roster: Roster, words: np.ndarray) -> None:
    """Write the generators' states, the chains' states, and the parameters of states 0 and 1."""
    for place, field in enumerate((t.X, t.Y, t.Z)):
        t.write(tiles.words, field, words[:, place])
    t.write(tiles.whole, t.STATE, np.array([track.state for track in roster.tracks]))
    for field in (t.NEWEST, t.HELD):
        t.write(tiles.whole, field, np.full(len(roster.sensors), -1))
    for state in (0, 1):
        shift = state * t.LANES
        entry = roster.first_entry + np.minimum(state, roster.widths - 1)
        t.write(tiles.real, t.WEIGHT + shift, roster.weight[entry])
        t.write(tiles.whole, t.ARRIVAL + shift, roster.arrival_cutoff[entry])
        t.write(tiles.whole, t.SUCCESS + shift, roster.success_cutoff[entry])
        steps = roster.step_cutoff[:, 0].take(roster.first_row + state, mode="clip")
        t.write(tiles.whole, t.STEP + shift, steps)


def _count_deliveries(
    tally: Tally, sensor: np.ndarray, peak: np.ndarray, times: np.ndarray
) -> None:
    """A delivery at some age means that each age from 1 to it was met once."""
    tally.ages.add_ramps(sensor, 1, peak, times)
    np.add.at(tally.sums["delivered"], sensor, times)


def _complete(
    tally: Tally,
    rows: np.ndarray,
    slots: int,
    before: np.ndarray,
    after: np.ndarray,
    generated: np.ndarray,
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
