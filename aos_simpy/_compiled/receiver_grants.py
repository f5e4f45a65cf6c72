"""The compiled forms of one receiver's rule. The SimPy engine's are in `_policies/rules.py`."""

from __future__ import annotations

import numpy as np

from aos_simpy._compiled import beliefs
from aos_simpy._compiled.jit import compiled
from aos_simpy._compiled.network_arguments import Hops, Now, Rules
from aos_simpy._compiled.selection import find_cut
from aos_simpy._policies.forms import BELIEVED, CYCLED, CYCLED_PENDING, POLLED, REQUESTED

CUTS = 2  # one by score, and one by lot among the tied


@compiled(forceinline=True)
def grant_by_rule(rules: Rules, receiver: int, slot: int, hops: Hops, now: Now) -> None:
    form = rules.form[receiver]
    first = rules.first_flow[receiver]
    heard = rules.hop[first : rules.first_flow[receiver + 1]]
    if form in (CYCLED, CYCLED_PENDING):
        _take_turns(rules, receiver, heard, hops.age, now)
        return

    price_state = 0
    for chain in range(rules.first_price[receiver], rules.first_price[receiver + 1]):
        price_state += now.state[rules.price_hop[chain]] * rules.price_stride[chain]
    scores = now.ranked[: len(heard)]
    best = 0
    for place in range(len(heard)):
        hop = heard[place]
        if form in (POLLED, BELIEVED):
            value = _score_by_replies(rules, receiver, first + place, slot, hops, now)
        else:
            value = _score_by_age(rules, first + place, price_state, slot, hops, now)
        if form == REQUESTED:
            value = now.lottery[hop] / value if now.lottery[hop] < value else -np.inf
        scores[place] = value
        if value >= scores[best] and (
            value > scores[best] or now.lottery[hop] < now.lottery[heard[best]]
        ):
            best = place

    if rules.capacity[receiver] == 1:
        now.granted[heard[best]] = scores[best] > -np.inf
    else:
        _grant_highest(heard, scores, rules.capacity[receiver], rules.guess[receiver], now)
    if form == BELIEVED:
        for place in range(len(heard)):
            rules.beliefs.was_polled[first + place] = now.granted[heard[place]]


@compiled(forceinline=True)
def _take_turns(rules: Rules, receiver: int, heard: np.ndarray, age: np.ndarray, now: Now) -> None:
    skips = rules.form[receiver] == CYCLED_PENDING
    wanted = rules.capacity[receiver]
    place = rules.turn[receiver]
    for _ in range(len(heard)):
        hop = heard[place]
        place = place + 1 if place + 1 < len(heard) else 0
        if wanted and (age[hop] > 0 or not skips):
            now.granted[hop] = True
            rules.turn[receiver] = place
            wanted -= 1


@compiled(forceinline=True)
def _score_by_replies(
    rules: Rules, receiver: int, flow: int, slot: int, hops: Hops, now: Now
) -> float:
    hop = rules.hop[flow]
    since = slot - hops.replies.slot[hop]
    state = now.state[hop] if hops.replies.is_known[hop] else hops.replies.state[hop]
    if rules.form[receiver] == POLLED:
        column = state % rules.width[flow]  # the last, if there has been no reply
        return _look_up(rules, flow, since, column, 0, 0)
    if slot != rules.recalled_in[receiver]:
        beliefs.hear(rules.beliefs, flow, since == 1, state, rules.belief_scratch)
    now.lottery[hop] = 0  # its ties go by position
    return beliefs.score(rules.beliefs, flow, since, state)


@compiled(forceinline=True)
def _score_by_age(
    rules: Rules, flow: int, price_state: int, slot: int, hops: Hops, now: Now
) -> float:
    hop = rules.hop[flow]
    row = hops.age[hop]
    waiting_age = 0
    if row and rules.depth[flow]:  # under AoI, the row is what a delivery would gain
        awaited = max(hops.stamp[hops.target[hop]], hops.passed_on[hop])
        row = max(hops.on_offer[hop] - awaited, 1)
        waiting_age = max(slot - 1 - hops.on_offer[hop] - rules.least_wait[flow], 0)
    return _look_up(rules, flow, row, now.state[hop], price_state, waiting_age)


@compiled(forceinline=True)
def _look_up(
    rules: Rules, flow: int, age: int, state: int, price_state: int, waiting_age: int
) -> float:
    """As `AgeTable.look_up`."""
    listed = min(age, rules.last[flow])
    width = rules.width[flow]
    at = rules.start[flow] + listed * width
    at += state * rules.own_step[flow] + price_state * rules.price_step[flow]
    if waiting_age:
        at += min(waiting_age, rules.depth[flow] - 1) * (width // rules.depth[flow])
    more = age - listed
    if more:
        slope = rules.values[at + width]
        curve = rules.values[at + 2 * width]
        return rules.values[at] + more * (slope + more * curve)
    return rules.values[at]


@compiled()
def _grant_highest(
    heard: np.ndarray, scores: np.ndarray, wanted: int, guess: np.ndarray, now: Now
) -> None:
    """The first round goes by score, the second by lot among the tied, and the rest by position."""
    for round_ in range(CUTS):
        cut, is_tied = find_cut(scores, wanted, guess[round_], now.scratch)
        for place in range(len(heard)):
            if scores[place] > cut:
                now.granted[heard[place]] = True
                wanted -= 1
            scores[place] = -now.lottery[heard[place]] if scores[place] == cut else -np.inf
        if not is_tied:
            return
    for place in range(len(heard)):
        if wanted and scores[place] > -np.inf:
            now.granted[heard[place]] = True
            wanted -= 1
