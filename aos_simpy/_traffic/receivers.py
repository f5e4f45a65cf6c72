"""Each receiver's policy, and what that makes of the hops that it hears."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from functools import partial

import numpy as np

from aos_simpy._errors import located
from aos_simpy._model import routing
from aos_simpy._model.topology import Topology
from aos_simpy._notices import Notice
from aos_simpy._policies.needs import EVERY_AGE
from aos_simpy._policies.policy import Policy
from aos_simpy._policies.station_policy import StationPolicy
from aos_simpy._sample_path import streams
from aos_simpy._traffic.flows import Flows

SeenAt = Callable[[Hashable, str], np.ndarray]


class Receivers:
    """`seen_at(receiver, what)` gives the arrays of a policy's view; `host` is its environment."""

    heard: dict[Hashable, np.ndarray]  # each receiver's hops
    is_central: bool  # whether a frame or the end-to-end score makes every grant
    is_scored: np.ndarray  # these are by hop
    is_polled: np.ndarray
    is_blind: np.ndarray  # whether its receiver knows no ages

    def __init__(
        self, topology: Topology, policy: Policy, seed: streams.Seed, seen_at: SeenAt, host: object
    ) -> None:
        self.stations: dict[Hashable, StationPolicy] = {}  # those that choose for themselves
        self.hears_replies = False  # whether any of them does
        self._topology = topology
        self._policy = policy
        self._seed = seed
        self._seen_at = seen_at
        self._host = host

    def policy_at(self, name: Hashable) -> Policy:
        return self._topology.nodes[name].policy or self._policy

    def plan(self, flows: Flows, cells: Mapping[Hashable, routing.Receiver]) -> list[Notice]:
        """Plan for the `cells` that the `flows` form, and return any warnings about the plans."""
        self.heard = {}
        self.is_scored = np.zeros(flows.senders, dtype=bool)
        self.is_polled = np.zeros(flows.senders, dtype=bool)
        self.is_blind = np.zeros(flows.senders, dtype=bool)
        cells_interact = routing.cells_interact(self._topology, flows.hops)
        notes = []
        for name, receiver in cells.items():
            heard = np.array([flows.buffer_of(hop) for hop in receiver.hops])
            self.heard[name] = heard
            policy = self.policy_at(name)
            notes += policy.buffer_notes(self._topology.buffers)
            if cells_interact and policy.scores_hops:
                self.stations.pop(name, None)
                self.is_scored[heard] = True
            elif not policy.is_frame:
                with located(f"station {name!r}"):
                    if name not in self.stations:
                        self.stations[name] = self._new_station(name, is_only=len(cells) == 1)
                    notes += self.stations[name].set_cell(receiver.cell)
                self.is_polled[heard] = self.stations[name].polls
                self.is_blind[heard] = policy.needs != EVERY_AGE
                self.hears_replies |= policy.hears_replies
        self.is_central = self.stations.keys().isdisjoint(cells)
        return notes

    def _new_station(self, name: Hashable, is_only: bool) -> StationPolicy:
        if is_only and not self.stations:  # so that a star draws as its cell does
            label = "policy"
        else:
            label = f"policy {streams.label(name, len(self.stations))}"
        own = self.policy_at(name).for_station(self._policy.plans, self._host)
        return StationPolicy(own, self._seed.stream(label), partial(self._seen_at, name))
