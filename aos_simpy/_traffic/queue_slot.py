"""One slot of packets in queues. The compiled engine runs this very code.

`crossing` has a row for each packet on a link, and room for more; `count` says how many are in use.
"""

from __future__ import annotations

import numpy as np

from aos_simpy._measures import queue_sums as tally
from aos_simpy._traffic.flows import BUFFER, CROSSING_FIELDS, DUE, MISSING, NOTHING, ORIGIN, STAMP
from aos_simpy._traffic.queues import (
    ATTEMPTS,
    BEHIND,
    HOP,
    ITS_MISSING,
    ITS_STAMP,
    LANDED,
    NEXT_CAME,
    NO_PACKET,
    WAITED_SINCE,
    Queues,
    enqueue,
    is_repeat,
    remove,
    show_waiting,
)


def choose_senders(
    queues: Queues, granted: np.ndarray, channel: np.ndarray, sends: np.ndarray
) -> None:
    """Mark the hops that send. A grant for any flow of a queue lets its head go."""
    sends[:] = False
    for hop in range(len(granted)):
        if not granted[hop]:
            continue
        if queues.age[hop]:
            sends[hop] = True
        elif queues.length[queues.queue[hop]] and not queues.wired[hop]:
            head = queues.packets[queues.first[queues.queue[hop]], HOP]
            if not (granted[head] or sends[head]):
                sends[head] = True
                channel[head] = channel[hop]


def move_packets(
    queues: Queues,
    slot: int,
    sends: np.ndarray,
    clear: np.ndarray,
    arrived: np.ndarray,
    crossing: np.ndarray,
    count: int,
) -> int:
    """Sent packets leave, received ones join, and then the nodes' own. Returns the new `count`."""
    queues.sent[:] = 0
    queues.delivered[:] = 0
    queues.counters[LANDED] = 0
    for queue in range(len(queues.first)):
        tally_length(queues, queue)
        head = queues.first[queue]
        if head != NO_PACKET:
            hop = queues.packets[head, HOP]
            if sends[hop] and not queues.wired[hop]:
                count = attempt(queues, slot, head, NO_PACKET, clear[hop], crossing, count)
    count = land(queues, slot, crossing, 0, count)
    for queue in queues.wires:
        launched = send_over_wire(queues, slot, queue, clear, crossing, count)
        count = land(queues, slot, crossing, count, launched)
    take_arrivals(queues, slot, arrived, crossing, count)
    show_waiting(queues, slot + 1)
    return count


def tally_length(queues: Queues, queue: int) -> None:
    length = queues.length[queue]
    queues.sums[queue, tally.SLOTS] += 1
    if length:
        queues.sums[queue, tally.BUSY] += 1
        queues.sums[queue, tally.LENGTH] += length
        queues.sums[queue, tally.SQUARES] += length * length
        queues.sums[queue, tally.PEAK] = max(queues.sums[queue, tally.PEAK], length)


def attempt(
    queues: Queues,
    slot: int,
    packet: int,
    ahead: int,
    is_clear: bool,
    crossing: np.ndarray,
    count: int,
) -> int:
    """Send a packet. It leaves its queue once it is known to be through, or has no retry left."""
    packets = queues.packets
    hop = packets[packet, HOP]
    queue = queues.queue[hop]
    queues.sent[hop] += 1
    queues.sums[queue, tally.SENT] += 1
    packets[packet, ATTEMPTS] += 1
    if is_clear and not is_repeat(queues, packet):
        crossing[count, DUE] = slot + queues.delay[hop]
        crossing[count, ORIGIN] = queues.origin[hop]
        crossing[count, BUFFER] = queues.target[hop]
        crossing[count, STAMP] = packets[packet, ITS_STAMP]
        crossing[count, MISSING] = packets[packet, ITS_MISSING]
        count += 1
        queues.passed_on[hop] = packets[packet, ITS_STAMP]
        packets[packet, WAITED_SINCE] = queues.behind_since[hop]
        queues.behind_since[hop] = packets[packet, NEXT_CAME]
    is_confirmed = is_clear and queues.ack_returns[hop]
    if not is_confirmed and packets[packet, ATTEMPTS] < queues.most_attempts:
        return count
    if not is_repeat(queues, packet):
        queues.dropped[queues.origin[hop]] += 1
        queues.sums[queue, tally.EXPIRED] += 1
    queues.sums[queue, tally.LEFT] += 1
    remove(queues, packet, ahead)
    return count


def send_over_wire(
    queues: Queues, slot: int, queue: int, clear: np.ndarray, crossing: np.ndarray, count: int
) -> int:
    """A wire sends all that waits, so only the packets that stay need room."""
    packets = queues.packets
    staying = 0
    ahead = NO_PACKET
    packet = queues.first[queue]
    while packet != NO_PACKET:
        hop = packets[packet, HOP]
        behind = packets[packet, BEHIND]
        if queues.is_up[hop]:
            count = attempt(queues, slot, packet, ahead, clear[hop], crossing, count)
        has_left = packets[packet, HOP] == NO_PACKET
        if not has_left and staying == queues.size:
            overflow(queues, hop)
            remove(queues, packet, ahead)
        elif not has_left:
            staying += 1
            ahead = packet
        packet = behind
    return count


def land(queues: Queues, slot: int, crossing: np.ndarray, first: int, count: int) -> int:
    """Land those that are due, from `first` on, and return how many are still crossing."""
    sinks_first_buffer = len(queues.age)
    still_crossing = first
    for place in range(first, count):
        if crossing[place, DUE] > slot:
            for field in range(CROSSING_FIELDS):
                crossing[still_crossing, field] = crossing[place, field]
            still_crossing += 1
            continue
        buffer = crossing[place, BUFFER]
        stamp = crossing[place, STAMP]
        # After a change of route, an older one can come later.
        if stamp > queues.stamp[buffer]:
            queues.stamp[buffer] = stamp
            queues.oldest_missing[buffer] = crossing[place, MISSING]
        elif not queues.is_fifo:
            continue
        if buffer < sinks_first_buffer:
            join(queues, slot, buffer, stamp, crossing[place, MISSING], not queues.wired[buffer])
        else:
            deliver(queues, crossing[place, ORIGIN], stamp)
    return still_crossing


def deliver(queues: Queues, origin: int, stamp: int) -> None:
    queues.delivered[origin] += 1
    queues.landed[queues.counters[LANDED], 0] = origin
    queues.landed[queues.counters[LANDED], 1] = stamp
    queues.counters[LANDED] += 1


def join(queues: Queues, slot: int, hop: int, stamp: int, missing: int, needs_room: bool) -> None:
    """A packet comes to the node from which `hop` leads on."""
    queue = queues.queue[hop]
    queues.sums[queue, tally.CAME] += 1
    queues.behind_since[hop] = min(queues.behind_since[hop], slot)
    if queues.last_to_come[hop] != NO_PACKET:
        queues.packets[queues.last_to_come[hop], NEXT_CAME] = slot
        queues.last_to_come[hop] = NO_PACKET
    if not queues.is_fifo and queues.length[queue]:
        if not is_repeat(queues, queues.first[queue]):
            queues.replaced[queues.origin[hop]] += 1
        remove(queues, queues.first[queue], NO_PACKET)
    if needs_room and queues.length[queue] >= queues.size:
        overflow(queues, hop)
    else:
        queues.has_overflowed[hop] = False
        enqueue(queues, hop, stamp, missing)


def overflow(queues: Queues, hop: int) -> None:
    queues.has_overflowed[hop] = True
    queues.dropped[queues.origin[hop]] += 1
    queues.sums[queues.queue[hop], tally.OVERFLOWED] += 1


def take_arrivals(
    queues: Queues, slot: int, arrived: np.ndarray, crossing: np.ndarray, count: int
) -> None:
    """Every other holder and packet of an origin now lacks the update that has arrived."""
    for place in range(count):
        if arrived[crossing[place, ORIGIN]]:
            crossing[place, MISSING] = min(crossing[place, MISSING], slot)
    for origin in range(queues.origins):
        if not arrived[origin]:
            continue
        hop = origin
        while hop < len(queues.age):
            if queues.newest[hop] != NO_PACKET:
                queues.packets[queues.newest[hop], ITS_MISSING] = slot
                queues.newest[hop] = NO_PACKET
            hop = queues.target[hop]
            queues.oldest_missing[hop] = min(queues.oldest_missing[hop], slot)
        queues.stamp[origin] = slot
        join(queues, slot, origin, slot, NOTHING, True)
