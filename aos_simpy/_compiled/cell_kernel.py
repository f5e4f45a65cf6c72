"""The compiled engine's inner loop: the slots of one cell.

It decides whom to grant, and leaves the rest to tile_steps.py. Change it with `make bench` at hand.
"""

from __future__ import annotations

import numpy as np

from aos_simpy._compiled import cell_arguments as a
from aos_simpy._compiled import tile_steps
from aos_simpy._compiled import tiles as t
from aos_simpy._compiled.cell_arguments import Model, Table, Work
from aos_simpy._compiled.jit import compiled, kernel
from aos_simpy._compiled.selection import find_cut
from aos_simpy._compiled.tiles import INDEX_TABLE, LANES, RULE_TABLE, Tiles
from aos_simpy._policies.forms import CYCLED, REQUESTED

_u = np.uint64  # Numba tests a signed index for being negative
_POSITIONS = 2**20  # above the limit on sensors


@kernel
def run_slots(
    model: Model, tiles: Tiles, work: Work, first_slot: int, series: np.ndarray, trace: np.ndarray
) -> tuple[int, int]:
    """Run some slots, and return the number of transmissions, and of `high_peaks` written.

    `series` has a column for each slot. `trace` is filled too, unless it is empty.
    """
    two_states = model.step_cutoff.shape[1] <= 2
    transmissions = written = 0
    for row in range(series.shape[1]):
        slot = first_slot + row
        _draw(model, tiles, work)
        cut = _take_turns(model, tiles, work) if model.form >= CYCLED else _rank(model, tiles, work)

        price_state = _price_state(model.lp_index, tiles)
        price = model.price[price_state] if len(model.price) else 0.0
        series[a.REGRET, row] = price * model.capacity
        for tile in range(len(tiles.words)):
            first = tile * LANES
            lanes = min(model.sensors - first, LANES)
            whole = tiles.whole[tile]
            scores = work.scores[first : first + LANES]
            indices = work.indices[first : first + LANES]
            if len(trace):
                for i in range(lanes):
                    trace[a.AGE, row, first + i] = whole[t.AGE + i]
                    trace[a.STATE, row, first + i] = whole[t.STATE + i]
                    trace[a.GRANTED, row, first + i] = scores[i] > cut
            if len(model.lp_index.values):
                tile_steps.look_up(
                    model.lp_index, INDEX_TABLE, whole, first, lanes, price_state, indices
                )
            if not two_states:
                tile_steps.fetch_by_state(model, tiles, tile)
            cost, weight, new_weight, regret, sent = tile_steps.advance(
                tiles, tile, scores, indices, cut, slot, two_states
            )
            series[a.COST, row] += cost
            series[a.WEIGHT, row] += weight
            series[a.NEW_WEIGHT, row] += new_weight
            series[a.REGRET, row] += regret - price * sent
            transmissions += sent
            written = tile_steps.count_peaks(whole, first, lanes, work, written)
            if len(trace):
                for i in range(lanes):
                    trace[a.DELIVERED, row, first + i] = whole[t.PEAK + i] > 0
                    trace[a.GENERATED, row, first + i] = whole[t.NEWEST + i] == slot
        _count_entries(tiles, work)
    return transmissions, written


@compiled(forceinline=True)
def _draw(model: Model, tiles: Tiles, work: Work) -> None:
    for tile in range(len(tiles.words)):
        lanes = min(len(work.scores) - tile * LANES, LANES)
        tile_steps.draw(tiles.words[tile], lanes, work.counter[0])
    work.counter[0] += _u(2)
    has_shared_chains = len(model.leader) > model.sensors
    if has_shared_chains:
        tile_steps.follow_leaders(model, tiles)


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
    scores_are_indices = len(model.price) > 0 and len(model.lp_index.values) == 0
    for first in range(0, model.sensors, LANES):
        tile = first // LANES
        lanes = min(model.sensors - first, LANES)
        scores = work.scores[first : first + LANES]
        tile_steps.look_up(
            model.rule, RULE_TABLE, tiles.whole[tile], first, lanes, price_state, scores
        )
        if scores_are_indices:
            indices = work.indices[first : first + LANES]
            for i in range(len(scores)):
                indices[i] = scores[i]
        if model.form == REQUESTED:
            _draw_requests(tiles.words[tile], scores)
    cut, is_tied = find_cut(work.scores, model.capacity, work.score_guess, work.scratch)
    return _break_tie(model, tiles, work, cut) if is_tied else cut


@compiled(forceinline=True)
def _draw_requests(words: np.ndarray, scores: np.ndarray) -> None:
    """Turn each chance of a request into a uniform score, or into -inf if none is made."""
    for i in range(len(scores)):
        lottery = tile_steps.high_half(words[t.SECOND + i]) * 2.0**-32
        scores[i] = lottery / scores[i] if lottery < scores[i] else -np.inf


@compiled(forceinline=True)
def _break_tie(model: Model, tiles: Tiles, work: Work, cut: float) -> float:
    """Score those at the `cut` by lot and then by position, and return the new cut."""
    for first in range(0, model.sensors, LANES):
        scores = work.scores[first : first + LANES]
        words = tiles.words[first // LANES]
        for i in range(len(scores)):
            ticket = -float(tile_steps.high_half(words[t.SECOND + i]) * _POSITIONS + first + i)
            if scores[i] > cut:
                score = np.inf
            elif scores[i] == cut:
                score = ticket
            else:
                score = -np.inf
            scores[i] = score
    new_cut, _ = find_cut(work.scores, model.capacity, work.ticket_guess, work.scratch)
    return new_cut


@compiled(forceinline=True)
def _take_turns(model: Model, tiles: Tiles, work: Work) -> float:
    """As `_rank`, for the round-robins."""
    scores = work.scores
    for i in range(len(scores)):
        scores[i] = 0
    wanted = model.capacity
    turn = column = work.turn[0]
    for _ in range(model.sensors):
        tile, lane = divmod(_u(column), _u(LANES))
        following = column + 1 if column + 1 < model.sensors else 0
        # Counting 0 or 1 is faster than an `if`, which chance would decide.
        is_chosen = (tiles.whole[tile, _u(t.AGE) + lane] > 0) | (model.form == CYCLED)
        scores[_u(column)] = is_chosen
        wanted -= is_chosen
        turn = following if is_chosen else turn
        if not wanted:
            break
        column = following
    work.turn[0] = turn
    return 0.0


@compiled(forceinline=True)
def _count_entries(tiles: Tiles, work: Work) -> None:
    for watched in work.watched:
        tile, lane = divmod(_u(watched[a.COLUMN]), _u(LANES))
        state = tiles.whole[tile, _u(t.STATE) + lane]
        # Adding 0 or 1 is faster than an `if`, which chance would decide.
        work.entries[_u(watched[a.FIRST_COUNT] + state)] += state != watched[a.LAST_STATE]
        watched[a.LAST_STATE] = state
