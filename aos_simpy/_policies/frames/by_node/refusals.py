"""Why no frame is designed."""

from __future__ import annotations

import numpy as np

from aos_simpy._errors import InputError
from aos_simpy._policies.frames.by_node.allowances import must_last
from aos_simpy._policies.frames.by_node.detours import detour
from aos_simpy._policies.frames.by_node.lengths import longest_tried
from aos_simpy._policies.frames.by_node.longest_life import (
    reachable_life,
    remedies,
    why_too_short,
)
from aos_simpy._policies.frames.by_node.overloads import overloads
from aos_simpy._policies.frames.by_node.tree import Tree


def refuse_impossible(tree: Tree, length: int | None) -> None:
    _refuse_too_few_cells(tree)
    if not must_last(tree):
        return
    if overloaded := overloads(tree, length):
        raise InputError(overloaded[0].text)
    if text := why_too_short(tree, length):
        raise InputError(text)


def why_none_fits(tree: Tree, length: int | None, shortest: int | None) -> InputError:
    """For a given `length`, or for any. The `shortest` is that of a frame that was found."""
    lasts = " that lasts the lifetime" if must_last(tree) else ""
    if length and shortest and shortest < length:
        return InputError(
            f"no frame of {length:,} slots{lasts} was found; one of {shortest:,} slots was"
        )
    if length and shortest and lasts and tree.is_rough:  # so a frame of one's own may yet last
        return InputError(
            f"by an estimate of the fading links, no frame of {length:,} slots lasts the lifetime; "
            f"one of {shortest:,} slots does"
        )
    if length and shortest:
        return InputError(
            f"a length of {length} is too short to bring every sensor's update to the sink"
            f"{' and last the lifetime' if lasts else ''}; a frame of {shortest:,} slots does"
        )
    remedy = "add channels"
    if lasts:
        reach = reachable_life(tree, length)
        if reach and reach.share < 1:
            remedy = remedies(tree, reach.node, reach)
        else:  # the batteries are not what stands in the way
            remedy = "leave lifetime out, or send fewer updates"
    if lasts and tree.topology.buffers.is_fifo:
        lasts = " that carries the traffic and lasts the lifetime"
    slots = f"{length:,}" if length else f"up to {longest_tried(tree):,}"
    return InputError(f"no frame{lasts} was found, of {slots} slots; {remedy}")


def _refuse_too_few_cells(tree: Tree) -> None:
    radios = tree.topology.radios
    links = np.bincount([*tree.radios, *tree.parent[tree.radios]])
    needed = int(links.max()) + radios.shared_slots
    if radios.max_cells and needed > radios.max_cells:
        node = int(links.argmax())
        remedy = ", or ".join(["raise max_cells", *detour(tree, node, may_come_back=True)])
        raise InputError(
            f"on these routes {tree.names[node]!r} needs at least {needed:,} cells, one for each "
            f"of its links and each shared slot, but max_cells is {radios.max_cells}; {remedy}"
        )
