"""Cells that pass each update with a known phase on to the sink, as soon as it is due."""

from __future__ import annotations

import math

from aos_simpy._policies.frames.airspace import Airspace
from aos_simpy._policies.frames.by_node.allowances import Spending
from aos_simpy._policies.frames.by_node.tree import Tree
from aos_simpy._policies.frames.dues import dues_of
from aos_simpy._policies.frames.lags import Lag

_MOST_DUES = 0.25  # of a frame's slots; updates that fall in more are as good as random
_WORTH_A_RETRY = 0.05  # the chance that an update is still waiting
_MOST_ATTEMPTS = 3


def meet_phases(tree: Tree, air: Airspace) -> list[int]:
    """Take the cells, as far as there is room, and list their senders."""
    spending = Spending(tree, air.length)
    for sender in tree.radios:
        spending.add(sender)  # each one's first cell is paid for, so that none is left without
    senders: list[int] = []
    with_cells: set[int] = set()

    def take(sender: int, time: int) -> int:
        """The time of the new cell, or `time` if there is none."""
        if sender in with_cells and spending.lacking(sender) is not None:
            return time
        taken = air.take(tree.carried[sender][0], time, forward=True)
        if taken is None:
            return time
        if sender in with_cells:
            spending.add(sender)
        with_cells.add(sender)
        senders.append(sender)
        return taken

    for sender, due in _due_slots(tree, air.length):
        time = due + tree.slots_until_ready(sender)
        while sender < tree.size:
            for _ in range(_attempts_worth_making(tree, sender)):
                time = take(sender, time)
            time += int(tree.takes[sender])
            sender = int(tree.parent[sender])
    return senders


def _attempts_worth_making(tree: Tree, sender: int) -> int:
    if tree.wired[sender]:
        return 0
    still_waiting = 1 - 1 / tree.attempts_to_arrive[sender]
    if still_waiting <= _WORTH_A_RETRY:
        return 1
    return min(math.ceil(math.log(_WORTH_A_RETRY) / math.log(still_waiting)), _MOST_ATTEMPTS)


def _due_slots(tree: Tree, length: int) -> list[tuple[int, int]]:
    """The sender and slot of each update with a known phase, the weightiest first."""
    found = []
    for sender, sensor in enumerate(tree.sensors):
        if not (sensor and sensor.mean_weight and (dues := dues_of(sensor, Lag()))):
            continue
        slots = dues.slots(length).tolist()
        if len(slots) <= max(_MOST_DUES * length, 1):
            found += [(-sensor.mean_weight, slot, sender) for slot in slots]
    return [(sender, slot) for _, slot, sender in sorted(found)]
