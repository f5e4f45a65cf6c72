"""Rankings that need no solver."""

from __future__ import annotations

from collections.abc import Callable, Hashable

import numpy as np

from aos_simpy._model.cell import Cell, kinds_of, require_arrivals
from aos_simpy._model.chain import Chain, dynamics
from aos_simpy._model.objective import counts_aoi
from aos_simpy._solvers.table import AgeTable, Block, assemble, new_block

WeightRule = Callable[[Chain, np.ndarray], np.ndarray]  # on weights as [kind, state]
_ENTRIES = 4_000_000


def mean_weight(chain: Chain, weights: np.ndarray) -> np.ndarray:
    return (weights * chain.stationary).sum(axis=1, keepdims=True)


def current_weight(chain: Chain, weights: np.ndarray) -> np.ndarray:
    return weights


def predicted_weight(chain: Chain, weights: np.ndarray) -> np.ndarray:
    return np.einsum("ij,kj->ki", chain.transitions, weights)


def max_weight_table(cell: Cell, weight_rule: WeightRule) -> AgeTable:
    """weight * success * ((age + 1)² - arrival), the weighted drift of age².

    Under AoI it is √(weight * success) * (AoI − the waiting update's age), from Kadota and Modiano,
    "Minimizing the Age of Information in Wireless Networks with Stochastic Arrivals" (2019).
    """
    require_arrivals(cell, "a max-weight policy")
    examples, last = kinds_of(cell).examples, _last_age(cell)
    squares = np.arange(2.0, last + 2)[:, None] ** 2
    blocks, by_aoi = [], counts_aoi(examples)
    for chain, kinds in _kinds_by_chain(cell):
        weights, success, arrival = (
            np.array([getattr(examples[kind], name) for kind in kinds])
            for name in ("weights", "success", "arrival")
        )
        factor = weight_rule(chain, weights) * success
        block = new_block(len(kinds), last, len(chain.states), -np.inf)
        if by_aoi:
            block[:, 1 : last + 1] = np.sqrt(factor)[:, None] * np.arange(1, last + 1)[:, None]
            block[:, last + 1] = np.sqrt(factor)
        else:
            block[:, 1 : last + 1] = factor[:, None] * (squares - arrival[:, None])
            block[:, last + 1], block[:, last + 2] = 2 * (last + 1) * factor, factor
        blocks.append(Block(np.array(kinds), block))
    return assemble(cell, blocks, by_aoi=by_aoi)


def max_age_table(cell: Cell) -> AgeTable:
    """The age itself."""
    widths, kind_of = np.unique([len(s.chain.states) for s in cell.sensors], return_inverse=True)
    last = _last_age(cell)
    blocks = []
    for kind, width in enumerate(widths):
        block = new_block(1, last, width, -np.inf)
        block[0, 1 : last + 1], block[0, last + 1] = np.arange(1, last + 1)[:, None], 1
        blocks.append(Block(np.array([kind]), block))
    return assemble(cell, blocks, kind_of=kind_of)


def _last_age(cell: Cell) -> int:
    """Tables go on exactly past their last age, so its choice affects speed alone."""
    columns = sum(len(example.chain.states) for example in kinds_of(cell).examples)
    return max(4, min(8 * len(cell.sensors) // cell.capacity + 16, _ENTRIES // columns))


def _kinds_by_chain(cell: Cell) -> list[tuple[Chain, list[int]]]:
    groups: dict[Hashable, tuple[Chain, list[int]]] = {}
    for kind, example in enumerate(kinds_of(cell).examples):
        groups.setdefault(dynamics(example.chain), (example.chain, []))[1].append(kind)
    return list(groups.values())
