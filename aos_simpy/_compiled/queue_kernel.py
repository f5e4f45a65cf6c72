"""The network kernel's slot where packets queue: `QueuedFlows.close_slot`, and `HopSums`."""

from __future__ import annotations

import numpy as np

from aos_simpy._compiled.jit import also_compiled, compiled
from aos_simpy._compiled.network_arguments import Draws, Hops, Now
from aos_simpy._compiled.slot_steps import add_excess, cause_of_denial, is_clear
from aos_simpy._traffic import hop_sums as by
from aos_simpy._traffic import queue_slot
from aos_simpy._traffic import queues as q
from aos_simpy._traffic.airtime import NONE, Airtime
from aos_simpy._traffic.traffic import SlotRecord

also_compiled(
    q.enqueue,
    q.is_repeat,
    q.remove,
    q.show_waiting,
    queue_slot.choose_senders,
    queue_slot.move_packets,
    queue_slot.tally_length,
    queue_slot.attempt,
    queue_slot.send_over_wire,
    queue_slot.land,
    queue_slot.deliver,
    queue_slot.join,
    queue_slot.overflow,
    queue_slot.take_arrivals,
)


@compiled()
def queued_slot(
    hops: Hops,
    queues: q.Queues,
    air: Airtime,
    draws: Draws,
    now: Now,
    row: int,
    slot: int,
    crossing: int,
    out: SlotRecord,
    on_air: np.ndarray,
) -> int:
    """Run the slot from its grants on, and return how many packets are then crossing links."""
    queue_slot.choose_senders(queues, now.granted, air.channel, now.sends)
    _begin_hops(hops, queues, air, draws, now, row, slot)
    arrived = draws.arrived[row]
    crossing = queue_slot.move_packets(
        queues, slot, now.sends, now.clear, arrived, hops.crossing, crossing
    )
    for hop in hops.wires:
        hops.best_missing[hop] = hops.oldest_missing[hop]
    for hop in range(len(hops.age)):
        add_excess(hops, hop, slot, arrived)
        if queues.sent[hop]:
            hops.sums[by.SENT, hop] += queues.sent[hop]
            if not now.clear[hop]:
                hops.sums[by.LOST, hop] += queues.sent[hop]
            if hops.wireless[hop]:
                out.transmissions[row] += 1
                if len(on_air):
                    mark = 1 + air.channel[hop]
                    on_air[row, hop] = mark if now.clear[hop] else -mark
    for origin in range(hops.origins):
        out.delivered[row, origin] = queues.delivered[origin]
        out.replaced[row, origin] = queues.replaced[origin]
        out.dropped[row, origin] = queues.dropped[origin]
    queues.replaced[:] = 0
    queues.dropped[:] = 0
    return crossing


@compiled(forceinline=True)
def _begin_hops(
    hops: Hops, queues: q.Queues, air: Airtime, draws: Draws, now: Now, row: int, slot: int
) -> None:
    """As `HopSums.begin_slot`. It also finds which links are clear, of those that may be used."""
    has_limits = air.half_duplex or air.interference != NONE
    for hop in range(len(hops.age)):
        age = max(slot - queues.behind_since[hop], 0)
        hops.best_missing[hop] = hops.oldest_missing[hop]
        hops.sums[by.WEIGHTED_AGE, hop] += age * hops.weight[hops.origin[hop]]
        hops.sums[by.AGE, hop] += age
        cause = cause_of_denial(air, hop) if has_limits else by.RECEIVER
        held_back = queues.held_back[hop] + queues.has_overflowed[hop]
        is_denied = (held_back > now.sends[hop]) & hops.wireless[hop]
        hops.cause[hop] = cause if is_denied else by.LINK
        if now.sends[hop] or queues.wired[hop]:
            now.clear[hop] = is_clear(hops, draws, row, hop)
            if len(draws.acks):
                queues.ack_returns[hop] = draws.acks[row, hop]
