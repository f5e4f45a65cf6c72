"""The compiled form of `NetworkTraffic`'s grants: a frame, scores or rules, within the radios."""

from __future__ import annotations

from typing import Any

import numpy as np
from numba.extending import overload

from aos_simpy._compiled.jit import also_compiled, compiled
from aos_simpy._compiled.network_arguments import Draws, Hops, Now, Rules
from aos_simpy._compiled.receiver_grants import grant_by_rule
from aos_simpy._policies import end_to_end, penalty_slopes
from aos_simpy._policies.end_to_end import Outlook, Stamps
from aos_simpy._traffic import airtime, framed
from aos_simpy._traffic.airtime import NONE, Airtime
from aos_simpy._traffic.flows import BUFFER, MISSING, STAMP
from aos_simpy._traffic.routes import RELAY_LOTTERY

also_compiled(
    end_to_end.score,
    end_to_end.score_hop,
    end_to_end.score_repeat,
    penalty_slopes.slope,
    framed.has_frame,
    framed.grant_by_frame,
    airtime.keep_best,
    airtime.make_offers,
    airtime.grant_heaviest,
    airtime.grant_in_order,
    airtime.grant_by_score,
    airtime.free_channel,
    airtime.urgency,
)


@compiled(forceinline=True)
def grant(
    hops: Hops,
    rules: Rules,
    air: Airtime,
    outlook: Outlook,
    draws: Draws,
    now: Now,
    row: int,
    slot: int,
    crossing: int,
) -> None:
    """Fill in `now.granted`. `crossing` is the number of updates in flight."""
    _begin(hops, draws, now, row)
    if framed.has_frame(hops.frame):
        framed.grant_by_frame(hops.frame, slot, hops.age, now.granted, air.channel)
        return
    scored = _score_hops(hops, outlook, now, slot, crossing) if len(outlook.first) else 0
    if hops.is_central:
        airtime.grant_by_score(air, slot, now.hops[:scored], now.scores, now.granted)
        return
    if scored:
        airtime.grant_heaviest(air, False, now.hops[:scored], now.scores, now.granted)
    for receiver in range(len(rules.form)):
        grant_by_rule(rules, receiver, slot, hops, now)
    if air.half_duplex or air.interference != NONE:
        _reconcile(hops, air, now, slot)


@compiled(forceinline=True)
def _begin(hops: Hops, draws: Draws, now: Now, row: int) -> None:
    """Read the slot's states and lots, and grant the sensors on wires."""
    now.granted[:] = False
    for hop in range(hops.origins):
        now.granted[hop] = hops.is_up[hop] and not hops.wireless[hop]
        now.state[hop] = draws.entry[row, hop] - draws.first_entry[hop]
        now.lottery[hop] = draws.lottery[row, hop]
    if not hops.is_central:
        for hop in range(hops.origins, len(hops.age)):
            now.state[hop] = now.state[hops.origin[hop]]
            now.lottery[hop] = draws.relayed[row, RELAY_LOTTERY, hop - hops.origins]


@compiled(forceinline=True)
def _score_hops(hops: Hops, outlook: Outlook, now: Now, slot: int, crossing: int) -> int:
    """List in `now.hops` those that wait and go by score, score them, and return their number."""
    count = 0
    for hop in range(len(hops.age)):  # with no branch, which the processor could not foresee
        now.hops[np.uint64(count)] = hop
        count += hops.is_scored[hop] & (hops.age[hop] > 0)
    stamps = _stamps(hops, outlook, crossing)
    for hop in now.hops[:count]:
        entry = np.uint64(outlook.first[hop] + now.state[hops.origin[hop]])
        now.scores[hop] = end_to_end.score_hop(outlook, stamps, slot, hop, hops.target[hop], entry)
        if hops.is_blocked[hop]:
            least = end_to_end.score_repeat(outlook, entry, hops.age[hop])
            now.scores[hop] = max(now.scores[hop], least)
    return count


@compiled(forceinline=True)
def _stamps(hops: Hops, outlook: Outlook, crossing: int) -> Stamps:
    """As in `NetworkTraffic._scores`."""
    held = hops.stamp if outlook.counts_aoi else hops.oldest_missing
    if not crossing:
        return Stamps(oldest_missing=hops.oldest_missing, held=held, awaited=held)
    for buffer in range(len(held)):
        hops.awaited[buffer] = held[buffer]
    field = STAMP if outlook.counts_aoi else MISSING
    for place in range(crossing):
        buffer = hops.crossing[place, BUFFER]
        hops.awaited[buffer] = max(hops.awaited[buffer], hops.crossing[place, field])
    return Stamps(oldest_missing=hops.oldest_missing, held=held, awaited=hops.awaited)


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


@overload(airtime.sort_by_priority, jit_options={"_nrt": False})  # type: ignore[untyped-decorator]
def _sort_by_priority(hops: Any, priority: Any) -> Any:
    """Shell's sort, because Numba's own allocate memory, which kernels do not."""

    def sort(hops: Any, priority: Any) -> None:
        gap = 1  # Knuth's gaps: 1, 4, 13, 40, ...
        while gap < len(hops) // 9:
            gap = 3 * gap + 1
        while gap:
            for end in range(gap, len(hops)):
                hop = hops[end]
                place = end
                while place >= gap:
                    other = hops[place - gap]
                    if (priority[other], hop) > (priority[hop], other):
                        break
                    hops[place] = other
                    place -= gap
                hops[place] = hop
            gap //= 3

    return sort
