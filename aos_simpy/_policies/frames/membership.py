"""Whether a stack's nodes get turns often enough to join the network, and to stay."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator

from aos_simpy._errors import some
from aos_simpy._model.stacks import KEEP_ALIVE_SECONDS, RARE_LEAVING, Stack
from aos_simpy._model.topology import Topology
from aos_simpy._notices import Notice, NoticeKind
from aos_simpy._policies.frames.timetable import Timetable


def membership_notes(timetable: Timetable, topology: Topology) -> tuple[Notice, ...]:
    if not (topology.stack and topology.slot_seconds):
        return ()
    seconds = timetable.length * topology.slot_seconds
    texts = [
        *_slow_to_join(topology.stack, topology.radios.shared_slots, seconds),
        *_may_leave(timetable, seconds),
    ]
    return tuple(Notice(NoticeKind.PLAN, text) for text in texts)


def _slow_to_join(stack: Stack, shared_slots: int, frame_seconds: float) -> Iterator[str]:
    if shared_slots and frame_seconds / shared_slots > stack.beacon_seconds:
        yield (
            f"nodes may be very slow to join: each has a beacon to send every "
            f"{stack.beacon_seconds:g} s, but there is a shared slot only for every "
            f"{frame_seconds / shared_slots:,.0f} s; use a shorter frame"
        )


def _may_leave(timetable: Timetable, frame_seconds: float) -> Iterator[str]:
    """Of nodes whose keep-alive may get no ACK in any of their cells, before it is too late."""
    frames = KEEP_ALIVE_SECONDS / frame_seconds
    shaky = []
    for sender, cells in Counter(row.sender for row in timetable.rows).items():
        link = timetable.uplinks[sender]
        if (1 - link.success * link.ack_success) ** math.floor(frames * cells) > RARE_LEAVING:
            shaky.append(sender)
    if shaky:
        yield (
            f"{some(shaky)} may keep leaving the network, as a node does after "
            f"{2 * KEEP_ALIVE_SECONDS} s without an ACK; use a shorter frame, or better links"
        )
