"""The bound and the index of a station that knows only what its polls return.

A sensor's state is (k, r): k slots since its last reply, which gave the state r. Its cost there is
the expected weight * penalty. That is all there is to know, provided that an unanswered poll tells
nothing of the state, and that no shared chain does.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from aos_simpy._model import markov
from aos_simpy._model.cell import Cell, kinds_of
from aos_simpy._model.objective import counts_aoi, is_weighted_aos
from aos_simpy._model.sensor import SensorSpec
from aos_simpy._solvers.arms import weight_scale
from aos_simpy._solvers.finite.mdp import HIGHEST_COST, FiniteArm, Mdp, Moves, solve_arms
from aos_simpy._solvers.table import AgeTable, Block, assemble, new_block

_MOST_WORK = 4e6  # states * their moves, about ten seconds
_MOST_WITH_PENALTY = 4000  # states; each takes work in proportion to its age


@dataclass(frozen=True)
class PollingPlan:
    """The table is by slots since the last reply, and its state; the last column is for none."""

    bound: float | None
    table: AgeTable


def polling_work(cell: Cell) -> float:
    """The share of what `plan_polling` will take on; over 1, or infinite, if it will not."""
    examples = kinds_of(cell).examples
    for sensor in examples:
        has_states = len(sensor.chain.states) > 1
        if (
            sensor.arrival is None
            or len(set(sensor.success)) > 1
            or (sensor.chain.shared and has_states)
        ):
            return np.inf
    return (
        sum(_first_cap(cell, s) * (len(s.weights) + 1) ** 2 + 2000 for s in examples) / _MOST_WORK
    )


def plan_polling(cell: Cell) -> PollingPlan:
    kinds, scale = kinds_of(cell), weight_scale(cell)
    counts = np.bincount(kinds.of_sensor)
    arms = [
        FiniteArm(partial(_mdp, sensor, scale), _first_cap(cell, sensor), count, 1)
        for sensor, count in zip(kinds.examples, counts, strict=True)
    ]
    roots = float(counts @ np.sqrt([s.mean_weight / scale for s in kinds.examples]))
    supply = np.array([float(cell.capacity)])
    most_states = np.inf if is_weighted_aos(cell.sensors) else _MOST_WITH_PENALTY
    first_price = (roots / cell.capacity) ** 2 / 4 or 1.0  # a price of 0 could never be raised
    best = solve_arms(arms, supply, first_price, most_states).best
    is_exact = all(arm.is_exact for arm in arms) and not counts_aoi(cell.sensors)
    bound = max(best.bound(supply), 0) * scale if is_exact else None
    blocks = []
    for kind, (arm, sensor) in enumerate(zip(arms, kinds.examples, strict=True)):
        last, width = arm.cap, len(sensor.weights) + 1
        arm.set_cap(2 * last)  # so that the cap is far from the ages in the table
        arm.improve(best.price)
        block = new_block(1, last, width, -np.inf)
        block[0, 1 : last + 1] = arm.index(best.price).reshape(-1, width)[:last] * scale
        # With a chain the last step can be a dip, so go on by the mean of the later ones.
        block[0, last + 1] = np.maximum(block[0, last] - block[0, last // 2], 0).mean() / (
            last - last // 2
        )
        blocks.append(Block(np.array([kind]), block))
    return PollingPlan(bound, assemble(cell, blocks))


def _first_cap(cell: Cell, sensor: SensorSpec) -> int:
    wait = 2 * len(cell.sensors) / cell.capacity + 16 / sensor.success[0]
    return int(sensor.cost_of_age.last_bend + wait)


def _mdp(sensor: SensorSpec, scale: float, cap: int) -> Mdp:
    chain, arrival, success = sensor.chain, np.array(sensor.arrival), sensor.success[0]
    size, penalty = len(chain.states), sensor.cost_of_age
    if penalty.age == "aoi":  # which rises in every slot, as AoS does if updates never pause
        arrival = np.ones(size)
    # By heard state and present state: its chance, that with an update waiting, and the mean AoS.
    belief, cost = np.empty((cap + 1, size + 1, size)), np.empty((cap, size + 1))
    belief[0] = np.vstack((np.eye(size), chain.stationary))
    waiting, age = np.zeros((2, size + 1, size))
    for k in range(cap):
        waiting = (waiting + (belief[k] - waiting) * arrival) @ chain.transitions
        belief[k + 1], age = belief[k] @ chain.transitions, age @ chain.transitions + waiting
        cost[k] = age @ sensor.weights
    if penalty.form != "linear":
        cost = _expected_penalty(sensor, arrival, belief[0], cap)
    halfway = cost[cap // 2]
    if penalty.is_bounded:
        # A sensor that is given up stays at the cap, where it pays the mean over its chain's cycle.
        period = markov.period(chain.transitions)
        halfway = cost[cap // 2 :][:period].mean(axis=0)
        cost[-1] = cost[-period:].mean(axis=0)
    states = np.arange(cost.size)
    is_last = states >= cost.size - (size + 1)
    later = np.where(is_last, states, states + size + 1)
    send = Moves(
        np.concatenate((states, np.repeat(states, size))),
        np.concatenate((later, np.tile(np.arange(size), len(states)))),
        np.concatenate((np.full(len(states), 1 - success), success * belief[1:].ravel())),
    )
    idle = Moves(states, later, np.ones(len(states)))
    has_settled = penalty.is_bounded and np.allclose(cost[-1], halfway, rtol=1e-9, atol=0)
    is_capped = is_last & (not has_settled)
    return Mdp(cost.ravel() / scale, idle, send, states >= 0, 0 * states, is_capped)


def _expected_penalty(
    sensor: SensorSpec, arrival: np.ndarray, heard: np.ndarray, cap: int
) -> np.ndarray:
    """[slots since the reply − 1, heard state]: the mean of weight * penalty."""
    step, costs = (
        sensor.chain.transitions,
        sensor.cost_of_age(np.arange(cap + 1)).clip(max=HIGHEST_COST),
    )
    # By slot k: the chance of each state with no update yet, and the weight expected k slots on.
    quiet, weight = [heard], [np.array(sensor.weights)]
    for _ in range(cap):
        quiet.append((quiet[-1] * (1 - arrival)) @ step)
        weight.append(step @ weight[-1])
    first_update, paid = np.array(quiet) * arrival, np.array(weight) * costs[:, None]
    # An update that came in slot j has the age k − j in slot k.
    return np.array(
        [
            np.einsum("jhs,js->h", first_update[:k], paid[k:0:-1]) + quiet[k] @ paid[0]
            for k in range(1, cap + 1)
        ]
    )
