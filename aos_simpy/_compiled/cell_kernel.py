"""The compiled engine's inner loop: the slots of one cell.

Loops are free of branches so that they become vector instructions, and looked-up indices are made
unsigned so that Numba adds no test for negative ones. Change it with `make bench` at hand.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from aos_simpy._compiled import tiles as t
from aos_simpy._compiled.jit import compiled, kernel
from aos_simpy._compiled.selection import find_cut
from aos_simpy._compiled.tiles import LANES, Tiles
from aos_simpy._policies.forms import CYCLED, REQUESTED

_u = np.uint64
_LOW, _HALF = _u(2**32 - 1), _u(32)
_POSITIONS = 2**20  # above the limit on sensors


class Table(NamedTuple):
    """The arrays of an `AgeTable` that are not in the tiles."""

    values: np.ndarray
    own_step: np.ndarray
    price_step: np.ndarray
    price_sensors: np.ndarray
    price_strides: np.ndarray


class Model(NamedTuple):
    """The sensors' arrays, the policy's form and table, and what regret needs."""

    sensors: int
    capacity: int
    form: int
    leader: np.ndarray
    first_entry: np.ndarray
    weight: np.ndarray
    arrival_cutoff: np.ndarray
    success_cutoff: np.ndarray
    first_row: np.ndarray
    step_cutoff: np.ndarray
    rule: Table
    lp_index: Table  # with no values if regret is not wanted, or if it is the rule's table
    price: np.ndarray  # empty if regret is not wanted


class Work(NamedTuple):
    """Scratch space, and the few values outside the tiles that last from slot to slot."""

    scores: np.ndarray  # padded with -inf
    indices: np.ndarray
    watched: np.ndarray  # [column, first count, last state]: those whose entries are counted
    entries: np.ndarray
    scratch: np.ndarray
    score_guess: np.ndarray
    ticket_guess: np.ndarray
    counter: np.ndarray  # one entry: the generators' common counter
    turn: np.ndarray  # one entry: round-robin's next sensor
    peaks: np.ndarray  # [age, sensor]: deliveries at that age; the last row takes all higher ones
    high_peaks: np.ndarray  # [2, n]: the sensor and age of each of those


@compiled(forceinline=True)
def _draw(words: np.ndarray, lanes: int, counter: np.uint64) -> None:
    """Two steps of NumPy's SFC64 in each lane."""
    for i in range(lanes):
        x, y, z = words[t.X + i], words[t.Y + i], words[t.Z + i]
        words[t.FIRST + i] = word = x + y + counter
        x, y, z = y ^ (y >> _u(11)), z + (z << _u(3)), ((z << _u(24)) | (z >> _u(40))) + word
        words[t.SECOND + i] = word = x + y + counter + _u(1)
        words[t.X + i], words[t.Y + i] = y ^ (y >> _u(11)), z + (z << _u(3))
        words[t.Z + i] = ((z << _u(24)) | (z >> _u(40))) + word


@compiled(forceinline=True)
def _look_up(
    table: Table,
    fields: int,
    whole: np.ndarray,
    first: int,
    lanes: int,
    price_state: int,
    scores: np.ndarray,
) -> None:
    """As AgeTable.look_up, for one tile. The table's fields there are `fields` after the rule's."""
    values, beyond = table.values, 0
    for i in range(len(scores)):
        age, last = whole[t.AGE + i], whole[fields + t.LAST + i]
        listed = min(age, last) * whole[fields + t.WIDTH + i]
        whole[t.POSITION + i] = whole[fields + t.START + i] + listed + whole[t.STATE + i]
        beyond |= last - age
    if len(table.price_sensors):
        for i in range(lanes):
            own = whole[t.STATE + i] * (table.own_step[first + i] - 1)
            whole[t.POSITION + i] += own + price_state * table.price_step[first + i]
    for i in range(0, lanes, 2):  # scalar loads beat the processor's gather
        scores[i] = values[_u(whole[t.POSITION + i])]
        scores[i + 1] = values[_u(whole[t.POSITION + i + 1])]
    if lanes % 2:
        scores[lanes] = -np.inf
    if beyond < 0:
        for i in range(lanes):
            more, width = whole[t.AGE + i] - whole[fields + t.LAST + i], whole[fields + t.WIDTH + i]
            if more > 0:
                at = whole[t.POSITION + i]
                scores[i] += more * (values[at + width] + more * values[at + 2 * width])


@compiled(forceinline=True)
def _price_state(table: Table, tiles: Tiles) -> int:
    found = 0
    for n in range(len(table.price_sensors)):
        tile, lane = divmod(table.price_sensors[n], LANES)
        found += tiles.whole[tile, t.STATE + lane] * table.price_strides[n]
    return found


@compiled(forceinline=True)
def _rank(model: Model, tiles: Tiles, work: Work) -> float:
    """Fill the scores, and return the level above which a sensor is granted."""
    price_state = _price_state(model.rule, tiles)
    for first in range(0, model.sensors, LANES):
        scores, words = work.scores[first : first + LANES], tiles.words[first // LANES]
        lanes = min(model.sensors - first, LANES)
        _look_up(model.rule, 0, tiles.whole[first // LANES], first, lanes, price_state, scores)
        indices = work.indices[first : first + LANES]
        for i in range(len(scores) if len(model.price) and not len(model.lp_index.values) else 0):
            indices[i] = scores[i]
        if model.form == REQUESTED:
            for i in range(len(scores)):
                draw = np.int64(words[t.SECOND + i] >> _HALF) * 2.0**-32
                scores[i] = draw / scores[i] if draw < scores[i] else -np.inf
    cut, tied = find_cut(work.scores, model.capacity, work.score_guess, work.scratch)
    if not tied:
        return cut
    for first in range(0, model.sensors, LANES):
        scores, words = work.scores[first : first + LANES], tiles.words[first // LANES]
        for i in range(len(scores)):
            ticket = -float(np.int64(words[t.SECOND + i] >> _HALF) * _POSITIONS + first + i)
            scores[i] = np.inf if scores[i] > cut else (ticket if scores[i] == cut else -np.inf)
    return find_cut(work.scores, model.capacity, work.ticket_guess, work.scratch)[0]


@compiled(forceinline=True)
def _take_turns(model: Model, tiles: Tiles, work: Work) -> float:
    """As `_rank`, for the round-robins."""
    scores, wanted, column = work.scores, model.capacity, work.turn[0]
    for i in range(len(scores)):
        scores[i] = 0
    turn = column
    for _ in range(model.sensors):
        age = tiles.whole[_u(column) // _u(LANES), _u(t.AGE) + _u(column) % _u(LANES)]
        scores[_u(column)] = chosen = (age > 0) | (model.form == CYCLED)
        column = column + 1 if column + 1 < model.sensors else 0
        wanted -= chosen
        turn = column if chosen else turn
        if not wanted:
            break
    work.turn[0] = turn
    return 0.0


@compiled(forceinline=True)
def _fetch_by_state(model: Model, tiles: Tiles, tile: int) -> None:
    """With over two states: look up the present parameters, and the next state."""
    words, whole, real, first = tiles.words[tile], tiles.whole[tile], tiles.real[tile], tile * LANES
    for i in range(min(model.sensors - first, LANES)):
        entry = _u(model.first_entry[first + i] + whole[t.STATE + i])
        real[t.WEIGHT + i] = model.weight[entry]
        whole[t.ARRIVAL + i] = model.arrival_cutoff[entry]
        whole[t.SUCCESS + i] = model.success_cutoff[entry]
    for i in range(min(len(model.leader) - first, LANES)):
        cutoffs = model.step_cutoff[_u(model.first_row[first + i] + whole[t.STATE + i])]
        draw, following = np.int64(words[t.FIRST + i] >> _HALF), 0
        for state in range(len(cutoffs) - 1):
            following += draw >= cutoffs[state]
        whole[t.NEXT_STATE + i] = following


@compiled(forceinline=True, fastmath={"reassoc"})
def _advance(
    tiles: Tiles,
    tile: int,
    scores: np.ndarray,
    indices: np.ndarray,
    cut: float,
    slot: int,
    two_states: bool,
) -> tuple[float, float, float, float, int]:
    """The rest of a slot, for one tile. Returns its part of each series, and its transmissions."""
    words, whole, real = tiles.words[tile], tiles.whole[tile], tiles.real[tile]
    total, weights, new_weights, regret, transmissions = 0.0, 0.0, 0.0, 0.0, 0
    for i in range(len(scores)):
        first, second, age = words[t.FIRST + i], words[t.SECOND + i], whole[t.AGE + i]
        # Both values are loaded before the choice; a choice of address would need a gather.
        other = -np.int64(two_states) & -whole[t.STATE + i]
        arrival = (whole[t.ARRIVAL + i] & ~other) | (whole[t.ARRIVAL_1 + i] & other)
        success = (whole[t.SUCCESS + i] & ~other) | (whole[t.SUCCESS_1 + i] & other)
        step = (whole[t.STEP + i] & ~other) | (whole[t.STEP_1 + i] & other)
        weight = real[t.WEIGHT + i] * (1 & ~other) + real[t.WEIGHT_1 + i] * (1 & other)
        cost = weight * age
        real[t.COST + i] += cost
        total += cost

        sent = (scores[i] > cut) & (age > 0)
        transmissions += sent
        delivered = -np.int64(sent & (np.int64(second & _LOW) < success))
        arrived = -np.int64(np.int64(first & _LOW) < arrival)
        weights += weight
        new_weights += weight if arrived else 0.0
        forgone = -indices[i] if sent else indices[i]
        regret += forgone if forgone > 0 else 0.0
        newest, held = whole[t.NEWEST + i], whole[t.HELD + i]
        whole[t.HELD_SUM + i] += held
        whole[t.HELD + i] = held + ((newest - held) & delivered)
        whole[t.NEWEST + i] = newest + ((slot - newest) & arrived)
        whole[t.GENERATED + i] -= arrived
        whole[t.PEAK + i] = age & delivered
        age &= ~delivered
        whole[t.AGE + i] = age + ((age | arrived) != 0)
        stepped = np.int64(np.int64(first >> _HALF) >= step) & -np.int64(two_states)
        whole[t.STATE + i] = whole[t.NEXT_STATE + i] | stepped
    return total, weights, new_weights, regret, transmissions


@compiled(forceinline=True)
def _count_peaks(whole: np.ndarray, first: int, lanes: int, work: Work, written: int) -> int:
    """Count one tile's deliveries by age, and return the new length of `high_peaks`."""
    found = 0
    for i in range(lanes):
        whole[_u(t.POSITION + found)] = i
        found += whole[t.PEAK + i] != 0
    for n in range(found):
        lane = whole[t.POSITION + n]
        peak = whole[_u(t.PEAK + lane)]
        if peak < len(work.peaks):
            work.peaks[_u(peak), _u(first + lane)] += 1
        else:
            work.high_peaks[0, written], work.high_peaks[1, written] = first + lane, peak
            written += 1
    return written


@kernel
def run_slots(
    model: Model, tiles: Tiles, work: Work, first_slot: int, series: np.ndarray, trace: np.ndarray
) -> tuple[int, int]:
    """Run some slots, and return the number of transmissions, and of `high_peaks` written.

    `series` has a column for each slot, and gets its cost and then the series of `Controls`.
    If `trace` is not empty, it receives [age, state, granted, delivered, generated][slot, sensor].
    """
    sensors, padded = model.sensors, len(work.scores)
    two_states = model.step_cutoff.shape[1] <= 2
    transmissions = written = 0
    for row in range(series.shape[1]):
        for tile in range(len(tiles.words)):
            _draw(tiles.words[tile], min(padded - tile * LANES, LANES), work.counter[0])
        work.counter[0] += _u(2)
        if len(model.leader) > sensors:
            for column in range(sensors):
                home, lane = divmod(_u(column), _u(LANES))
                lead_tile, lead_lane = divmod(_u(model.leader[column]), _u(LANES))
                own = tiles.words[home, _u(t.FIRST) + lane] & _LOW
                led = tiles.words[lead_tile, _u(t.FIRST) + lead_lane] & ~_LOW
                tiles.words[home, _u(t.FIRST) + lane] = own | led
        cut = _take_turns(model, tiles, work) if model.form >= CYCLED else _rank(model, tiles, work)

        price_state = _price_state(model.lp_index, tiles)
        price = model.price[price_state] if len(model.price) else 0.0
        series[3, row] = price * model.capacity
        for tile in range(len(tiles.words)):
            first, whole = tile * LANES, tiles.whole[tile]
            scores, lanes = work.scores[first : first + LANES], min(sensors - first, LANES)
            for i in range(lanes if len(trace) else 0):
                trace[0, row, first + i] = whole[t.AGE + i]
                trace[1, row, first + i] = whole[t.STATE + i]
                trace[2, row, first + i] = scores[i] > cut
            indices = work.indices[first : first + LANES]
            if len(model.lp_index.values):
                _look_up(model.lp_index, t.INDEX_TABLE, whole, first, lanes, price_state, indices)
            if not two_states:
                _fetch_by_state(model, tiles, tile)
            cost, weights, new_weights, regret, sent = _advance(
                tiles, tile, scores, indices, cut, first_slot + row, two_states
            )
            series[0, row] += cost
            series[1, row] += weights
            series[2, row] += new_weights
            series[3, row] += regret - price * sent
            transmissions += sent
            written = _count_peaks(whole, first, lanes, work, written)
            for i in range(lanes if len(trace) else 0):
                trace[3, row, first + i] = whole[t.PEAK + i] > 0
                trace[4, row, first + i] = whole[t.NEWEST + i] == first_slot + row
        for watched in work.watched:
            state = tiles.whole[watched[0] // LANES, t.STATE + watched[0] % LANES]
            work.entries[watched[1] + state] += state != watched[2]
            watched[2] = state
    return transmissions, written
