"""Packets in queues: the arrays that hold them, and how one joins or leaves.

Under FIFO a node has one queue. Otherwise each hop has its own, which holds the newest update.
The functions are plain loops over arrays, so that the compiled engine can run this very code.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from aos_simpy._traffic.flows import NOTHING

NO_PACKET = -1
# The columns of `packets`. NEXT_CAME is the slot in which the next packet of its hop came to its
# node, even if that was dropped. BEHIND is the next packet in its queue, or the next free row.
# A packet that has got through, and is kept for want of an ACK, is a *repeat*. Its WAITED_SINCE is
# its hop's `behind_since` as that was before; any other packet's is NOTHING.
PACKET_FIELDS = 7
HOP, ITS_STAMP, ITS_MISSING, ATTEMPTS, NEXT_CAME, BEHIND, WAITED_SINCE = range(PACKET_FIELDS)
# The entries of `counters`: the first free row, the rows ever used, and the rows of `landed`.
COUNTERS = 3
FREE, USED, LANDED = range(COUNTERS)


class Queues(NamedTuple):
    is_fifo: bool
    size: int
    most_attempts: int
    # From `Flows`, by name.
    origins: int
    origin: np.ndarray
    target: np.ndarray
    delay: np.ndarray
    is_up: np.ndarray
    wired: np.ndarray
    stamp: np.ndarray
    oldest_missing: np.ndarray
    age: np.ndarray
    passed_on: np.ndarray
    ack_returns: np.ndarray
    is_blocked: np.ndarray
    # By queue.
    first: np.ndarray
    last: np.ndarray
    length: np.ndarray
    sums: np.ndarray  # the values of `QueueSums`
    wires: np.ndarray  # the queues on wires, each before those that it feeds
    # By hop.
    queue: np.ndarray
    on_offer: np.ndarray
    held_back: np.ndarray  # its packets in the queue
    has_overflowed: np.ndarray  # whether the last to come found the queue full
    behind_since: np.ndarray  # the slot in which the first came, after the last that got through
    last_to_come: np.ndarray  # that packet, while it is in the queue
    newest: np.ndarray  # the packet with the origin's newest update, if that is here
    # A packet keeps its row while it is in a queue.
    packets: np.ndarray
    counters: np.ndarray
    # What happens in a slot.
    sent: np.ndarray  # by hop
    delivered: np.ndarray  # these three are by origin
    replaced: np.ndarray
    dropped: np.ndarray
    landed: np.ndarray  # the origin and the stamp of each packet that reached the sink


def enqueue(queues: Queues, hop: int, stamp: int, missing: int) -> int:
    """Put a new packet last in its hop's queue, and return it."""
    packets = queues.packets
    packet = queues.counters[FREE]
    if packet == NO_PACKET:
        packet = queues.counters[USED]
        queues.counters[USED] += 1
    else:
        queues.counters[FREE] = packets[packet, BEHIND]
    packets[packet, HOP] = hop
    packets[packet, ITS_STAMP] = stamp
    packets[packet, ITS_MISSING] = missing
    packets[packet, ATTEMPTS] = 0
    packets[packet, NEXT_CAME] = NOTHING
    packets[packet, BEHIND] = NO_PACKET
    packets[packet, WAITED_SINCE] = NOTHING

    queue = queues.queue[hop]
    if queues.length[queue]:
        packets[queues.last[queue], BEHIND] = packet
    else:
        queues.first[queue] = packet
    queues.last[queue] = packet
    queues.length[queue] += 1
    queues.held_back[hop] += 1
    queues.last_to_come[hop] = packet
    if missing == NOTHING:
        queues.newest[hop] = packet
    return packet


def is_repeat(queues: Queues, packet: int) -> bool:
    return queues.packets[packet, WAITED_SINCE] != NOTHING


def remove(queues: Queues, packet: int, ahead: int) -> None:
    """Take out a packet, given the one `ahead` of it; NO_PACKET if it is the head."""
    packets = queues.packets
    hop = packets[packet, HOP]
    queue = queues.queue[hop]
    if ahead == NO_PACKET:
        queues.first[queue] = packets[packet, BEHIND]
    else:
        packets[ahead, BEHIND] = packets[packet, BEHIND]
    if queues.last[queue] == packet:
        queues.last[queue] = ahead
    queues.length[queue] -= 1
    queues.held_back[hop] -= 1
    if queues.last_to_come[hop] == packet:
        queues.last_to_come[hop] = NO_PACKET
    if queues.newest[hop] == packet:
        queues.newest[hop] = NO_PACKET
    queues.on_offer[hop] = queues.passed_on[hop]
    packets[packet, HOP] = NO_PACKET
    packets[packet, BEHIND] = queues.counters[FREE]
    queues.counters[FREE] = packet


def show_waiting(queues: Queues, slot: int) -> None:
    """Set the hops' `age` for `slot`. A radio has only its head to send, and a wire has all."""
    packets = queues.packets
    queues.age[:] = 0
    queues.is_blocked[:] = False
    for queue in range(len(queues.first)):
        packet = queues.first[queue]
        while packet != NO_PACKET:
            hop = packets[packet, HOP]
            # A sender cannot tell a repeat from a packet that has yet to get through.
            queues.age[hop] = slot - min(queues.behind_since[hop], packets[packet, WAITED_SINCE])
            queues.is_blocked[hop] = queues.is_fifo and is_repeat(queues, packet)
            queues.on_offer[hop] = packets[packet, ITS_STAMP]
            packet = packets[packet, BEHIND] if queues.wired[hop] else NO_PACKET
