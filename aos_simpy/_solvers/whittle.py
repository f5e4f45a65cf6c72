"""Whittle indices: the price η at which Q(send) = Q(idle) in the equation of thresholds.py.

At price 0 a sensor always sends. As the price rises its thresholds step up one at a time, and the
price of each step is the index of the age and state that it passes. Under fixed thresholds the
advantage of sending is linear in the price, so each step is exact.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from aos_simpy._errors import InputError
from aos_simpy._limits import MAX_WHITTLE_STATES
from aos_simpy._model.cell import Cell, kinds_of, require_arrivals
from aos_simpy._model.objective import is_weighted_aos
from aos_simpy._solvers import spans
from aos_simpy._solvers.arms import Arms, Layout, make_arms, make_layout, weight_scale
from aos_simpy._solvers.finite.whittle import penalty_whittle_table
from aos_simpy._solvers.spans import RAMP, SLOTS, WEIGHT
from aos_simpy._solvers.table import AgeTable, Block, assemble, constant_blocks, new_block
from aos_simpy._solvers.thresholds import NEVER, Renewal

_RAREST = 1e-9  # the index grows as 1 / arrival
# A threshold that is this many tables away hardly affects the others, and moves in longer strides.
_FAR = 4
_STRIDE = 8  # a stride is the distance past that point, divided by this
_UNUSED = 1e-10  # one past the table strides too, with fewer transmissions a delivery than this
# An advantage counts if it is above this share of the price, plus the noise.
_SIGNIFICANT = 1e-7
_NOISE = 1e-12

# The ages in a table: a few turns of round robin, within limits.
_TURNS = 6
_SHORTEST = 32
_LONGEST = 2048
_ENTRIES = 2_000_000


class _Line(NamedTuple):
    """The advantage of sending at some age, as level − price * fall. Each is [arm, state]."""

    level: np.ndarray
    fall: np.ndarray


def whittle_table(cell: Cell, last: int | None = None) -> tuple[AgeTable, list[int]]:
    """The indices up to age `last`, and the positions of the sensors that are not indexable."""
    require_arrivals(cell, "the whittle policy")
    layout = make_layout(cell, by_state=False)
    if layout.own_states.max() > MAX_WHITTLE_STATES:
        raise InputError(
            f"the whittle policy is limited to chains of {MAX_WHITTLE_STATES} states; use lp-index"
        )
    if last is None:
        affordable = min(_LONGEST, _ENTRIES // int(layout.own_states.sum()))
        wanted = _TURNS * len(cell.sensors) // cell.capacity
        last = max(_SHORTEST, min(wanted, affordable))
    if is_weighted_aos(cell.sensors):
        table, indexable = _linear_table(cell, layout, last)
    else:
        table, indexable = penalty_whittle_table(cell, layout, last)
    return table, np.flatnonzero(~indexable[kinds_of(cell).of_sensor]).tolist()


def _linear_table(cell: Cell, layout: Layout, last: int) -> tuple[AgeTable, np.ndarray]:
    """The indices for weighted AoS, and which kinds are indexable."""
    scale = weight_scale(cell)
    unsolved = np.ones(len(layout.own_states), dtype=bool)
    indexable = np.ones(len(layout.own_states), dtype=bool)
    blocks = []
    for arms in make_arms(cell, layout, scale):
        block = new_block(len(arms), last, arms.states, -np.inf)
        indexable[arms.kind] = _raise_price(arms, block[:, : last + 1])
        _continue_as_parabola(block, last)
        blocks.append(Block(arms.kind, block * scale))
        unsolved[arms.kind] = False
    blocks += constant_blocks(np.flatnonzero(unsolved), layout.own_states, -np.inf, 0.0)
    return assemble(cell, blocks), indexable


def _raise_price(arms: Arms, index: np.ndarray) -> np.ndarray:
    """Fill `index[arm, age, state]`, and return which arms are indexable at those ages."""
    last = index.shape[1] - 1
    arms = replace(arms, arrival=np.maximum(arms.arrival, _RAREST))
    indexable = np.ones(len(arms), dtype=bool)
    rows = np.arange(len(arms))  # the arms that still have a threshold in the table
    tail = spans.endless(arms)
    wait = spans.empty(arms)  # ends at the lowest threshold
    thresholds = np.where(arms.success > 0, 1, NEVER)
    price = np.zeros(len(arms))
    sends = np.ones(thresholds.shape)
    while len(rows):
        each = np.arange(len(rows))
        stride = _strides(thresholds, sends, last)
        probe = thresholds + (stride - 1) // 2
        at_probe, at_last_wait, sends = _advantage_lines(arms, wait, tail, thresholds, probe)
        state, step_price = _next_step(at_probe, thresholds, each)
        price = np.maximum(price, step_price)
        indexable[rows] &= ~_would_send_again(at_last_wait, price, thresholds, last)

        age = thresholds[each, state]
        listed = age <= last
        index[rows[listed], age[listed], state[listed]] = price[listed]
        lowest = thresholds.min(axis=1)
        thresholds[each, state] = np.minimum(age + stride[each, state], NEVER)
        waited = thresholds.min(axis=1) - lowest
        wait = spans.prepend(arms, np.zeros(thresholds.shape, dtype=bool), waited, wait)
        going = (thresholds <= last).any(axis=1)
        if not going.all():
            arms = arms[going]
            rows = rows[going]
            tail = tail[going]
            wait = wait[going]
            thresholds = thresholds[going]
            price = price[going]
            sends = sends[going]
    return indexable


def _strides(thresholds: np.ndarray, sends: np.ndarray, last: int) -> np.ndarray:
    """How far each threshold moves when its turn comes."""
    stride = 1 + np.maximum(thresholds - _FAR * last, 0) // _STRIDE
    is_unused = (thresholds > last) & (sends < _UNUSED)
    return np.where(is_unused, thresholds // 2, stride)


def _next_step(
    line: _Line, thresholds: np.ndarray, each: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For `each` arm, the state whose threshold is the first to rise, and at what price."""
    movable = (line.fall > 0) & (thresholds < NEVER)
    root = np.divide(line.level, line.fall, out=np.full(movable.shape, np.inf), where=movable)
    # With next to no arrivals, no price may be high enough; the highest so far then stands in.
    has_root = movable.any(axis=1)
    state = np.where(has_root, root.argmin(axis=1), thresholds.argmin(axis=1))
    return state, np.where(has_root, root[each, state], 0)


def _would_send_again(
    line: _Line, price: np.ndarray, thresholds: np.ndarray, last: int
) -> np.ndarray:
    """Not indexable: an age that waited at a lower price would send again at this one."""
    advantage = line.level - price[:, None] * line.fall
    returns = (line.fall < 0) & (advantage > _SIGNIFICANT * price[:, None] + _NOISE)
    is_listed = (thresholds > 1) & (thresholds <= last + 1)
    return (returns & is_listed).any(axis=1)


def _advantage_lines(
    arms: Arms, wait: np.ndarray, tail: np.ndarray, thresholds: np.ndarray, probe: np.ndarray
) -> tuple[_Line, _Line, np.ndarray]:
    """The advantage of sending at the age `probe`, and at the last age that waits.

    Also returns the most transmissions that a delivery is expected to take in each state.
    """
    size = arms.states
    each = np.arange(len(arms))
    usable = arms.success > 0
    lowest = thresholds.min(axis=1, keepdims=True)
    ages = np.where(np.tile(usable, 2), np.concatenate([probe + 1, thresholds], axis=1), lowest)
    # One walk down in age passes every span that is needed.
    ahead = np.empty((len(arms), 2 * size, tail.shape[2]))
    span = tail
    above = ages.max(axis=1)
    for which in np.argsort(-ages, axis=1).T:
        age = ages[each, which]
        span = spans.prepend(arms, usable & (thresholds <= age[:, None]), above - age, span)
        ahead[each, which] = (arms.transitions[each, which % size][:, None] @ span)[:, 0]
        above = age
    renewal = Renewal.of(arms, spans.join(wait, lowest - 1, span))

    # Values are linear in the price: column 0 is the part from age, column 1 that from the price.
    costs = np.stack([renewal.age_cost, spans.sends(renewal.onward).sum(axis=2)], axis=2)
    solution = renewal.inverse @ costs
    per_send = arms.success[..., None] * solution[:, :size] + [0, 1]
    value = ahead[..., size : 2 * size] @ per_send - ahead[..., SLOTS, None] * solution[:, size:]
    value[..., 0] += ages * ahead[..., WEIGHT] + ahead[..., RAMP]
    lines = arms.success[:, None, :, None] * value.reshape(-1, 2, size, 2) - per_send[:, None]
    level = lines[..., 0]  # [arm, which of the two ages, state]
    fall = -lines[..., 1]
    at_probe = _Line(level[:, 0], fall[:, 0])
    at_last_wait = _Line(level[:, 1], fall[:, 1])
    return at_probe, at_last_wait, spans.sends(renewal.first).max(axis=1)


def _continue_as_parabola(block: np.ndarray, last: int) -> None:
    """Fit the slope and curvature past the table to three ages; with one state that is exact."""
    step = last // 4
    far = block[:, last - 2 * step]
    middle = block[:, last - step]
    near = block[:, last]
    curvature = np.maximum(near - 2 * middle + far, 0) / (2 * step**2)
    block[:, last + 1] = (near - middle) / step + curvature * step
    block[:, last + 2] = curvature
