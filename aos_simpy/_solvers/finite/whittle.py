"""Whittle indices under a penalty or AoI: the price at which a sensor would rather wait.

Under a fixed policy the advantage of sending is linear in the price. So the price can rise from one
change of policy to the next, and each index is exact. Where that would take too long, it rises by a
least factor in each step, and the indices that it passes together are interpolated.
"""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from aos_simpy._model.cell import Cell, kinds_of
from aos_simpy._model.chain import dynamics
from aos_simpy._model.objective import counts_aoi
from aos_simpy._model.sensor import SensorSpec, update_rates
from aos_simpy._solvers.arms import Layout, make_arms, weight_scale
from aos_simpy._solvers.finite.aoi_arm import AoiArm
from aos_simpy._solvers.finite.aos_arm import AosArm
from aos_simpy._solvers.finite.kinds import first_cap, new_arm, waiting_ages
from aos_simpy._solvers.finite.lone import LoneSensor
from aos_simpy._solvers.finite.penalty_tables import last_age_to_list, ranking_block
from aos_simpy._solvers.table import AgeTable, Block, assemble, constant_blocks

_MOST_AOI_AGES = 40  # in a table that also goes by waiting age, if updates wait that long
_ROOM = 4  # an arm stops growing at this many times the states of its table,
_LEAST_ROOM = 20_000  # but not before it has this many
_STRIDES = 4  # a table goes on as its last ages do, a quarter of its length apart
_PAST_ROOT = 1.001  # far enough that the policy changes, despite the rounding in a periodic chain
_SIGNIFICANT = 1e-3  # an advantage counts if it is above this share of the price, plus the noise
_NOISE = 1e-9

# The least factor by which the price rises follows from the work that a step takes.
_FINEST = 1.001
_COARSEST = 1.5
_SECONDS = 5
_SECONDS_A_STEP = 1e-3
_SECONDS_A_STATE = 3e-6
_POWER = 2  # an index grows about as this power of the age


class _Line(NamedTuple):
    """The advantage of sending under some policy, as level − price * fall."""

    level: np.ndarray
    fall: np.ndarray

    @property
    def root(self) -> np.ndarray:
        """Infinite where it does not fall."""
        never = np.full(self.level.shape, np.inf)
        return np.divide(self.level, self.fall, out=never, where=self.fall > 0)


class _Indices(NamedTuple):
    block: np.ndarray
    is_indexable: bool


def penalty_whittle_table(cell: Cell, layout: Layout, last: int) -> tuple[AgeTable, np.ndarray]:
    """The indices up to about the age `last`, and which kinds are indexable there."""
    examples = kinds_of(cell).examples
    scale = weight_scale(cell)
    sensors = {
        number: LoneSensor.of_arm(arms, row, examples[number].cost_of_age)
        for arms in make_arms(cell, layout, scale)
        for row, number in enumerate(arms.kind.tolist())
    }
    # Indices are in proportion to the weights, so kinds that differ only by a factor share them.
    distinct = {_key(examples[number]): number for number in sensors}
    for number in distinct.values():  # so that a refusal comes before any work
        first_cap(cell, examples[number], sensors[number])
    found = {}
    for key, number in distinct.items():
        sensor = sensors[number]
        at_unit_weight = replace(sensor, weights=sensor.weights / _unit_cost(sensor))
        found[key] = _indices(cell, examples[number], at_unit_weight, last, len(distinct))

    indexable = np.ones(len(examples), dtype=bool)
    blocks = []
    for number, sensor in sensors.items():
        block, indexable[number] = found[_key(examples[number])]
        blocks.append(Block(np.array([number]), block * _unit_cost(sensor) * scale))
    weightless = np.setdiff1d(np.arange(len(examples)), list(sensors)).astype(int)
    blocks += constant_blocks(weightless, layout.own_states, at_zero=-np.inf, value=0)
    return assemble(cell, blocks, layout=layout, by_aoi=counts_aoi(examples)), indexable


def _key(sensor: SensorSpec) -> Hashable:
    shares = np.round(np.array(sensor.weights) / max(sensor.weights), 12)
    rates = update_rates(sensor)
    return dynamics(sensor.chain), rates, sensor.success, sensor.penalty, shares.tobytes()


def _unit_cost(sensor: LoneSensor) -> float:
    return float(sensor.stationary @ sensor.weights) * sensor.unit


def _indices(
    cell: Cell, example: SensorSpec, sensor: LoneSensor, last: int, distinct: int
) -> _Indices:
    arm = new_arm(cell, example, sensor, np.zeros(sensor.states, dtype=int), count=1)
    depth = 1
    if sensor.penalty.is_bounded:
        last = arm.cap
        depth = arm.depth
    else:
        if isinstance(arm, AoiArm):
            depth = waiting_ages(example, _MOST_AOI_AGES)
            last = min(last, _MOST_AOI_AGES**2 // depth)
        last = last_age_to_list(sensor, sensor.last_bend + last)
        arm.cover(depth, last)
    seconds_a_step = _SECONDS_A_STEP + _SECONDS_A_STATE * depth * last * sensor.states
    steps = _SECONDS / distinct / seconds_a_step
    growth = math.exp(min(_POWER * math.log(last + 1) / steps, math.log(_COARSEST)))
    index, is_indexable = _raise_price(arm, depth, last, max(growth, _FINEST))
    stride = max((last - sensor.last_bend) // _STRIDES, 1)
    return _Indices(ranking_block(sensor, index, stride), is_indexable)


def _raise_price(
    arm: AosArm | AoiArm, depth: int, last: int, growth: float
) -> tuple[np.ndarray, bool]:
    """The indices by [waiting age, age, state], and whether the arm is indexable there."""
    price = 0.0
    line = _present_line(arm, depth, last)
    index = np.zeros(line.level.shape)
    has_choice = np.zeros(index.shape, dtype=bool)
    has_choice[:, 1:] = arm.sensor.success > 0
    sends = has_choice & (line.level > _NOISE)
    is_indexable = True
    while np.isfinite(first_root := line.root[sends].min(initial=np.inf)):
        before, lower = line, price
        price = max(first_root * _PAST_ROOT, price * growth)
        arm.respond(np.array([price]), most_states=max(_ROOM * index.size, _LEAST_ROOM))
        line = _present_line(arm, depth, last)
        advantage = line.level - price * line.fall
        would_send = advantage > _SIGNIFICANT * price + _NOISE
        is_indexable &= not (has_choice & ~sends & would_send).any()
        stops = sends & (advantage <= 0)
        # The two roots agree if the policy changed in that state alone.
        roots = before.root[stops].clip(lower, price) + line.root[stops].clip(lower, price)
        index[stops] = roots / 2
        sends &= ~stops
    index[sends] = np.maximum(price, line.level[sends])  # if no price is high enough
    return index, is_indexable


def _present_line(arm: AosArm | AoiArm, depth: int, last: int) -> _Line:
    level = arm.advantages(np.zeros(1), depth, last)
    # A price of the level's own size leaves the difference its digits.
    price = max(float(np.abs(level).max()), 1.0)
    fall = (level - arm.advantages(np.array([price]), depth, last)) / price
    return _Line(level=level, fall=fall)
