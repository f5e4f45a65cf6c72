"""The compiled engine's inner loop for a network: `NetworkTraffic`'s slot, as plain loops."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from aos_simpy._compiled.jit import compiled, kernel
from aos_simpy._compiled.network_grants import Now, Rules, grant_by_rule
from aos_simpy._policies.end_to_end import Outlook, score
from aos_simpy._sample_path.streams import CERTAIN
from aos_simpy._traffic import airtime
from aos_simpy._traffic import hop_sums as by
from aos_simpy._traffic.airtime import Airtime
from aos_simpy._traffic.flows import BUFFER, DUE, MISSING, ORIGIN, STAMP
from aos_simpy._traffic.framed import FrameRows, grant_by_frame
from aos_simpy._traffic.replies import Replies
from aos_simpy._traffic.traffic import SlotRecord


class Hops(NamedTuple):
    """The arrays of `Flows`, `Routes` and `HopSums` that have these names, and scratch space."""

    origins: int
    is_central: bool
    hears_replies: bool
    origin: np.ndarray
    target: np.ndarray
    delay: np.ndarray
    success: np.ndarray
    is_up: np.ndarray
    wireless: np.ndarray
    left: np.ndarray
    is_scored: np.ndarray
    is_polled: np.ndarray
    is_blind: np.ndarray
    last_turn: np.ndarray
    state_source: np.ndarray
    replies: Replies
    frame: FrameRows
    wires: np.ndarray  # the relayed ones, in the order in which they forward
    stamp: np.ndarray
    oldest_missing: np.ndarray
    age: np.ndarray
    crossing: np.ndarray
    sums: np.ndarray
    fed: np.ndarray
    best_missing: np.ndarray
    cause: np.ndarray
    weight: np.ndarray


class Draws(NamedTuple):
    """The sample path by [row, sensor]; `relayed` by [row, link or lottery, hop]."""

    entry: np.ndarray
    arrived: np.ndarray
    link: np.ndarray
    lottery: np.ndarray
    relayed: np.ndarray
    first_entry: np.ndarray
    weight: np.ndarray
    success: np.ndarray


@compiled(forceinline=True)
def _is_clear(hops: Hops, draws: Draws, row: int, hop: int) -> bool:
    if hop >= hops.origins:
        return draws.relayed[row, 0, hop - hops.origins] < hops.success[hop]
    success = draws.success[draws.entry[row, hop]] * hops.success[hop]
    return draws.link[row, hop] < np.rint(success * CERTAIN)


@compiled(forceinline=True)
def _grant(
    hops: Hops,
    rules: Rules,
    air: Airtime,
    outlook: Outlook,
    draws: Draws,
    now: Now,
    row: int,
    slot: int,
) -> None:
    senders, origins, missing, count = len(hops.age), hops.origins, hops.oldest_missing, 0
    now.granted[:] = False
    for hop in range(origins):
        now.granted[hop] = hops.is_up[hop] and not hops.wireless[hop]
        now.state[hop], now.lottery[hop] = (
            draws.entry[row, hop] - draws.first_entry[hop],
            draws.lottery[row, hop],
        )
    for hop in range(origins, 0 if hops.is_central else senders):
        now.state[hop], now.lottery[hop] = (
            now.state[hops.origin[hop]],
            draws.relayed[row, 1, hop - origins],
        )
    for hop in range(senders if len(outlook.first) else 0):
        now.hops[np.uint64(count)] = hop
        count += hops.is_scored[hop] & (hops.age[hop] > 0)
    for hop in now.hops[:count]:
        origin = hops.origin[hop]
        entry = np.uint64(outlook.first[hop] + now.state[origin])
        worth, at_sink = outlook.worth[entry], max(slot - missing[senders:][origin], 0)
        if len(outlook.slopes):
            worth *= outlook.slopes[
                outlook.slope_of[hop], min(at_sink, outlook.slopes.shape[1] - 1)
            ]
        now.scores[hop] = score(
            worth,
            outlook.quiet_slots[entry],
            max(slot - missing[hop], 0),
            max(slot - missing[hops.target[hop]], 0),
            at_sink,
        )
    if len(hops.frame.first_row) > 1:
        grant_by_frame(hops.frame, slot, hops.age, now.granted, air.channel)
        return
    if hops.is_central:
        airtime.grant_by_score(air, slot, now.hops[:count], now.scores, now.granted)
        return
    if count:
        airtime.grant_heaviest(air, False, now.hops[:count], now.scores, now.granted)
    for receiver in range(len(rules.form)):
        grant_by_rule(rules, receiver, slot, hops, now)
    if air.half_duplex or air.interference:
        _reconcile(hops, air, now, slot)


@compiled(forceinline=True)
def _reconcile(hops: Hops, air: Airtime, now: Now, slot: int) -> None:
    """As `NetworkTraffic._reconcile`."""
    count = 0
    for hop in range(len(hops.age)):
        if now.granted[hop] and hops.wireless[hop] and (hops.age[hop] or hops.is_blind[hop]):
            if hops.is_polled[hop]:
                wait = slot - hops.replies.slot[hop]
            elif hops.is_blind[hop]:
                wait = slot - hops.last_turn[hop]
            else:
                wait = hops.age[hop]
            now.scores[hop] = airtime.urgency(wait, hops.left[hop])
            now.hops[count] = hop
            count += 1
    airtime.sort_by_priority(now.hops[:count], now.scores)
    airtime.grant_in_order(air, slot, now.hops[:count], now.granted)
    for hop in now.hops[:count]:
        if now.granted[hop]:
            hops.last_turn[hop] = slot


@compiled(forceinline=True)
def _hear_replies(hops: Hops, draws: Draws, now: Now, row: int, slot: int) -> None:
    # Later hops go first, so that a state passes over one hop in a slot.
    for hop in range(len(hops.age) - 1, -1, -1):
        is_working_wire = hops.is_up[hop] and not hops.wireless[hop]
        if (now.granted[hop] or is_working_wire) and _is_clear(hops, draws, row, hop):
            source = hops.state_source[hop]
            hops.replies.slot[hop] = slot
            hops.replies.state[hop] = now.state[hop] if source < 0 else hops.replies.state[source]


@compiled(forceinline=True)
def _cause_of_wait(air: Airtime, hop: int) -> int:
    """As `HopSums.begin_slot`."""
    sender, receiver = air.sender[hop], air.receiver[hop]
    if air.lacks_channel[sender]:
        return by.CHANNELS
    cause = by.RECEIVER * (air.load[receiver] >= air.capacity[receiver])
    cause += by.SENDER * (air.half_duplex and air.load[sender] >= air.capacity[sender])
    return max(cause, by.RECEIVER)


@compiled(forceinline=True)
def _send(hops: Hops, draws: Draws, row: int, slot: int, hop: int, crossing: int) -> int:
    """Put the hop's update on its link if that is clear, and return how many are now crossing."""
    hops.sums[by.SENT, hop] += 1
    if not _is_clear(hops, draws, row, hop):
        hops.sums[by.LOST, hop] += 1
        return crossing
    hops.age[hop], hops.fed[hop] = 0, False
    on_link = hops.crossing[crossing]
    on_link[DUE], on_link[ORIGIN] = slot + hops.delay[hop], hops.origin[hop]
    on_link[BUFFER], on_link[STAMP] = hops.target[hop], hops.stamp[hop]
    on_link[MISSING] = hops.oldest_missing[hop]
    return crossing + 1


@compiled(forceinline=True)
def _land(hops: Hops, slot: int, first: int, crossing: int) -> int:
    """Land those that are due, from `first` on, and return how many are still crossing."""
    for place in range(first, crossing):
        on_link = hops.crossing[place]
        buffer = on_link[BUFFER]
        if on_link[DUE] > slot:
            for field in range(len(on_link)):
                hops.crossing[first, field] = on_link[field]
            first += 1
        elif on_link[STAMP] > hops.stamp[buffer]:
            hops.stamp[buffer], hops.oldest_missing[buffer] = on_link[STAMP], on_link[MISSING]
            hops.fed[buffer] = True
    return first


@kernel
def run_slots(
    hops: Hops,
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
    senders, origins, missing, sums = len(hops.age), hops.origins, hops.oldest_missing, hops.sums
    has_limits = air.half_duplex or air.interference > 0
    for row in range(len(draws.entry)):
        slot, arrived = first_slot + row, draws.arrived[row]
        _grant(hops, rules, air, outlook, draws, now, row, slot)
        for origin in range(origins):
            out.aos[row, origin] = max(slot - missing[senders + origin], 0)
            out.held[row, origin] = hops.stamp[senders + origin]
            out.granted[row, origin] = now.granted[origin]
            hops.weight[origin] = draws.weight[np.uint64(draws.entry[row, origin])]

        if hops.hears_replies and slot:
            _hear_replies(hops, draws, now, row, slot)

        count = 0
        for hop in range(senders):
            age, hops.best_missing[hop] = hops.age[hop], missing[hop]
            sums[by.WEIGHTED_AGE, hop] += age * hops.weight[hops.origin[hop]]
            sums[by.AGE, hop] += age
            is_denied = (age > 0) & hops.wireless[hop] & ~now.granted[hop]
            hops.cause[hop] = is_denied * (_cause_of_wait(air, hop) if has_limits else by.RECEIVER)
            now.hops[np.uint64(count)] = hop
            count += (age > 0) & now.granted[hop]
        for hop in now.hops[:count]:
            before, crossing = crossing, _send(hops, draws, row, slot, hop, crossing)
            out.transmissions[row] += hops.wireless[hop]
            if len(on_air) and hops.wireless[hop]:
                on_air[row, hop] = (1 + air.channel[hop]) * (1 if crossing > before else -1)
        crossing = _land(hops, slot, 0, crossing)
        for hop in hops.wires:
            hops.best_missing[hop] = missing[hop]
            if hops.is_up[hop] and (hops.fed[hop] or hops.age[hop]):
                was_overtaken = hops.fed[hop] and hops.age[hop] > 0
                crossing = _land(hops, slot, crossing, _send(hops, draws, row, slot, hop, crossing))
                if was_overtaken and not hops.fed[hop]:  # otherwise it is counted below
                    out.replaced[row, hops.origin[hop]] += 1

        for place in range(crossing):
            if arrived[hops.crossing[place, ORIGIN]]:
                hops.crossing[place, MISSING] = min(hops.crossing[place, MISSING], slot)
        for origin in range(origins):
            hops.fed[origin] = arrived[origin]
            hops.stamp[origin] = slot if arrived[origin] else hops.stamp[origin]
            out.delivered[row, origin], hops.fed[senders + origin] = (
                hops.fed[senders + origin],
                False,
            )
        for buffer in range(origins, senders + origins):
            missing[buffer] = min(
                missing[buffer], slot + 2**62 * (not arrived[hops.origin[buffer]])
            )
        for hop in range(senders):
            origin, is_waiting, is_fed = hops.origin[hop], hops.age[hop] > 0, hops.fed[hop]
            out.replaced[row, origin] += is_waiting & is_fed
            hops.age[hop] += is_waiting | is_fed
            hops.fed[hop] = False
            best = min(hops.best_missing[hop], slot + 1 - arrived[origin])
            excess = max(best - missing[hops.target[hop]], 0)
            sums[hops.cause[hop], hop] += hops.weight[origin] * excess
    return crossing
