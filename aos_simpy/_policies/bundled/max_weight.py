"""Max-Weight, with a sensor's mean, current or predicted weight."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import partial

import numpy as np

from aos_simpy._model.cell import Cell, kinds_of
from aos_simpy._model.chain import Chain, dynamics
from aos_simpy._model.objective import counts_aoi
from aos_simpy._model.sensor import update_rates
from aos_simpy._policies.forms import Rule
from aos_simpy._policies.needs import EVERY_AGE
from aos_simpy._policies.plans import Plans
from aos_simpy._policies.record import Bundled
from aos_simpy._policies.rules import Ranked
from aos_simpy._policies.table_length import last_listed_age
from aos_simpy._solvers.table import Block, assemble, new_block

WeightRule = Callable[[Chain, np.ndarray], np.ndarray]  # on weights as [kind, state]


def mean_weight(chain: Chain, weights: np.ndarray) -> np.ndarray:
    return (weights * chain.stationary).sum(axis=1, keepdims=True)


def current_weight(chain: Chain, weights: np.ndarray) -> np.ndarray:
    return weights


def predicted_weight(chain: Chain, weights: np.ndarray) -> np.ndarray:
    return np.einsum("ij,kj->ki", chain.transitions, weights)


def plan(weight_rule: WeightRule, cell: Cell, _: Plans) -> Rule:
    """weight * success * ((age + 1)² - arrival), the weighted drift of age².

    Under AoI it is √(weight * success) * (AoI − the waiting update's age), from Kadota and Modiano,
    "Minimizing the Age of Information in Wireless Networks with Stochastic Arrivals" (2019).
    """
    examples = kinds_of(cell).examples
    by_aoi = counts_aoi(examples)
    last = last_listed_age(cell)
    ages = np.arange(1.0, last + 1)[:, None]
    blocks = []
    for chain, kinds in _kinds_by_chain(cell):
        weights = np.array([examples[kind].weights for kind in kinds])
        success = np.array([examples[kind].success for kind in kinds])
        arrival = np.array([update_rates(examples[kind]) for kind in kinds])
        factor = weight_rule(chain, weights) * success
        block = new_block(len(kinds), last, len(chain.states), -np.inf)
        # After the listed ages come the slope and the curvature with which they go on.
        if by_aoi:
            block[:, 1 : last + 1] = np.sqrt(factor)[:, None] * ages
            block[:, last + 1] = np.sqrt(factor)
        else:
            block[:, 1 : last + 1] = factor[:, None] * ((ages + 1) ** 2 - arrival[:, None])
            block[:, last + 1] = 2 * (last + 1) * factor
            block[:, last + 2] = factor
        blocks.append(Block(np.array(kinds), block))
    return Ranked(assemble(cell, blocks, by_aoi=by_aoi))


def _kinds_by_chain(cell: Cell) -> list[tuple[Chain, list[int]]]:
    groups: dict[Hashable, tuple[Chain, list[int]]] = {}
    for kind, example in enumerate(kinds_of(cell).examples):
        _, kinds = groups.setdefault(dynamics(example.chain), (example.chain, []))
        kinds.append(kind)
    return list(groups.values())


def _is_weighted_aoi(cell: Cell) -> bool:
    is_linear = all(sensor.cost_of_age.form == "linear" for sensor in cell.sensors)
    return counts_aoi(cell.sensors) and is_linear


def _record(name: str, weight_rule: WeightRule, colour: str, marker: str) -> Bundled:
    return Bundled(
        name=name,
        needs=EVERY_AGE,
        plan=partial(plan, weight_rule),
        compiles=True,
        aims_at_objective=_is_weighted_aoi,
        colour=colour,
        marker=marker,
    )


POLICIES = [
    _record("max-weight", mean_weight, colour="#009E73", marker="^"),
    _record("max-weight-current", current_weight, colour="#E69F00", marker="v"),
    _record("max-weight-predicted", predicted_weight, colour="#CC79A7", marker="D"),
]
