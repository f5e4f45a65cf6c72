"""The compiled form of `NetworkTraffic.grant`: each receiver's rule, and the radios' limits."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from aos_simpy._compiled import beliefs
from aos_simpy._compiled.jit import also_compiled, compiled
from aos_simpy._compiled.selection import find_cut
from aos_simpy._policies import end_to_end
from aos_simpy._policies.beliefs import Beliefs
from aos_simpy._policies.forms import BELIEVED, CYCLED, CYCLED_PENDING, POLLED, REQUESTED
from aos_simpy._traffic import airtime, framed

also_compiled(
    end_to_end.score,
    framed.grant_by_frame,
    airtime.keep_best,
    airtime.make_offers,
    airtime.grant_heaviest,
    airtime.grant_in_order,
    airtime.grant_by_score,
    airtime.free_channel,
    airtime.urgency,
)


class Rules(NamedTuple):
    """The receivers that have a rule of their own, and their tables joined as one `AgeTable`."""

    form: np.ndarray  # by receiver
    capacity: np.ndarray
    turn: np.ndarray
    guess: np.ndarray  # for find_cut
    first_flow: np.ndarray  # where the receiver's entries begin, in the arrays by flow
    first_price: np.ndarray
    hop: np.ndarray  # by flow
    start: np.ndarray
    last: np.ndarray
    width: np.ndarray
    own_step: np.ndarray
    price_step: np.ndarray
    depth: np.ndarray
    price_hop: np.ndarray
    price_stride: np.ndarray
    values: np.ndarray
    beliefs: Beliefs  # by flow
    recalled_in: np.ndarray  # by receiver: the slot whose beliefs are already up to date
    belief_scratch: np.ndarray


class Now(NamedTuple):
    """The present slot, by hop; and scratch space of that size."""

    state: np.ndarray
    lottery: np.ndarray
    granted: np.ndarray
    scores: np.ndarray
    hops: np.ndarray
    ranked: np.ndarray
    scratch: np.ndarray


@compiled(forceinline=True)
def grant_by_rule(rules: Rules, receiver: int, slot: int, flows: Any, now: Now) -> None:
    """`flows` is the kernel's `Hops`."""
    age, replies = flows.age, flows.replies
    first, form = rules.first_flow[receiver], rules.form[receiver]
    hops, wanted = rules.hop[first : rules.first_flow[receiver + 1]], rules.capacity[receiver]
    if form >= CYCLED:
        place = rules.turn[receiver]
        for _ in range(len(hops)):
            hop, place = hops[place], place + 1 if place + 1 < len(hops) else 0
            if wanted and (age[hop] > 0 or form != CYCLED_PENDING):
                now.granted[hop], rules.turn[receiver], wanted = True, place, wanted - 1
        return

    price_state = 0
    for n in range(rules.first_price[receiver], rules.first_price[receiver + 1]):
        price_state += now.state[rules.price_hop[n]] * rules.price_stride[n]
    scores, best = now.ranked[: len(hops)], 0
    for place in range(len(hops)):
        hop = hops[place]
        if form >= POLLED:
            since = slot - replies.slot[hop]
            heard = now.state[hop] if replies.is_known[hop] else replies.state[hop]
            if form == POLLED:
                value = _look_up(
                    rules, first + place, since, heard % rules.width[first + place], 0, 0
                )
            else:
                if slot != rules.recalled_in[receiver]:
                    beliefs.hear(
                        rules.beliefs, first + place, since == 1, heard, rules.belief_scratch
                    )
                value = beliefs.score(rules.beliefs, first + place, since, heard)
                now.lottery[hop] = 0  # its ties go by position
        else:
            row, waiting_age = age[hop], 0
            if row and rules.depth[first + place]:
                row = max(flows.stamp[hop] - flows.stamp[flows.target[hop]], 1)
                waiting_age = slot - 1 - flows.stamp[hop]
            value = _look_up(rules, first + place, row, now.state[hop], price_state, waiting_age)
        if form == REQUESTED:
            value = now.lottery[hop] / value if now.lottery[hop] < value else -np.inf
        scores[place] = value
        if value >= scores[best] and (
            value > scores[best] or now.lottery[hop] < now.lottery[hops[best]]
        ):
            best = place
    if wanted == 1:
        now.granted[hops[best]] = scores[best] > -np.inf
    else:
        _grant_highest(hops, scores, wanted, rules.guess[receiver], now)
    for place in range(len(hops) if form == BELIEVED else 0):
        rules.beliefs.was_polled[first + place] = now.granted[hops[place]]


@compiled(forceinline=True)
def _look_up(
    rules: Rules, flow: int, age: int, state: int, price_state: int, waiting_age: int
) -> float:
    listed, width, values = min(age, rules.last[flow]), rules.width[flow], rules.values
    at = rules.start[flow] + listed * width
    at += state * rules.own_step[flow] + price_state * rules.price_step[flow]
    if waiting_age:
        at += min(waiting_age, rules.depth[flow] - 1) * (width // rules.depth[flow])
    more = age - listed
    if more:
        return values[at] + more * (values[at + width] + more * values[at + 2 * width])
    return values[at]


@compiled()
def _grant_highest(
    hops: np.ndarray, scores: np.ndarray, wanted: int, guess: np.ndarray, now: Now
) -> None:
    """The first round goes by score, the second by lot among the tied, and the rest by position."""
    for round_ in range(2):
        cut, is_tied = find_cut(scores, wanted, guess[round_], now.scratch)
        for place in range(len(hops)):
            if scores[place] > cut:
                now.granted[hops[place]], wanted = True, wanted - 1
            scores[place] = -now.lottery[hops[place]] if scores[place] == cut else -np.inf
        if not is_tied:
            return
    for place in range(len(hops)):
        if wanted and scores[place] > -np.inf:
            now.granted[hops[place]], wanted = True, wanted - 1


@overload(airtime.sort_by_priority, jit_options={"_nrt": False})  # type: ignore[untyped-decorator]
def _sort_by_priority(hops: Any, priority: Any) -> Any:
    """Shell's sort, because Numba's own allocate memory, which kernels do not."""

    def sort(hops: Any, priority: Any) -> None:
        gap = 1
        while gap < len(hops) // 9:
            gap = 3 * gap + 1
        while gap:
            for end in range(gap, len(hops)):
                hop, place = hops[end], end
                while place >= gap:
                    other = hops[place - gap]
                    if (priority[other], hop) > (priority[hop], other):
                        break
                    hops[place], place = other, place - gap
                hops[place] = hop
            gap //= 3

    return sort
