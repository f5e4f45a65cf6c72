"""The receivers' rules, joined into the arrays that the network kernel takes."""

from __future__ import annotations

from typing import Any

import numpy as np

from aos_simpy._compiled.network_arguments import Rules
from aos_simpy._compiled.receiver_grants import CUTS
from aos_simpy._compiled.selection import GUESS_SIZE
from aos_simpy._policies.beliefs import BeliefRanked, Beliefs, no_beliefs
from aos_simpy._policies.rules import Cycled
from aos_simpy._traffic.routes import Routes

# An `AgeTable`'s arrays.
_BY_FLOW = ("start", "last", "width", "own_step", "price_step", "depth", "least_wait")


class JoinedRules:
    """`arrays` holds the rules as of `slot`. What they remember goes back in `hand_back`."""

    def __init__(self, routes: Routes, slot: int) -> None:
        receivers = routes.receivers
        names = [name for name in receivers.heard if name in receivers.stations]
        stations = [receivers.stations[name] for name in names]
        heard = [receivers.heard[name] for name in names]
        self._rules: list[Any] = [station.rule for station in stations]
        recalled_in = np.full(len(heard), -1)
        for place, rule in enumerate(self._rules):
            if isinstance(rule, Cycled):
                rule.follow(stations[place].cell.names)
            if isinstance(rule, BeliefRanked) and rule.next_slot != slot:
                hops = heard[place]
                rule.recall(slot - routes.replies.slot[hops], routes.replies.state[hops])
                recalled_in[place] = slot
        first_flow = np.cumsum([0, *map(len, heard)])
        beliefs = _share_beliefs(self._rules, first_flow)
        self.arrays = Rules(
            form=np.array([rule.form for rule in self._rules], dtype=np.int64),
            capacity=np.array([station.cell.capacity for station in stations], np.int64),
            turn=np.array([getattr(rule, "turn", 0) for rule in self._rules], dtype=np.int64),
            guess=np.ones((len(heard), CUTS, GUESS_SIZE)),
            first_flow=first_flow,
            beliefs=beliefs,
            recalled_in=recalled_in,
            belief_scratch=np.zeros(beliefs.belief.shape[:2]),
            **_join_tables(self._rules, heard),
        )

    def hand_back(self, slot: int) -> None:
        for rule, turn in zip(self._rules, self.arrays.turn.tolist(), strict=True):
            if isinstance(rule, Cycled):
                rule.turn = turn
            if isinstance(rule, BeliefRanked):
                rule.next_slot = slot


def _share_beliefs(rules: list[Any], first_flow: np.ndarray) -> Beliefs:
    """Arrays for all flows, of which each rule's own become a part."""
    own = {n: rule.beliefs for n, rule in enumerate(rules) if isinstance(rule, BeliefRanked)}
    unseen = max((len(beliefs.step) for beliefs in own.values()), default=1)
    states = max((beliefs.parameters.shape[1] for beliefs in own.values()), default=1)
    joined = no_beliefs(first_flow[-1] if own else 0, unseen, states)
    for n, beliefs in own.items():
        flows = slice(first_flow[n], first_flow[n + 1])
        parts = []
        for whole, old in zip(joined, beliefs, strict=True):
            leading_axes = [slice(size) for size in old.shape[:-1]]
            part = whole[(*leading_axes, flows)]
            part[:] = old
            parts.append(part)
        rules[n].beliefs = Beliefs(*parts)
    return joined


def _join_tables(rules: list[Any], heard: list[np.ndarray]) -> dict[str, Any]:
    """The fields of `Rules` that come from the tables."""
    parts: dict[str, list] = {name: [] for name in (*_BY_FLOW, "hop", "price_hop", "price_stride")}
    prices = []
    values = [np.zeros(0)]
    offsets: dict[int, int] = {}  # in `values`, by table
    filled = 0
    for rule, hops in zip(rules, heard, strict=True):
        parts["hop"].append(hops)
        table = getattr(rule, "table", None)
        if table is None:
            for name in _BY_FLOW:
                parts[name].append(np.zeros_like(hops))
            prices.append(0)
            continue
        if id(table) not in offsets:  # receivers with equal cells share a plan
            offsets[id(table)] = filled
            filled += len(table.values)
            values.append(table.values)
        for name in _BY_FLOW:
            parts[name].append(getattr(table, name))
        parts["start"][-1] = table.start + offsets[id(table)]
        parts["price_hop"].append(hops[table.price_sensors])
        parts["price_stride"].append(table.price_strides)
        prices.append(len(table.price_sensors))
    nothing = np.zeros(0, np.int64)
    joined = {name: np.concatenate([nothing, *arrays]) for name, arrays in parts.items()}
    return joined | {"first_price": np.cumsum([0, *prices]), "values": np.concatenate(values)}
