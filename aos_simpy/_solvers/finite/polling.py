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
from aos_simpy._model.chain import Chain
from aos_simpy._model.objective import counts_aoi, is_weighted_aos
from aos_simpy._model.sensor import SensorSpec, update_rates
from aos_simpy._solvers.arms import penalty_unit, weight_scale
from aos_simpy._solvers.finite.mdp import (
    HIGHEST_COST,
    FiniteArm,
    Mdp,
    Moves,
    join_moves,
    solve_arms,
)
from aos_simpy._solvers.table import AgeTable, Block, assemble, new_block

_MOST_WORK = 4e6  # states * their moves, about ten seconds
_WORK_A_KIND = 2000  # whatever its size
_MOST_WITH_PENALTY = 4000  # states; each takes work in proportion to its age
_SETTLED = 1e-9  # a bounded cost that moves by less than this share has reached its limit

# A first cap allows for some turns of round robin, and some mean waits for a reply.
_TURNS = 2
_WAITS = 16


@dataclass(frozen=True)
class PollingPlan:
    """The table is by slots since the last reply, and its state; the last column is for none."""

    bound: float | None
    table: AgeTable


def polling_work(cell: Cell) -> float:
    """The share of what `plan_polling` will take on; over 1, or infinite, if it will not."""
    examples = kinds_of(cell).examples
    if not all(map(_fits_the_model, examples)):
        return np.inf
    work = 0
    for sensor in examples:
        work += _first_cap(cell, sensor) * (len(sensor.weights) + 1) ** 2 + _WORK_A_KIND
    return work / _MOST_WORK


def _fits_the_model(sensor: SensorSpec) -> bool:
    """Whether its arrivals are known, and only its own replies tell of its state."""
    losses_tell = len(set(sensor.success)) > 1
    others_tell = sensor.chain.shared and len(sensor.chain.states) > 1
    return sensor.arrival is not None and not losses_tell and not others_tell


def plan_polling(cell: Cell) -> PollingPlan:
    kinds = kinds_of(cell)
    scale = weight_scale(cell)
    counts = np.bincount(kinds.of_sensor)
    arms = [
        FiniteArm(partial(_mdp, sensor, scale), _first_cap(cell, sensor), count, prices=1)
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
        block = _index_block(arm, len(sensor.weights) + 1, best.price, scale)
        blocks.append(Block(np.array([kind]), block))
    return PollingPlan(bound, assemble(cell, blocks))


def _index_block(arm: FiniteArm, width: int, price: np.ndarray, scale: float) -> np.ndarray:
    last = arm.cap
    arm.set_cap(2 * last)  # so that the cap is far from the ages in the table
    arm.improve(price)
    block = new_block(1, last, width, -np.inf)
    block[0, 1 : last + 1] = arm.index(price).reshape(-1, width)[:last] * scale
    # With a chain the last step can be a dip, so go on by the mean of the later ones.
    middle = last // 2
    rise = np.maximum(block[0, last] - block[0, middle], 0).mean()
    block[0, last + 1] = rise / (last - middle)
    return block


def _first_cap(cell: Cell, sensor: SensorSpec) -> int:
    wait = _TURNS * len(cell.sensors) / cell.capacity + _WAITS / sensor.success[0]
    return int(sensor.cost_of_age.last_bend + wait)


def _mdp(sensor: SensorSpec, scale: float, cap: int) -> Mdp:
    size = len(sensor.chain.states)
    success = sensor.success[0]
    belief = _beliefs(sensor.chain, cap)
    cost, has_settled = _costs(sensor, belief, cap)
    states = np.arange(cost.size)
    is_last = states >= cost.size - (size + 1)
    later = np.where(is_last, states, states + size + 1)
    unanswered = Moves(source=states, target=later, chance=np.full(len(states), 1 - success))
    answered = Moves(
        source=np.repeat(states, size),
        target=np.tile(np.arange(size), len(states)),
        chance=success * belief[1:].ravel(),
    )
    return Mdp(
        cost=cost.ravel() / scale,
        idle=Moves(source=states, target=later, chance=np.ones(len(states))),
        send=join_moves([unanswered, answered]),
        can_send=np.ones(len(states), dtype=bool),
        price_state=np.zeros_like(states),
        is_capped=np.zeros_like(is_last) if has_settled else is_last,
    )


def _beliefs(chain: Chain, cap: int) -> np.ndarray:
    """[slots since the reply, heard state, present state]: the chance of the present state."""
    size = len(chain.states)
    belief = np.empty((cap + 1, size + 1, size))
    belief[0] = np.vstack((np.eye(size), chain.stationary))
    for k in range(cap):
        belief[k + 1] = belief[k] @ chain.transitions
    return belief


def _costs(sensor: SensorSpec, belief: np.ndarray, cap: int) -> tuple[np.ndarray, bool]:
    """The cost by [slots since the reply − 1, heard state], and whether it has stopped rising."""
    penalty = sensor.cost_of_age
    arrival = np.array(update_rates(sensor))
    if penalty.age == "aoi":  # which rises in every slot, as AoS does if updates never pause
        arrival = np.ones(len(sensor.chain.states))
    # The sink pays `lag` slots later, for all that the station has not heard by now.
    slots = cap + penalty.lag
    if penalty.form == "linear":
        cost = _expected_age(sensor, arrival, _beliefs(sensor.chain, slots), slots)[penalty.lag :]
    else:
        cost = _expected_penalty(sensor, arrival, belief[0], range(penalty.lag + 1, slots + 1))
    # A sensor that is not polled stays at the cap, where it pays the mean over its chain's cycle.
    period = markov.period(sensor.chain.transitions)
    halfway = cost[cap // 2 :][:period].mean(axis=0)
    cost[-1] = cost[-period:].mean(axis=0)
    return cost, penalty.is_bounded and np.allclose(cost[-1], halfway, rtol=_SETTLED, atol=0)


def _expected_age(
    sensor: SensorSpec, arrival: np.ndarray, belief: np.ndarray, cap: int
) -> np.ndarray:
    """[slots since the reply − 1, heard state]: the mean of weight * age."""
    step = sensor.chain.transitions
    cost = np.empty((cap, belief.shape[1]))
    # By heard state and present state: the chance that an update waits, and the mean AoS.
    waiting, age = np.zeros((2, *belief[0].shape))
    for k in range(cap):
        waiting = (waiting + (belief[k] - waiting) * arrival) @ step
        age = age @ step + waiting
        cost[k] = age @ sensor.weights
    return cost


def _expected_penalty(
    sensor: SensorSpec, arrival: np.ndarray, heard: np.ndarray, slots: range
) -> np.ndarray:
    """[each of `slots` since the reply, heard state]: the mean of weight * penalty."""
    step = sensor.chain.transitions
    penalty = sensor.cost_of_age
    costs = penalty(np.arange(slots.stop)).clip(max=HIGHEST_COST * penalty_unit(penalty))
    # By slot k: the chance of each state with no update yet, and the weight expected k slots on.
    quiet = [heard]
    weight = [np.array(sensor.weights)]
    for _ in range(slots[-1]):
        quiet.append((quiet[-1] * (1 - arrival)) @ step)
        weight.append(step @ weight[-1])
    first_update = np.array(quiet) * arrival
    paid = np.array(weight) * costs[:, None]
    # An update that came in slot j has the age k − j in slot k.
    return np.array(
        [np.einsum("jhs,js->h", first_update[:k], paid[k:0:-1]) + quiet[k] @ paid[0] for k in slots]
    )
