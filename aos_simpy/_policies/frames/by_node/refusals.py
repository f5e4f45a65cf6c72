"""Why no frame can carry the traffic, fit a node's cells, or make a battery last."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from aos_simpy._errors import InputError
from aos_simpy._model.energy import spell_life
from aos_simpy._notices import Notice, NoticeKind
from aos_simpy._policies.frames.by_node.allowances import (
    added_currents,
    idle_currents,
    most_attempts,
    most_currents,
)
from aos_simpy._policies.frames.by_node.lengths import longest_length, rising_lengths
from aos_simpy._policies.frames.by_node.tree import Tree

_ROUNDING = 1 + 1e-9
_MOST_NAMED = 5


def overloads(tree: Tree) -> tuple[Notice, ...]:
    """A warning, if FIFO queues overflow under every frame on these routes."""
    if not tree.topology.buffers.is_fifo:
        return ()
    sending = tree.packets * tree.attempts * ~tree.wired  # attempts in a slot
    hearing = np.bincount(tree.parent, sending, len(tree.names))
    own = np.pad(sending, (0, len(tree.names) - tree.size))
    room = np.array([tree.room(node) for node in range(len(tree.names))])
    loads = np.maximum(own, (hearing + own * tree.topology.radios.half_duplex) / room)
    worst = [n for n in np.argsort(-loads, kind="stable") if loads[n] > _ROUNDING]
    if worst:
        first, *others = worst[:_MOST_NAMED]
        fault = f"{tree.names[first]!r} would need {_times(loads[first])} the slots that there are"
        fault += "".join(f", {tree.names[n]!r} {_times(loads[n])}" for n in others)
        if len(worst) > _MOST_NAMED:
            fault += f", and {len(worst) - _MOST_NAMED:,} more nodes are overloaded"
        remedy = ""
    else:
        limits = tree.limits
        needs = [sum(sending[tree.number[k.sender]] for k in ks) / room for ks, room in limits]
        if max(needs) <= _ROUNDING:
            return ()
        place = limits[int(np.argmax(needs))].links[0].receiver
        fault = f"the links around {place!r} would need {_times(max(needs))} the channels' slots"
        remedy = "add channels, "
    text = (
        f"no frame on these routes can carry the traffic: {fault}; {remedy}send fewer updates, "
        'or keep only the newest of each with buffer = "newest"'
    )
    return (Notice(NoticeKind.OVERLOAD, text),)


def _times(load: float) -> str:
    digits = max(2, 1 - int(np.log10(load - 1)))  # so that it never reads as 1
    return f"{load:,.{digits}f} times"


def refuse_impossible(tree: Tree, length: int | None) -> None:
    _refuse_too_few_cells(tree)
    if not np.isfinite(most_currents(tree)).any():
        return
    if overloaded := overloads(tree):
        raise InputError(overloaded[0].text)
    longest = max(length or 0, _longest_tried(tree))
    weakest = longest_life(tree, longest)
    if weakest.share >= 1:
        return
    lifetime = _lifetime(tree, weakest.node)
    is_fifo = tree.topology.buffers.is_fifo
    frame = "that carries the traffic" if is_fifo else f"of up to {longest:,} slots"
    current = float(f"{weakest.current:.3g}")
    raise InputError(
        f"no frame {frame} lasts {spell_life(lifetime)}: {tree.names[weakest.node]!r} draws "
        f"at least {current:,g} µA, so its battery lasts at most "
        f"{spell_life(weakest.share * lifetime)}; lower lifetime, give that node a larger "
        f'battery or battery = "mains"{", or send fewer updates" if is_fifo else ""}'
    )


def why_none_fits(tree: Tree, length: int | None, shortest: int | None) -> InputError:
    """For a given `length`, or for any. The `shortest` is that of a frame that was found."""
    lasts = " that lasts the lifetime" if np.isfinite(most_currents(tree)).any() else ""
    if length and shortest and shortest < length:
        return InputError(
            f"no frame of {length:,} slots{lasts} was found; one of {shortest:,} slots was"
        )
    if length and shortest:
        return InputError(
            f"a length of {length} is too short to bring every sensor's update to the sink"
            f"{' and last the lifetime' if lasts else ''}; a frame of {shortest:,} slots does"
        )
    remedy = "lower lifetime" if lasts else "add channels"
    if lasts and tree.topology.buffers.is_fifo:
        lasts = " that carries the traffic and lasts the lifetime"
        remedy += ", or send fewer updates"
    return InputError(
        f"no frame{lasts} was found, of up to {_longest_tried(tree):,} slots; {remedy}"
    )


def _longest_tried(tree: Tree) -> int:
    return max([longest_length(tree), *rising_lengths(tree)])


class Weakest(NamedTuple):
    node: int
    current: float  # µA
    share: float  # of its lifetime, for which its battery lasts


def longest_life(tree: Tree, length: int | None = None) -> Weakest:
    """Under frames of up to `length` slots; by default, under those that a design tries."""
    currents = _least_currents(tree, length or _longest_tried(tree))
    shares = most_currents(tree) / np.maximum(currents, 1e-300)
    node = int(shares.argmin())
    return Weakest(node, current=currents[node], share=shares[node])


def _least_currents(tree: Tree, length: int) -> np.ndarray:
    """By node, in µA, with no more cells than its packets need."""
    cells = np.full(tree.size, 1 / length)
    if tree.topology.buffers.is_fifo:
        cells = np.clip(tree.packets * tree.attempts, cells, 1)
    cells = (cells * ~tree.wired)[:, None]
    at_sender, at_receiver = added_currents(tree, most_attempts(tree, cells), cells)
    currents = idle_currents(tree, length)
    currents[: tree.size] += at_sender[:, 0]
    return currents + np.bincount(tree.parent, at_receiver[:, 0], len(tree.names))


def _lifetime(tree: Tree, node: int) -> float:
    battery = tree.topology.nodes[tree.names[node]].battery
    assert battery and battery.lifetime
    return battery.lifetime


def _refuse_too_few_cells(tree: Tree) -> None:
    radios = tree.topology.radios
    links = np.bincount([*tree.radios, *tree.parent[tree.radios]])
    needed = int(links.max()) + radios.shared_slots
    if radios.max_cells and needed > radios.max_cells:
        raise InputError(
            f"{tree.names[links.argmax()]!r} needs at least {needed:,} cells, one for each of its "
            f"links and each shared slot, but max_cells is {radios.max_cells}; raise max_cells"
        )
