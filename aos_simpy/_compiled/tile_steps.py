"""The steps of a cell's slot that are done a tile at a time.

The loops over lanes must become vector instructions, and looked-up indices are made unsigned so
that Numba adds no test for negative ones. Change them with `make bench` at hand.
"""

from __future__ import annotations

import numpy as np

from aos_simpy._compiled import tiles as t
from aos_simpy._compiled.cell_arguments import Model, Table, Work
from aos_simpy._compiled.jit import compiled
from aos_simpy._compiled.tiles import LANES, Tiles

_u = np.uint64
_LOW_HALF = _u(2**32 - 1)


@compiled(forceinline=True)
def _low_half(word: np.uint64) -> np.int64:
    return np.int64(word & _LOW_HALF)


@compiled(forceinline=True)
def high_half(word: np.uint64) -> np.int64:
    return np.int64(word >> _u(32))


@compiled(forceinline=True)
def _sfc64(
    x: np.uint64, y: np.uint64, z: np.uint64, counter: np.uint64
) -> tuple[np.uint64, np.uint64, np.uint64, np.uint64]:
    """One step of NumPy's SFC64: its output, and then its new x, y and z."""
    word = x + y + counter
    rotated = (z << _u(24)) | (z >> _u(40))
    return word, y ^ (y >> _u(11)), z + (z << _u(3)), rotated + word


@compiled(forceinline=True)
def draw(words: np.ndarray, lanes: int, counter: np.uint64) -> None:
    """Each lane's two words for the slot."""
    for i in range(lanes):
        x, y, z = words[t.X + i], words[t.Y + i], words[t.Z + i]
        words[t.FIRST + i], x, y, z = _sfc64(x, y, z, counter)
        words[t.SECOND + i], x, y, z = _sfc64(x, y, z, counter + _u(1))
        words[t.X + i], words[t.Y + i], words[t.Z + i] = x, y, z


@compiled(forceinline=True)
def follow_leaders(model: Model, tiles: Tiles) -> None:
    """Give each sensor its leader's draw for the chain's step. The arrival's stays its own."""
    for column in range(model.sensors):
        tile, lane = divmod(_u(column), _u(LANES))
        lead_tile, lead_lane = divmod(_u(model.leader[column]), _u(LANES))
        arrival = tiles.words[tile, _u(t.FIRST) + lane] & _LOW_HALF
        step = tiles.words[lead_tile, _u(t.FIRST) + lead_lane] & ~_LOW_HALF
        tiles.words[tile, _u(t.FIRST) + lane] = arrival | step


@compiled(forceinline=True)
def look_up(
    table: Table,
    fields: int,
    whole: np.ndarray,
    first: int,
    lanes: int,
    price_state: int,
    scores: np.ndarray,
) -> None:
    """As AgeTable.look_up. `fields` is RULE_TABLE or INDEX_TABLE.

    Pass it by its bare name. Numba does not specialise on `t.RULE_TABLE`, so the first loop would
    stay scalar, and a whole run would take a quarter longer.
    """
    values = table.values
    is_beyond = False
    for i in range(len(scores)):
        age = whole[t.AGE + i]
        last = whole[fields + t.LAST + i]
        listed = min(age, last) * whole[fields + t.WIDTH + i]
        whole[t.POSITION + i] = whole[fields + t.START + i] + listed + whole[t.STATE + i]
        is_beyond |= age > last
    if len(table.price_sensors):
        for i in range(lanes):
            own = whole[t.STATE + i] * (table.own_step[first + i] - 1)
            whole[t.POSITION + i] += own + price_state * table.price_step[first + i]
    for i in range(0, lanes, 2):  # scalar loads beat the processor's gather
        scores[i] = values[_u(whole[t.POSITION + i])]
        scores[i + 1] = values[_u(whole[t.POSITION + i + 1])]
    if lanes % 2:
        scores[lanes] = -np.inf
    if is_beyond:
        for i in range(lanes):
            more = whole[t.AGE + i] - whole[fields + t.LAST + i]
            if more > 0:
                at = whole[t.POSITION + i]
                width = whole[fields + t.WIDTH + i]
                slope, curvature = values[at + width], values[at + 2 * width]
                scores[i] += more * (slope + more * curvature)


@compiled(forceinline=True)
def fetch_by_state(model: Model, tiles: Tiles, tile: int) -> None:
    """With over two states: look up the present parameters, and the next state."""
    words, whole, real = tiles.words[tile], tiles.whole[tile], tiles.real[tile]
    first = tile * LANES
    for i in range(min(model.sensors - first, LANES)):
        entry = _u(model.first_entry[first + i] + whole[t.STATE + i])
        real[t.WEIGHT + i] = model.weight[entry]
        whole[t.ARRIVAL + i] = model.arrival_cutoff[entry]
        whole[t.SUCCESS + i] = model.success_cutoff[entry]
    for i in range(min(len(model.leader) - first, LANES)):
        cutoffs = model.step_cutoff[_u(model.first_row[first + i] + whole[t.STATE + i])]
        step_draw = high_half(words[t.FIRST + i])
        following = 0
        for state in range(len(cutoffs) - 1):
            following += step_draw >= cutoffs[state]
        whole[t.NEXT_STATE + i] = following


@compiled(forceinline=True)
def _mask(condition: bool | np.bool_) -> np.int64:
    """All ones if `condition` holds, and otherwise 0."""
    return -np.int64(condition)


@compiled(forceinline=True)
def _choose(mask: np.int64, if_set: np.int64, otherwise: np.int64) -> np.int64:
    return (if_set & mask) | (otherwise & ~mask)


@compiled(forceinline=True, fastmath={"reassoc"})
def advance(
    tiles: Tiles,
    tile: int,
    scores: np.ndarray,
    indices: np.ndarray,
    cut: float,
    slot: int,
    two_states: bool,
) -> tuple[float, float, float, float, int]:
    """The rest of a slot. Returns the tile's part of each series, and its transmissions.

    Masks stand in for `if`, with which a whole run takes about twice as long.
    """
    words, whole, real = tiles.words[tile], tiles.whole[tile], tiles.real[tile]
    total = weights = new_weights = regret = 0.0
    transmissions = 0
    for i in range(len(scores)):
        first, second = words[t.FIRST + i], words[t.SECOND + i]
        age = whole[t.AGE + i]
        # Both values are loaded before the choice; a choice of address would need a gather.
        in_state_1 = _mask(two_states) & -whole[t.STATE + i]
        arrival = _choose(in_state_1, whole[t.ARRIVAL_1 + i], whole[t.ARRIVAL + i])
        success = _choose(in_state_1, whole[t.SUCCESS_1 + i], whole[t.SUCCESS + i])
        step = _choose(in_state_1, whole[t.STEP_1 + i], whole[t.STEP + i])
        weight = real[t.WEIGHT + i] * (1 & ~in_state_1) + real[t.WEIGHT_1 + i] * (1 & in_state_1)
        cost = weight * age
        real[t.COST + i] += cost
        total += cost

        sent = (scores[i] > cut) & (age > 0)
        transmissions += sent
        delivered = _mask(sent & (_low_half(second) < success))
        arrived = _mask(_low_half(first) < arrival)
        weights += weight
        new_weights += weight if arrived else 0.0
        forgone = -indices[i] if sent else indices[i]
        regret += forgone if forgone > 0 else 0.0

        newest, held = whole[t.NEWEST + i], whole[t.HELD + i]
        whole[t.HELD_SUM + i] += held
        whole[t.HELD + i] = _choose(delivered, newest, held)
        whole[t.NEWEST + i] = _choose(arrived, np.int64(slot), newest)
        whole[t.GENERATED + i] += 1 & arrived
        whole[t.PEAK + i] = age & delivered
        age &= ~delivered
        is_waiting = (age | arrived) != 0
        whole[t.AGE + i] = age + is_waiting
        # With two states NEXT_STATE stays 0; with more, `fetch_by_state` has set it.
        to_state_1 = np.int64(high_half(first) >= step) & _mask(two_states)
        whole[t.STATE + i] = whole[t.NEXT_STATE + i] | to_state_1
    return total, weights, new_weights, regret, transmissions


@compiled(forceinline=True)
def count_peaks(whole: np.ndarray, first: int, lanes: int, work: Work, written: int) -> int:
    """Count the tile's deliveries by age, and return the new length of `high_peaks`."""
    # List the lanes that delivered. Writing each and keeping only some is faster than an `if`.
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
            work.high_peaks[0, written] = first + lane
            work.high_peaks[1, written] = peak
            written += 1
    return written
