"""The relaxation's two tables: the LP index, and the paper's request probabilities."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from aos_simpy._solvers import spans
from aos_simpy._solvers.arms import Arms
from aos_simpy._solvers.linear_program import Occupation
from aos_simpy._solvers.pricing import MixedThresholds
from aos_simpy._solvers.relaxation import Relaxation
from aos_simpy._solvers.spans import times
from aos_simpy._solvers.table import (
    AgeTable,
    Block,
    assemble,
    check_size,
    constant_blocks,
    new_block,
)
from aos_simpy._solvers.thresholds import NEVER, evaluate, span_value

_SHORTEST = 16  # ages in a table
_STRETCH = 4096  # ages that are stepped through one by one
# A threshold is far if it is past this multiple of the arm's lowest, plus the margin.
_FAR_FACTOR = 8
_FAR_MARGIN = 4096
_UNREACHED = 1e-8  # a share of slots below the LP's own noise
_UNREACHED_BY_MIX = 1e-14  # of an arm's slots of waiting
_DECIMALS = 9  # of a chance


def index_table(relaxation: Relaxation) -> AgeTable:
    """Q(idle) − Q(send) = p (W − S) − η, in the terms of thresholds.py; linear past the last."""
    if relaxation.tables:
        return relaxation.tables.indices
    price = relaxation.response.price
    blocks = []
    for batch, thresholds in zip(relaxation.batches, relaxation.response.thresholds, strict=True):
        for rows, last in _by_length(batch, thresholds, thresholds):
            arms = batch[rows]
            block = _advantages(arms, thresholds[rows], price[arms.price_state], last)
            blocks.append(Block(arms.kind, block * relaxation.scale))
    for kinds, block in _weightless(relaxation, -np.inf, 0.0):
        block[:, 1] = -np.repeat(relaxation.price, block.shape[2] // len(price))
        blocks.append(Block(kinds, block))
    return assemble(relaxation.cell, blocks, layout=relaxation.layout)


def request_table(relaxation: Relaxation) -> AgeTable:
    """The chance ξ that a sensor asks to send, under the mixed policy that attains the bound."""
    if relaxation.tables:
        return relaxation.tables.requests
    cell = relaxation.cell
    # A sensor with no weight asks only where that can never crowd out another.
    blocks = _weightless(relaxation, 0.0, float(cell.capacity >= len(cell.sensors)))
    for batch in range(len(relaxation.batches)):
        blocks.extend(_request_blocks(relaxation, batch))
    return assemble(cell, blocks, layout=relaxation.layout)


def _request_blocks(relaxation: Relaxation, batch: int) -> Iterator[Block]:
    policy = relaxation.policy
    best = relaxation.response.thresholds[batch]
    mix = [] if isinstance(policy, Occupation) else policy.mix_of(batch)
    highest = np.max([best, *(part.thresholds for part in mix)], axis=0)
    for rows, last in _by_length(relaxation.batches[batch], best, highest):
        arms = relaxation.batches[batch][rows]
        block = new_block(len(arms), last, arms.states, 0.0)
        chance = block[:, 1 : last + 1]
        chance[:] = np.arange(1, last + 1)[:, None] >= best[rows][:, None, :]
        if isinstance(policy, Occupation):
            _from_occupation(chance, arms, policy)
        else:
            parts = [MixedThresholds(part.thresholds[rows], part.share[rows]) for part in mix]
            _from_mix(chance, arms, best[rows], parts)
        chance *= arms.success[:, None, :] > 0
        chance[:] = np.round(chance, _DECIMALS)
        yield Block(arms.kind, block)


def _weightless(relaxation: Relaxation, at_zero: float, value: float) -> list[Block]:
    widths = relaxation.layout.own_states * len(relaxation.price)
    unsolved = np.ones(len(widths), dtype=bool)
    for arms in relaxation.batches:
        unsolved[arms.kind] = False
    return constant_blocks(np.flatnonzero(unsolved), widths, at_zero, value)


def _by_length(
    arms: Arms, thresholds: np.ndarray, highest: np.ndarray
) -> Iterator[tuple[np.ndarray, int]]:
    """Rows of `arms`, grouped by a table length that covers their thresholds."""
    needed = np.where(highest < NEVER, highest, 1).max(axis=1) + 2
    # A far threshold, in a state where sending hardly works, is all but never reached.
    lowest = np.where(arms.stationary > 0, thresholds, NEVER).min(axis=1)
    far = _FAR_FACTOR * lowest + _FAR_MARGIN
    needed = np.maximum(np.minimum(needed, far), _SHORTEST)
    check_size(float(needed.sum()) * arms.states)
    group = np.ceil(2 * np.log2(needed))  # lengths in a group are within a factor of √2
    for level in np.unique(group):
        rows = np.flatnonzero(group == level)
        yield rows, int(needed[rows].max())


def _advantages(arms: Arms, thresholds: np.ndarray, price: np.ndarray, last: int) -> np.ndarray:
    synced, gain = evaluate(arms, thresholds).priced_values(price)
    block = new_block(len(arms), last, arms.states, -np.inf)
    # Work down in age. A long table is cut into stretches, which go side by side as if arms.
    tops = np.arange(last, 0, -_STRETCH)
    row = np.repeat(np.arange(len(arms)), len(tops))
    top = np.tile(tops, len(arms))
    per_send = (price + arms.success * synced)[row]
    arms, thresholds, gain = arms[row], thresholds[row], gain[row]
    beyond = spans.until_delivery(arms, spans.endless(arms), thresholds, top + 1)
    value = span_value(beyond, top + 1, per_send, gain)
    for step in range(min(last, _STRETCH)):
        age = np.maximum(top - step, 0)
        waiting = times(arms.transitions, value)
        advantage = arms.success * waiting - per_send
        block[row, age] = advantage
        value = arms.weights * age[:, None] - gain[:, None] + waiting
        value -= (age[:, None] >= thresholds) * advantage
    block[:, 0] = -np.inf
    block[:, last + 1] = np.maximum(block[:, last] - block[:, last - 1], 0)
    return block


def _from_occupation(chance: np.ndarray, arms: Arms, found: Occupation) -> None:
    """Overwrite `chance` with the LP's ν / μ wherever its policy goes."""
    for row, kind in enumerate(arms.kind.tolist()):
        send = found.send[kind][: chance.shape[1] - 1]
        share = send + found.idle[kind][: len(send)]
        np.divide(send, share, out=chance[row, : len(send)], where=share > _UNREACHED)


def _from_mix(chance: np.ndarray, arms: Arms, best: np.ndarray, mix: list[MixedThresholds]) -> None:
    """Overwrite `chance` with ν / μ of the mixed occupation measure, for arms that mix."""
    differs = [(thresholds != best).any(axis=1) for thresholds, _ in mix]
    rows = np.flatnonzero(np.any(differs, axis=0))
    if not len(rows):
        return
    arms = arms[rows]
    send, total = np.zeros((2, *chance[rows].shape))
    # Nothing is sent at ages well below every threshold, so one matrix power passes them.
    lowest = int(min(part.thresholds[rows].min() for part in mix))
    unsent = max(lowest - _STRETCH, 0)
    for thresholds, share in mix:
        flow = share[rows, None] * evaluate(arms, thresholds[rows]).rate * arms.arrival
        flow = np.einsum("ki,kij->kj", flow, np.linalg.matrix_power(arms.transitions, unsent))
        for age in range(1 + unsent, chance.shape[1]):
            waiting = np.einsum("ki,kij->kj", flow, arms.transitions)
            sent = waiting * (age >= thresholds[rows])
            total[:, age - 1] += waiting
            send[:, age - 1] += sent
            flow = waiting - sent * arms.success
    reached = total > _UNREACHED_BY_MIX * total.sum(axis=(1, 2), keepdims=True)
    chance[rows] = np.divide(send, total, out=chance[rows], where=reached)
