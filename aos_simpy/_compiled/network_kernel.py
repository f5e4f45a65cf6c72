"""The general slot's kernel: `Flows.close_slot` and `HopSums`, as plain loops."""

from __future__ import annotations

import numpy as np

from aos_simpy._compiled.jit import compiled, kernel
from aos_simpy._compiled.network_arguments import Draws, Hops, Now, Rules
from aos_simpy._compiled.network_grants import grant
from aos_simpy._compiled.queue_kernel import queued_slot
from aos_simpy._compiled.slot_steps import add_excess, cause_of_denial, is_clear
from aos_simpy._policies.end_to_end import Outlook
from aos_simpy._traffic import hop_sums as by
from aos_simpy._traffic.airtime import NONE, Airtime
from aos_simpy._traffic.flows import BUFFER, DUE, MISSING, NOTHING, ORIGIN, STAMP
from aos_simpy._traffic.queues import Queues
from aos_simpy._traffic.traffic import SlotRecord


@kernel
def run_slots(
    hops: Hops,
    queues: Queues,
    rules: Rules,
    air: Airtime,
    outlook: Outlook,
    draws: Draws,
    now: Now,
    first_slot: int,
    crossing: int,
    out: SlotRecord,
    on_air: np.ndarray,
) -> int:
    """Run the rows of `draws` into `out`, and return how many updates are then crossing links.

    If `on_air` is not empty, [row, hop] gets 1 + channel for a delivery, and minus that for a loss.
    """
    for row in range(len(draws.entry)):
        slot = first_slot + row
        grant(hops, rules, air, outlook, draws, now, row, slot, crossing)
        _record_start(hops, draws, now, row, slot, out)
        if hops.hears_replies and slot > 0:
            _hear_replies(hops, draws, now, row, slot)
        if len(queues.first):
            crossing = queued_slot(hops, queues, air, draws, now, row, slot, crossing, out, on_air)
            continue

        senders = _begin_hops(hops, air, now)
        for hop in now.hops[:senders]:
            before = crossing
            crossing = _send(hops, draws, row, slot, hop, crossing)
            if hops.wireless[hop]:
                out.transmissions[row] += 1
                if len(on_air):
                    mark = 1 + air.channel[hop]
                    on_air[row, hop] = mark if crossing > before else -mark
        crossing = _land(hops, slot, 0, crossing)
        crossing = _forward_over_wires(hops, draws, row, slot, crossing, out)

        _take_arrivals(hops, draws.arrived[row], slot, crossing)
        _end_hops(hops, draws.arrived[row], row, slot, out)
    return crossing


@compiled(forceinline=True)
def _record_start(hops: Hops, draws: Draws, now: Now, row: int, slot: int, out: SlotRecord) -> None:
    sink = len(hops.age)  # its first buffer
    for origin in range(hops.origins):
        out.aos[row, origin] = max(slot - hops.oldest_missing[sink + origin], 0)
        out.held[row, origin] = hops.stamp[sink + origin]
        out.granted[row, origin] = now.granted[origin]
        hops.weight[origin] = draws.weight[np.uint64(draws.entry[row, origin])]


@compiled(forceinline=True)
def _hear_replies(hops: Hops, draws: Draws, now: Now, row: int, slot: int) -> None:
    # Later hops go first, so that a state passes over one hop in a slot.
    for hop in range(len(hops.age) - 1, -1, -1):
        is_working_wire = hops.is_up[hop] and not hops.wireless[hop]
        if (now.granted[hop] or is_working_wire) and is_clear(hops, draws, row, hop):
            source = hops.state_source[hop]
            hops.replies.slot[hop] = slot
            hops.replies.state[hop] = now.state[hop] if source < 0 else hops.replies.state[source]


@compiled(forceinline=True)
def _begin_hops(hops: Hops, air: Airtime, now: Now) -> int:
    """As `HopSums.begin_slot`. It also lists the hops that send in `now.hops`, and counts them."""
    has_limits = air.half_duplex or air.interference != NONE
    count = 0
    for hop in range(len(hops.age)):
        age = hops.age[hop]
        hops.best_missing[hop] = hops.oldest_missing[hop]
        hops.sums[by.WEIGHTED_AGE, hop] += age * hops.weight[hops.origin[hop]]
        hops.sums[by.AGE, hop] += age
        cause = cause_of_denial(air, hop) if has_limits else by.RECEIVER
        # No branches here: the processor cannot foresee them, and each miss costs more than a hop.
        is_denied = (age > 0) & hops.wireless[hop] & ~now.granted[hop]
        hops.cause[hop] = cause if is_denied else by.LINK
        now.hops[np.uint64(count)] = hop
        count += (age > 0) & now.granted[hop]
    return count


@compiled(forceinline=True)
def _send(hops: Hops, draws: Draws, row: int, slot: int, hop: int, crossing: int) -> int:
    """Put the hop's update on its link if that is clear, and return how many are now crossing."""
    hops.sums[by.SENT, hop] += 1
    if not is_clear(hops, draws, row, hop):
        hops.sums[by.LOST, hop] += 1
        return crossing
    hops.age[hop] = 0
    hops.passed_on[hop] = hops.stamp[hop]
    hops.fed[hop] = False
    on_link = hops.crossing[crossing]
    on_link[DUE] = slot + hops.delay[hop]
    on_link[ORIGIN] = hops.origin[hop]
    on_link[BUFFER] = hops.target[hop]
    on_link[STAMP] = hops.stamp[hop]
    on_link[MISSING] = hops.oldest_missing[hop]
    return crossing + 1


@compiled(forceinline=True)
def _land(hops: Hops, slot: int, first: int, crossing: int) -> int:
    """Land those that are due, from `first` on, and return how many are still crossing."""
    still_crossing = first
    for place in range(first, crossing):
        on_link = hops.crossing[place]
        buffer = on_link[BUFFER]
        if on_link[DUE] > slot:
            for field in range(len(on_link)):
                hops.crossing[still_crossing, field] = on_link[field]
            still_crossing += 1
        elif on_link[STAMP] > hops.stamp[buffer]:
            hops.stamp[buffer] = on_link[STAMP]
            hops.oldest_missing[buffer] = on_link[MISSING]
            hops.fed[buffer] = True
    return still_crossing


@compiled(forceinline=True)
def _forward_over_wires(
    hops: Hops, draws: Draws, row: int, slot: int, crossing: int, out: SlotRecord
) -> int:
    for hop in hops.wires:
        hops.best_missing[hop] = hops.oldest_missing[hop]
        if hops.is_up[hop] and (hops.fed[hop] or hops.age[hop] > 0):
            was_overtaken = hops.fed[hop] and hops.age[hop] > 0
            with_this_one = _send(hops, draws, row, slot, hop, crossing)
            crossing = _land(hops, slot, crossing, with_this_one)
            if was_overtaken and not hops.fed[hop]:  # otherwise `_end_hops` counts it
                out.replaced[row, hops.origin[hop]] += 1
    return crossing


@compiled(forceinline=True)
def _take_arrivals(hops: Hops, arrived: np.ndarray, slot: int, crossing: int) -> None:
    for place in range(crossing):
        if arrived[hops.crossing[place, ORIGIN]]:
            hops.crossing[place, MISSING] = min(hops.crossing[place, MISSING], slot)
    for origin in range(hops.origins):
        hops.fed[origin] = arrived[origin]
        hops.stamp[origin] = slot if arrived[origin] else hops.stamp[origin]
    for buffer in range(hops.origins, len(hops.stamp)):
        # This is `slot` if one arrived. Written as a branch, it slows the whole kernel.
        new = slot + NOTHING * (not arrived[hops.origin[buffer]])
        hops.oldest_missing[buffer] = min(hops.oldest_missing[buffer], new)


@compiled(forceinline=True)
def _end_hops(hops: Hops, arrived: np.ndarray, row: int, slot: int, out: SlotRecord) -> None:
    """Record what was delivered and replaced, age what waits, and do as `HopSums.end_slot`."""
    sink = len(hops.age)  # its first buffer
    for origin in range(hops.origins):
        out.delivered[row, origin] = hops.fed[sink + origin]
        hops.fed[sink + origin] = False
    for hop in range(len(hops.age)):
        origin = hops.origin[hop]
        is_waiting = hops.age[hop] > 0
        out.replaced[row, origin] += is_waiting & hops.fed[hop]
        hops.age[hop] += is_waiting | hops.fed[hop]
        hops.fed[hop] = False
        add_excess(hops, hop, slot, arrived)
