"""Whether a stack's nodes send often enough to stay in the network."""

from __future__ import annotations

import math
from collections import Counter

from aos_simpy._errors import some
from aos_simpy._model.stacks import KEEP_ALIVE_SECONDS, RARE_LEAVING
from aos_simpy._model.topology import Topology
from aos_simpy._notices import Notice, NoticeKind
from aos_simpy._policies.frames.timetable import Timetable


def may_leave(timetable: Timetable, topology: Topology) -> tuple[Notice, ...]:
    """A warning for the nodes whose keep-alive may get no ACK in any cell before it is too late."""
    if not (topology.stack and topology.slot_seconds):
        return ()
    frames = KEEP_ALIVE_SECONDS / topology.slot_seconds / timetable.length
    shaky = []
    for sender, cells in Counter(row.sender for row in timetable.rows).items():
        link = timetable.uplinks[sender]
        if (1 - link.success * link.ack_success) ** math.floor(frames * cells) > RARE_LEAVING:
            shaky.append(sender)
    if not shaky:
        return ()
    text = (
        f"{some(shaky)} may keep leaving the network, as a node does after "
        f"{2 * KEEP_ALIVE_SECONDS} s without an ACK; use a shorter frame, or better links"
    )
    return (Notice(NoticeKind.PLAN, text),)
