"""Traffic that FIFO queues cannot carry under any frame."""

from __future__ import annotations

import numpy as np

from aos_simpy._notices import Notice, NoticeKind
from aos_simpy._policies.frames.by_node.tree import Tree

_ROUNDING = 1 + 1e-9
_MOST_NAMED = 5


def overloads(tree: Tree, length: int | None) -> tuple[Notice, ...]:
    """A warning, if they overflow under every frame on these routes, or every one of `length`."""
    if not tree.topology.buffers.is_fifo:
        return ()
    frame = "frame"
    found = _too_few_slots(tree)
    if not found:
        found = _too_few_cells(tree)
    if not found and length:
        frame = f"frame of {length:,} slots"
        found = _too_few_at_length(tree, length)
    if not found:
        return ()
    rough = "by an estimate of the fading links, " if tree.is_rough else ""
    text = (
        f"{rough}no {frame} on these routes can carry the traffic: {found} send fewer updates, "
        'or keep only the newest of each with buffer = "newest"'
    )
    return (Notice(NoticeKind.OVERLOAD, text),)


def _too_few_slots(tree: Tree) -> str | None:
    if fault := _at_nodes(tree, _shares_of_slots(tree), "the slots that there are"):
        return f"{fault};"
    needs = _shares_of_limits(tree)
    if max(needs) <= _ROUNDING:
        return None
    place = tree.limits[int(np.argmax(needs))].links[0].receiver
    return (
        f"the links around {place!r} would need {_times(max(needs))} the channels' slots; "
        "add channels,"
    )


def _too_few_cells(tree: Tree) -> str | None:
    """The busiest node's `max_cells` keeps the frame short, so the shared slots take more of it."""
    radios = tree.topology.radios
    if not radios.max_cells or radios.max_cells <= radios.shared_slots:
        return None
    longest = (radios.max_cells - radios.shared_slots) / max(
        tree.at_both_ends(tree.load).max(), 1e-300
    )
    loads = _shares_of_slots(tree) + radios.shared_slots / longest
    fault = _at_nodes(tree, loads, "the slots that shared_slots and max_cells leave")
    return fault and f"{fault}; raise max_cells,"


def _too_few_at_length(tree: Tree, length: int) -> str | None:
    radios = tree.topology.radios
    shared = radios.shared_slots
    if length <= shared or (radios.max_cells and radios.max_cells <= shared):
        return None  # there is then no frame at all
    loads = _shares_of_slots(tree) * length / (length - shared)
    if fault := _at_nodes(tree, loads, "the slots that are not shared"):
        return f"{fault}; take a longer frame,"
    if not radios.max_cells:
        return None
    loads = tree.at_both_ends(tree.load) * length / (radios.max_cells - shared)
    fault = _at_nodes(tree, loads, "the cells that max_cells allows")
    return fault and f"{fault}; take a shorter frame,"


def _shares_of_slots(tree: Tree) -> np.ndarray:
    """By node, that its radios would be at work."""
    own = np.pad(tree.load, (0, len(tree.names) - tree.size))
    hearing = tree.at_both_ends(tree.load) - own
    room = np.array([tree.room(node) for node in range(len(tree.names))])
    return np.maximum(own, (hearing + own * tree.topology.radios.half_duplex) / room)


def _shares_of_limits(tree: Tree) -> list[float]:
    load = tree.load
    return [sum(load[tree.number[k.sender]] for k in links) / room for links, room in tree.limits]


def _at_nodes(tree: Tree, loads: np.ndarray, what: str) -> str | None:
    worst = [n for n in np.argsort(-loads, kind="stable") if loads[n] > _ROUNDING]
    if not worst:
        return None
    first, *others = worst[:_MOST_NAMED]
    fault = f"{tree.names[first]!r} would need {_times(loads[first])} {what}"
    fault += "".join(f", {tree.names[n]!r} {_times(loads[n])}" for n in others)
    if len(worst) > _MOST_NAMED:
        fault += f", and {len(worst) - _MOST_NAMED:,} more nodes are overloaded"
    return fault


def _times(load: float) -> str:
    digits = max(2, 1 - int(np.log10(load - 1)))  # so that it never reads as 1
    return f"{load:,.{digits}f} times"
