"""The compiled engine's inner loop: the slots of one cell, in Numba.

The loops are short and free of branches so that LLVM turns them into vector instructions; indices
are unsigned so that Numba adds no test for negative ones. Change it with `make bench` at hand.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numba
import numpy as np

RANKED, REQUESTED, CYCLED, CYCLED_PENDING = range(4)
_Function = TypeVar("_Function", bound=Callable)
_u = np.uint64
_LOW, _HALF = np.uint64(2**32 - 1), np.uint64(32)
_UNIT = 2.0**-32
_POSITIONS = 2**20  # above the limit on sensors


class Model(NamedTuple):
    """The roster's arrays."""

    capacity: int
    leader: np.ndarray
    first_entry: np.ndarray
    weight: np.ndarray
    arrival_cutoff: np.ndarray
    success_cutoff: np.ndarray
    first_row: np.ndarray
    step_cutoff: np.ndarray  # transposed: [next state, row]


class Table(NamedTuple):
    """The fields of an AgeTable."""

    values: np.ndarray
    start: np.ndarray
    last: np.ndarray
    width: np.ndarray
    own_step: np.ndarray
    market_step: np.ndarray
    market_sensors: np.ndarray
    market_strides: np.ndarray


class Run(NamedTuple):
    """What carries over from one call to the next."""

    generator: np.ndarray  # [4, column]: the words of each SFC64
    state: np.ndarray
    age: np.ndarray
    newest: np.ndarray
    held: np.ndarray
    turn: np.ndarray  # one entry: round-robin's next sensor


class Sums(NamedTuple):
    """What the slots add up to."""

    cost: np.ndarray
    held: np.ndarray
    generated: np.ndarray
    peaks: np.ndarray  # [age, sensor]: deliveries at that age
    high_peaks: np.ndarray  # [2, n]: the sensor and age of deliveries past that array


def _compile(function: _Function) -> _Function:
    """Compile on first use, and cache the result if there is a folder to write it to."""
    options = {"fastmath": {"reassoc"} if function.__name__ == "_charge" else False}
    try:
        return numba.njit(cache=True, error_model="numpy", **options)(function)
    except RuntimeError:
        return numba.njit(error_model="numpy", **options)(function)


@_compile
def _draw(generator: np.ndarray, first: np.ndarray, second: np.ndarray) -> None:
    """Two steps of NumPy's SFC64 in every column."""
    xs, ys, zs, counter = generator[0], generator[1], generator[2], generator[3, 0]
    for i in range(len(first)):
        x, y, z = xs[i], ys[i], zs[i]
        first[i] = word = x + y + counter
        x, y, z = y ^ (y >> _u(11)), z + (z << _u(3)), ((z << _u(24)) | (z >> _u(40))) + word
        second[i] = word = x + y + counter + _u(1)
        xs[i], ys[i] = y ^ (y >> _u(11)), z + (z << _u(3))
        zs[i] = ((z << _u(24)) | (z >> _u(40))) + word
    generator[3, 0] = counter + _u(2)


@_compile
def _look_up(table: Table, age: np.ndarray, state: np.ndarray, at: np.ndarray, out: np.ndarray) -> None:
    """As AgeTable.look_up."""
    values, start, last, width = table.values, table.start, table.last, table.width
    beyond = 0
    for i in range(len(age)):
        at[i] = start[i] + min(age[i], last[i]) * width[i] + state[i]
        beyond |= last[i] - age[i]
    if len(table.market_sensors):
        market = 0
        for n in range(len(table.market_sensors)):
            market += state[table.market_sensors[n]] * table.market_strides[n]
        for i in range(len(age)):
            at[i] += state[i] * (table.own_step[i] - 1) + market * table.market_step[i]
    for i in range(len(age)):
        out[i] = values[_u(at[i])]
    if beyond < 0:
        for i in range(len(age)):
            more = age[i] - last[i]
            if more > 0:
                out[i] += more * (values[at[i] + width[i]] + more * values[at[i] + 2 * width[i]])


@_compile
def _count_above(scores: np.ndarray, level: float) -> int:
    count = 0
    for i in range(len(scores)):
        count += scores[i] > level
    return count


@_compile
def _find_cut(scores: np.ndarray, wanted: int, guess: np.ndarray, scratch: np.ndarray) -> tuple[float, bool]:
    """A level with at most `wanted` scores above it, and whether some at it must be added.

    `guess` holds the usual level, and the usual distance between scores near it.
    """
    level, spacing = guess[0], guess[1]
    low, high, above_low, above_high = -np.inf, np.inf, len(scores), 0
    for attempt in range(10):
        above = _count_above(scores, level)
        if attempt == 0:
            surplus = above - wanted
        if above == wanted:
            if surplus:
                guess[1] += 0.05 * ((level - guess[0]) / surplus - guess[1])
                guess[0] += 0.2 * (level - guess[0])
            return level, False
        if above > wanted:
            if above == above_low and attempt > 2 and high < np.inf:
                break
            low, above_low = level, above
        else:
            if attempt == 0 and _count_above(scores, -np.inf) <= wanted:
                return -np.inf, False
            if above == above_high and attempt > 2 and low > -np.inf:
                break
            high, above_high = level, above
        if low == -np.inf or high == np.inf:
            level += (above - wanted) * spacing
            spacing *= 2
        else:
            level = low + (high - low) * ((above_low - wanted) / (above_low - above_high))
    return _select(scores, wanted, guess, scratch, low, high, above_high)


@_compile
def _select(
    scores: np.ndarray, wanted: int, guess: np.ndarray, scratch: np.ndarray, low: float, high: float, above: int
) -> tuple[float, bool]:
    """Quickselect among the scores in (low, high], given that `above` are higher still."""
    size = 0
    for i in range(len(scores)):
        scratch[_u(size)] = scores[i]
        size += (scores[i] > low) & (scores[i] <= high)
    if above + size <= wanted:
        return low, False
    while True:
        pivot, greater, equal, total = scratch[size // 2], 0, 0, size
        for i in range(total):
            greater += scratch[i] > pivot
            equal += scratch[i] == pivot
        if above + greater <= wanted < above + greater + equal:
            guess[1] += 0.2 * ((abs(pivot - guess[0]) + 1e-3 * abs(pivot)) / 4 - guess[1])
            guess[0] = pivot
            return pivot, above + greater < wanted
        upward, size = above + greater > wanted, 0
        for i in range(total):
            value = scratch[_u(size)] = scratch[i]
            size += (value > pivot) if upward else (value < pivot)
        above += 0 if upward else greater + equal


@_compile
def _grant_highest(
    scores: np.ndarray, lottery: np.ndarray, wanted: int, guesses: np.ndarray, scratch: np.ndarray, granted: np.ndarray
) -> None:
    """As `highest` in the policies' view module."""
    cut, tied = _find_cut(scores, wanted, guesses[0], scratch)
    if tied:
        for i in range(len(scores)):
            ticket = -float(np.int64(lottery[i] >> _HALF) * _POSITIONS + i)
            scores[i] = np.inf if scores[i] > cut else (ticket if scores[i] == cut else -np.inf)
        cut, _ = _find_cut(scores, wanted, guesses[1], scratch)
    for i in range(len(scores)):
        granted[i] = scores[i] > cut


@_compile
def _grant_in_turn(age: np.ndarray, skips: bool, wanted: int, turn: np.ndarray, granted: np.ndarray) -> None:
    granted[:] = 0
    i = turn[0]
    for _ in range(len(age)):
        granted[_u(i)] = chosen = (age[_u(i)] > 0) | (not skips)
        i = i + 1 if i + 1 < len(age) else 0
        wanted -= chosen
        turn[0] = i if chosen else turn[0]
        if not wanted:
            break


@_compile
def _charge(weight: np.ndarray, age: np.ndarray, cost: np.ndarray) -> float:
    total = 0.0
    for i in range(len(age)):
        charge = weight[i] * age[i]
        cost[i] += charge
        total += charge
    return total


@_compile
def run_slots(
    model: Model, form: int, table: Table, run: Run, sums: Sums, first_slot: int, costs: np.ndarray, trace: np.ndarray
) -> tuple[int, int]:
    """Run len(costs) slots; return the number of transmissions, and of `high_peaks` written.

    If `trace` is not empty, it receives [age, state, granted, delivered, generated][slot, sensor].
    """
    state, age, newest, held = run.state, run.age, run.newest, run.held
    sensors, columns = len(age), len(state)
    first, second = np.empty(columns, np.uint64), np.empty(columns, np.uint64)
    following = np.empty(columns, np.int64)
    granted, at = np.empty(sensors, np.int64), np.empty(sensors, np.int64)
    arrived, clear = np.empty(sensors, np.int64), np.empty(sensors, np.int64)
    scores, weight, scratch = np.empty(sensors), np.empty(sensors), np.empty(sensors + 1)
    guesses = np.ones((2, 2))
    peaks, held_sum, generated = sums.peaks, sums.held, sums.generated
    transmissions = high_peaks = 0

    for row in range(len(costs)):
        slot = first_slot + row
        _draw(run.generator, first, second)
        if form >= CYCLED:
            _grant_in_turn(age, form == CYCLED_PENDING, model.capacity, run.turn, granted)
        else:
            _look_up(table, age, state, at, scores)
            if form == REQUESTED:
                for i in range(sensors):
                    draw = np.int64(second[i] >> _HALF) * _UNIT
                    scores[i] = draw / scores[i] if draw < scores[i] else -np.inf
            _grant_highest(scores, second, model.capacity, guesses, scratch, granted)

        for i in range(sensors):
            entry = _u(model.first_entry[i] + state[i])
            weight[i] = model.weight[entry]
            arrived[i] = np.int64(first[i] & _LOW) < model.arrival_cutoff[entry]
            clear[i] = np.int64(second[i] & _LOW) < model.success_cutoff[entry]
        costs[row] = _charge(weight, age, sums.cost)
        for i in range(sensors):
            sent = granted[i] & (age[i] > 0)
            transmissions += sent
            clear[i] &= sent
        if len(trace):
            for i in range(sensors):
                trace[0, row, i], trace[1, row, i], trace[2, row, i] = age[i], state[i], granted[i]
                trace[3, row, i], trace[4, row, i] = clear[i], arrived[i]

        deliveries = 0
        for i in range(sensors):
            at[_u(deliveries)] = i
            deliveries += clear[i]
        for n in range(deliveries):
            j = _u(at[n])
            if age[j] < len(peaks):
                peaks[_u(age[j]), j] += 1
            else:
                sums.high_peaks[0, high_peaks], sums.high_peaks[1, high_peaks] = j, age[j]
                high_peaks += 1
            held_sum[j] += (newest[j] - held[j]) * (len(costs) - 1 - row)
            held[j], age[j] = newest[j], 0
        for i in range(sensors):
            age[i] += (age[i] > 0) | arrived[i]
            newest[i] = slot if arrived[i] else newest[i]
            generated[i] += arrived[i]

        if columns > sensors:
            for i in range(sensors):
                first[i] = first[_u(model.leader[i])]
        following[:] = 0
        for rung in range(len(model.step_cutoff) - 1):
            for i in range(columns):
                cutoff = model.step_cutoff[rung, _u(model.first_row[i] + state[i])]
                following[i] += np.int64(first[i] >> _HALF) >= cutoff
        for i in range(columns):
            state[i] = following[i]
    return transmissions, high_peaks
