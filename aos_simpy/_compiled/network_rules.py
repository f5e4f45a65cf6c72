"""The receivers' rules, joined into the arrays that the network kernel takes."""

from __future__ import annotations

from typing import Any

import numpy as np

from aos_simpy._compiled.network_grants import Rules
from aos_simpy._policies.beliefs import BeliefRanked, Beliefs, no_beliefs
from aos_simpy._policies.rules import Cycled
from aos_simpy._traffic.routes import Routes


class JoinedRules:
    """`arrays` holds the rules as of `slot`. What they remember goes back in `hand_back`."""

    def __init__(self, routes: Routes, slot: int) -> None:
        stations = {n: routes.stations[n] for n in routes.heard if n in routes.stations}
        self._rules: list[Any] = [station.rule for station in stations.values()]
        heard = [routes.heard[name] for name in stations]
        recalled_in = np.full(len(heard), -1)
        for place, (rule, station) in enumerate(zip(self._rules, stations.values(), strict=True)):
            if isinstance(rule, Cycled):
                rule.follow(station.cell.names)
            if isinstance(rule, BeliefRanked) and rule.next_slot != slot:
                rule.recall(
                    slot - routes.replies.slot[heard[place]], routes.replies.state[heard[place]]
                )
                recalled_in[place] = slot
        first_flow = np.cumsum([0, *map(len, heard)])
        beliefs = _share_beliefs(self._rules, first_flow)
        self.arrays = Rules(
            form=np.array([rule.form for rule in self._rules], dtype=np.int64),
            capacity=np.array([station.cell.capacity for station in stations.values()], np.int64),
            turn=np.array([getattr(rule, "turn", 0) for rule in self._rules], dtype=np.int64),
            guess=np.ones((len(heard), 2, 3)),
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
        parts = [
            whole[(*map(slice, old.shape[:-1]), flows)]
            for whole, old in zip(joined, beliefs, strict=True)
        ]
        for part, old in zip(parts, beliefs, strict=True):
            part[:] = old
        rules[n].beliefs = Beliefs(*parts)
    return joined


def _join_tables(rules: list[Any], heard: list[np.ndarray]) -> dict[str, Any]:
    names = ("start", "last", "width", "own_step", "price_step", "depth")
    parts: dict[str, list] = {name: [] for name in (*names, "price_hop", "price_stride")}
    values, offsets, filled = [np.zeros(0)], {}, 0
    for rule, hops in zip(rules, heard, strict=True):
        table = getattr(rule, "table", None)
        if table and id(table) not in offsets:  # receivers with equal cells share a plan
            offsets[id(table)], filled = filled, filled + len(table.values)
            values.append(table.values)
        for name in names:
            parts[name].append(getattr(table, name) if table else 0 * hops)
        parts["start"][-1] = parts["start"][-1] + offsets.get(id(table), 0)
        parts["price_hop"].append(hops[table.price_sensors] if table else hops[:0])
        parts["price_stride"].append(table.price_strides if table else hops[:0])
    joined = {
        name: np.concatenate([np.zeros(0, np.int64), *arrays])
        for name, arrays in (parts | {"hop": heard}).items()
    }
    first_price = np.cumsum([0, *map(len, parts["price_hop"])])
    return joined | {"first_price": first_price, "values": np.concatenate(values)}
