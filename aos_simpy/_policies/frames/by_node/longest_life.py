"""How long the batteries can be made to last, and what to do if that is not enough."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from aos_simpy._model.energy import spell_life
from aos_simpy._policies.frames.by_node.allowances import (
    highest_currents,
    least_cells,
    most_currents,
)
from aos_simpy._policies.frames.by_node.detours import detour
from aos_simpy._policies.frames.by_node.lengths import (
    longest_allowed,
    longest_tried,
    rising_lengths,
)
from aos_simpy._policies.frames.by_node.tree import Tree

_WORTH_SAYING = 1.005  # times the life, that a longer frame must give for the length to be named


class Weakest(NamedTuple):
    node: int
    current: float  # µA
    share: float  # of its lifetime, for which its battery lasts


def longest_life(tree: Tree, length: int) -> Weakest:
    """Under frames of up to `length` slots, with no more cells than the packets need."""
    cells = np.full(tree.size, 1 / length)
    if tree.topology.buffers.is_fifo:
        cells = np.clip(tree.load, cells, 1)
    return _weakest(tree, length, cells * ~tree.wired)


def reachable_life(tree: Tree, given: int | None = None) -> Weakest | None:
    """The same in whole cells, at the `given` length or those tried. None if none has room."""
    radios = tree.topology.radios
    found = []
    for length in [given] if given else rising_lengths(tree):
        cells = least_cells(tree, length)
        if tree.at_both_ends(cells).max() + radios.shared_slots <= (radios.max_cells or np.inf):
            found.append(_weakest(tree, length, cells / length))
    return max(found, key=lambda weakest: weakest.share, default=None)


def _weakest(tree: Tree, length: int, cells: np.ndarray) -> Weakest:
    currents = highest_currents(tree, length, cells)
    shares = most_currents(tree) / np.maximum(currents, 1e-300)
    node = int(shares.argmin())
    return Weakest(node, current=currents[node], share=shares[node])


def why_too_short(tree: Tree, length: int | None) -> str | None:
    """If no frame that a design tries, nor one of `length`, can last."""
    longest = max(length or 0, longest_tried(tree))
    weakest = longest_life(tree, longest)
    if weakest.share >= 1:
        return None
    is_fifo = tree.topology.buffers.is_fifo
    unhurried = longest_life(tree, longest_allowed(tree.topology))
    frame = "frame"
    if not is_fifo or unhurried.share > _WORTH_SAYING * weakest.share:
        frame += f" of up to {longest:,} slots"
    carries = " carries the traffic and" if is_fifo else ""
    lifetime = _lifetime(tree, weakest.node)
    current = float(f"{weakest.current:.3g}")
    advice = remedies(tree, weakest.node, reachable_life(tree, length))
    text = (
        f"no {frame} on these routes{carries} lasts {spell_life(lifetime)}: "
        f"{tree.names[weakest.node]!r} draws at least {current:,g} µA, so its battery lasts at "
        f"most {spell_life(weakest.share * lifetime)}; {advice}"
    )
    if tree.is_rough:
        text = f"by an estimate of the fading links, {text}"
    if unhurried.share >= 1:
        risk = ", but its nodes may be slow to join, or leave" if tree.topology.stack else ""
        text += f". A longer frame, given by --length (length=), may last{risk}"
    return text


def remedies(tree: Tree, node: int, reach: Weakest | None) -> str:
    """For the `node` whose battery is the first to run out, given the `reachable_life`."""
    lower = "lower lifetime"
    lifetimes = tree.topology.lifetimes
    if len(lifetimes) == 1 and reach and reach.share < 1 and not tree.is_rough:
        lower += f" to {spell_life(reach.share * lifetimes.pop())}"
    found = [lower, f'give {tree.names[node]!r} a larger battery or battery = "mains"']
    found += detour(tree, node, may_come_back=False)
    if tree.topology.buffers.is_fifo:
        found.append("send fewer updates")
    return f"{', '.join(found[:-1])}, or {found[-1]}"


def _lifetime(tree: Tree, node: int) -> float:
    battery = tree.topology.nodes[tree.names[node]].battery
    assert battery and battery.lifetime
    return battery.lifetime
