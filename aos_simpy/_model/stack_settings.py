"""The settings of radios and buffers that a stack implies, and those that it cannot have."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from aos_simpy._errors import some
from aos_simpy._model.buffers import DEFAULT_SIZE
from aos_simpy._model.idle_settings import limiting_nodes
from aos_simpy._model.stacks import Stack, stack_named
from aos_simpy._model.topology import Topology
from aos_simpy._notices import Notice, NoticeKind

_BAND_CHANNELS = 16  # of IEEE 802.15.4 at 2.4 GHz; an export can hop over them all


def checked_stack(name: object) -> Stack | None:
    """The word "none" serves in TOML, which has no None."""
    return None if str(name).strip().lower() == "none" else stack_named(name)


def defaults_under(stack: Stack | None) -> dict[str, Any]:
    """By the names of a scenario's keys, which are those of `Network`'s arguments too."""
    if stack is None:
        return {
            "half_duplex": False,
            "interference": "none",
            "channels": 1,
            "shared_slots": 0,
            "max_cells": None,
            "acknowledged": False,
            "buffer": "newest",
            "buffer_size": DEFAULT_SIZE,
            "retries": None,
        }
    return {
        "half_duplex": True,
        "interference": "neighbours",
        "channels": stack.hopping_length,
        "shared_slots": stack.shared_slots,
        "max_cells": stack.max_cells,
        "acknowledged": True,
        "buffer": "fifo",
        "buffer_size": stack.buffer_size,
        "retries": stack.retries,
    }


def unlike_the_stack(topology: Topology, capacity: int) -> list[Notice]:
    """A warning for each stated setting with which the figures are not those of the stack."""
    stack = topology.stack
    if stack is None:
        return []
    return [
        Notice(NoticeKind.SETTING, f"{stack.name} {fact}, so these figures are not that stack's")
        for fact in _contradicted(topology, capacity)
    ]


def _contradicted(topology: Topology, capacity: int) -> Iterator[str]:
    radios = topology.radios
    buffers = topology.buffers
    nodes = topology.nodes
    roomy = {name for name, node in nodes.items() if (node.capacity or capacity) > 1}
    if roomy and (hearing := [name for name in limiting_nodes(topology) if name in roomy]):
        yield f"has one radio at a node, and the capacity of {some(hearing)} is above 1"
    if not radios.half_duplex:
        yield "cannot send and receive at once, and half_duplex is false"
    if radios.interference == "none":
        yield 'has radios that disturb each other, and interference is "none"'
    if radios.channels > _BAND_CHANNELS:
        yield f"hops over at most {_BAND_CHANNELS} channels, and channels is {radios.channels}"
    if not radios.shared_slots:
        yield "needs a shared slot for nodes to join, and shared_slots is 0"
    if not buffers.acknowledged:
        yield "waits for an ACK of each packet, and acknowledged is false"
    if not buffers.is_fifo:
        yield 'has FIFO queues, and buffer is "newest"'
    if buffers.retries is None:
        yield "gives a packet up in the end, and retries has no limit"
