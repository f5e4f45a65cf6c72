"""A number for every sensor, age and state: the form that plans take."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from aos_simpy._errors import InputError
from aos_simpy._limits import MAX_TABLE_ENTRIES
from aos_simpy._model.cell import Cell, kinds_of, shared_chains
from aos_simpy._solvers.arms import Layout

_EXTRA_ROWS = 3  # age 0, the slope and the curvature


class Block(NamedTuple):
    """The part of a table that some kinds of sensor take."""

    kinds: np.ndarray
    values: np.ndarray  # [kind, row, column]


@dataclass(frozen=True)
class AgeTable:
    """Values by age and state, in one flat array; the other arrays have an entry for each sensor.

    A sensor has `width` columns and a row for each age from 0 to `last`. Two more rows give the
    slope and the curvature with which each column goes on past that age. Its column is
    state * own_step + price_state * price_step, where price_state is the joint state of the priced
    chains: the states of the sensors `price_sensors`, weighted by `price_strides`.

    A table by AoI has a `depth` above 0. Its rows are the AoI that a delivery would take off, and
    its columns repeat for `depth` ages of the waiting update, from `least_wait` on.
    """

    values: np.ndarray
    start: np.ndarray
    last: np.ndarray
    width: np.ndarray
    own_step: np.ndarray
    price_step: np.ndarray
    price_sensors: np.ndarray
    price_strides: np.ndarray
    depth: np.ndarray
    least_wait: np.ndarray

    def price_state(self, state: np.ndarray) -> np.ndarray:
        return state[..., self.price_sensors] @ self.price_strides

    def look_up(
        self, age: np.ndarray, state: np.ndarray, waiting_age: np.ndarray | None = None
    ) -> np.ndarray:
        """Each sensor's value at its age and state, in one slot or in a row for each of many."""
        if len(self.price_sensors):
            state = state * self.own_step + self.price_state(state)[..., None] * self.price_step
        if waiting_age is not None:
            waited = (waiting_age - self.least_wait).clip(0, self.depth - 1)
            state = state + waited * (self.width // self.depth)
        listed = np.minimum(age, self.last)
        position = listed * self.width
        position += self.start
        position += state
        found = self.values.take(position)
        if listed.tobytes() != age.tobytes():  # the quickest comparison of short arrays
            beyond = (age > listed).nonzero()
            more = (age - listed)[beyond]
            at_last = position[beyond]
            width = self.width[beyond[-1]]
            slope = self.values[at_last + width]
            curvature = self.values[at_last + 2 * width]
            found[beyond] += more * (slope + more * curvature)
        return found

    def rows(self, sensor: int) -> np.ndarray:
        """One sensor's listed values, as [age, column]."""
        start = self.start[sensor]
        width = self.width[sensor]
        return self.values[start : start + (self.last[sensor] + 1) * width].reshape(-1, width)


def new_block(kinds: int, last: int, width: int, at_zero: float) -> np.ndarray:
    """Zeros for ages 1 to `last`, the slope and the curvature, after a row for age 0."""
    check_size(kinds * (last + _EXTRA_ROWS) * width)
    block = np.zeros((kinds, last + _EXTRA_ROWS, width))
    block[:, 0] = at_zero
    return block


def check_size(entries: float) -> None:
    """Refuse a table past the limit."""
    if entries > MAX_TABLE_ENTRIES:
        raise InputError(
            f"this policy's table would have {entries:,.0f} entries, past the limit of "
            f"{MAX_TABLE_ENTRIES:,}; use a max-weight policy, or a higher capacity"
        )


def assemble(
    cell: Cell,
    blocks: Iterable[Block],
    *,
    layout: Layout | None = None,
    kind_of: np.ndarray | None = None,
    by_aoi: bool = False,
) -> AgeTable:
    """Join blocks, which between them cover every kind of sensor, into the cell's table."""
    if kind_of is None:
        kind_of = np.array(kinds_of(cell).of_sensor)
    start, last, width = np.zeros((3, kind_of.max() + 1), dtype=np.int64)
    parts = []
    filled = 0
    for kinds, block in blocks:
        start[kinds] = filled + np.arange(len(kinds)) * block[0].size
        last[kinds] = block.shape[1] - _EXTRA_ROWS
        width[kinds] = block.shape[2]
        parts.append(block.ravel())
        filled += block.size
    priced = layout.priced if layout else ()
    own_states = layout.own_states[kind_of] if layout else width[kind_of]
    sizes = [len(chain.states) for chain in priced]
    strides = [math.prod(sizes[place + 1 :]) for place in range(len(sizes))]
    if by_aoi:
        depth = width[kind_of] // (own_states * math.prod(sizes))
        least_wait = least_waits(cell)
    else:
        depth = least_wait = np.zeros(len(kind_of), dtype=np.int64)
    return AgeTable(
        depth=depth,
        least_wait=least_wait,
        values=np.concatenate(parts),
        start=start[kind_of],
        last=last[kind_of],
        width=width[kind_of],
        own_step=(own_states > 1).astype(np.int64),
        price_step=own_states,
        price_sensors=np.array([shared_chains(cell)[chain][0] for chain in priced], dtype=np.int64),
        price_strides=np.array(strides, dtype=np.int64),
    )


def least_waits(cell: Cell) -> np.ndarray:
    """By sensor: how old its updates are when they reach their sender, in a plan for AoI."""
    return np.array([sensor.cost_of_age.lag_before for sensor in cell.sensors], dtype=np.int64)


def constant_blocks(
    kinds: np.ndarray, widths: np.ndarray, at_zero: float, value: float
) -> list[Block]:
    """Blocks that hold one value at every age above 0."""
    blocks = []
    for width in np.unique(widths[kinds]):
        chosen = kinds[widths[kinds] == width]
        block = new_block(len(chosen), 1, width, at_zero)
        block[:, 1] = value
        blocks.append(Block(chosen, block))
    return blocks
