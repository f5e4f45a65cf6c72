"""A cell's kinds of sensor as finite MDPs: their first caps, and the limits on their size."""

from __future__ import annotations

import math
from typing import NamedTuple, cast

import numpy as np

from aos_simpy._errors import InputError
from aos_simpy._limits import (
    MAX_AOI_GAINS,
    MAX_MDP_STATES,
    MAX_PENALTY_CELL_STATES,
    MAX_PENALTY_STATES,
)
from aos_simpy._model.cell import Cell, kinds_of
from aos_simpy._model.decay import run_decay
from aos_simpy._model.objective import counts_aoi
from aos_simpy._model.sensor import SensorSpec, update_rates
from aos_simpy._solvers.arms import Layout, make_arms
from aos_simpy._solvers.finite.aoi_arm import AoiArm
from aos_simpy._solvers.finite.aos_arm import AosArm
from aos_simpy._solvers.finite.lone import LoneSensor
from aos_simpy._solvers.finite.mdp import MdpResponse, Outcome
from aos_simpy._solvers.pricing import Response

_TAIL = 14  # ages past the cap take e^-14 of the slots
_SLOWEST_DECAY = 1e-9

# A first cap allows for some turns of round robin, some mean waits, and a margin.
_TURNS = 2
_WAITS = 4
_MARGIN = 4
_MOST_FIRST_GAINS = 32  # under AoI a low cap does no harm, and grows if it must

# A rough guide to the work, for each price.
_SECONDS_A_KIND = 0.06
_SECONDS_A_STATE = 2e-4
_SECONDS_AN_AOI_STATE = 1e-5


class Kind(NamedTuple):
    """A kind of sensor that has weight, with its MDP."""

    place: int  # among the arms of a response
    number: int  # its position in the cell's kinds
    solver: AosArm | AoiArm

    @property
    def sensor(self) -> LoneSensor:
        return self.solver.sensor

    def outcome_in(self, response: Response) -> Outcome:
        return cast(MdpResponse, response).outcomes[self.place]


def make_kinds(cell: Cell, layout: Layout, scale: float) -> list[Kind]:
    _check_likely_size(cell, layout)
    examples = kinds_of(cell).examples
    kinds: list[Kind] = []
    for arms in make_arms(cell, layout, scale):
        for row, number in enumerate(arms.kind.tolist()):
            example = examples[number]
            sensor = LoneSensor.of_arm(arms, row, example.cost_of_age)
            solver = new_arm(cell, example, sensor, arms.price_state[row], arms.count[row])
            kinds.append(Kind(place=len(kinds), number=number, solver=solver))
    return kinds


def new_arm(
    cell: Cell, example: SensorSpec, sensor: LoneSensor, price_state: np.ndarray, count: float
) -> AosArm | AoiArm:
    """For `count` sensors of the cell that are like `example`."""
    cap = first_cap(cell, example, sensor)
    if sensor.penalty.age == "aos":
        return AosArm(sensor, price_state, cap, count)
    return AoiArm(sensor, price_state, cap, count, waiting_ages(example, cap))


def first_cap(cell: Cell, example: SensorSpec, sensor: LoneSensor) -> int:
    """On its age or gain. Refuses one that is already past the limits."""
    if sensor.penalty.is_bounded:
        cap = sensor.last_bend + 1
    else:
        wait = 1 / float((sensor.stationary * sensor.success).sum())
        usual = _TURNS * len(cell.sensors) / cell.capacity + _WAITS * wait + _MARGIN
        if sensor.penalty.age == "aoi":
            usual = min(usual, _MOST_FIRST_GAINS)
        cap = int(sensor.last_bend + usual)
    states = (cap + 1) * sensor.states
    if sensor.penalty.age == "aos":
        fits = states <= MAX_PENALTY_STATES
    else:
        fits = states <= MAX_AOI_GAINS and states * waiting_ages(example, cap) <= MAX_MDP_STATES
    if not fits:
        raise too_large(example)
    return cap


def waiting_ages(sensor: SensorSpec, cap: int) -> int:
    """How many to list under AoI: as many as gains, unless a newer update comes before that."""
    return min(_longest_run(sensor, update_rates(sensor)) + 2, cap + 1)


def most_states(cell: Cell) -> float:
    """A kind with more does not grow."""
    return math.inf if counts_aoi(cell.sensors) else MAX_PENALTY_STATES / 2


def penalty_work(cell: Cell, prices: int) -> float:
    """Roughly the seconds that the cell's plan takes."""
    a_state = _SECONDS_AN_AOI_STATE if counts_aoi(cell.sensors) else _SECONDS_A_STATE
    sizes = (_likely_states(cell, s) * len(s.weights) for s in kinds_of(cell).examples)
    return prices * sum(_SECONDS_A_KIND + a_state * size for size in sizes)


def too_large(sensor: SensorSpec) -> InputError:
    if sensor.cost_of_age.age == "aoi":
        limit = (
            f"{MAX_AOI_GAINS:,} ages × states for a kind of sensor, or {MAX_MDP_STATES:,} states"
        )
    else:
        limit = (
            f"{MAX_PENALTY_STATES:,} states for a kind of sensor, or {MAX_PENALTY_CELL_STATES:,}"
        )
    return InputError(
        f"the plan is past the limit of {limit} in all. Sensor {sensor.name!r} takes the most, as "
        "its ages are high; use max-weight, which needs no such plan, or a longer slot"
    )


def _longest_run(sensor: SensorSpec, chance: tuple[float, ...]) -> int:
    """Of slots without an event of this `chance`, leaving out the very rare."""
    return int(_TAIL / max(run_decay(sensor.chain, chance), _SLOWEST_DECAY))


def _likely_states(cell: Cell, sensor: SensorSpec) -> int:
    """Of its ages, once the cap has grown."""
    penalty = sensor.cost_of_age
    cap = penalty.last_bend_at_receiver + 1
    can_grow = sensor.mean_weight and not penalty.is_bounded
    if penalty.age == "aos":
        return cap + 1 + (_longest_run(sensor, sensor.success) if can_grow else 0)
    if can_grow:
        cap += _TURNS * len(cell.sensors) // cell.capacity
    return (cap + 1) * waiting_ages(sensor, cap)


def _check_likely_size(cell: Cell, layout: Layout) -> None:
    examples = kinds_of(cell).examples
    prices = len(layout.price_state_share)
    sizes = [
        _likely_states(cell, sensor) * int(own_states) * prices
        for sensor, own_states in zip(examples, layout.own_states, strict=True)
    ]
    if counts_aoi(examples):
        fits = sum(sizes) * prices <= MAX_MDP_STATES
    else:
        fits = max(sizes) <= MAX_PENALTY_STATES and sum(sizes) * prices <= MAX_PENALTY_CELL_STATES
    if not fits:
        raise too_large(examples[np.argmax(sizes)])
