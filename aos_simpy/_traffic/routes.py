"""A network's present routes, with each receiver's policy and the state that both engines step."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial

import numpy as np

from aos_simpy._errors import InputError, located, some
from aos_simpy._measures.network_sums import NetworkSums, StationSums
from aos_simpy._model import routing
from aos_simpy._model.topology import Link, Topology
from aos_simpy._policies import end_to_end
from aos_simpy._policies.needs import EVERY_AGE, most_demanding
from aos_simpy._policies.policy import Policy
from aos_simpy._policies.station_policy import StationPolicy
from aos_simpy._sample_path import streams
from aos_simpy._traffic import airtime
from aos_simpy._traffic.flows import Flows
from aos_simpy._traffic.framed import lay_out_frame
from aos_simpy._traffic.hop_sums import HopSums
from aos_simpy._traffic.replies import Replies, replies_of


class Routes:
    """`heard` gives each receiver's hops. Those not in `stations` go by the end-to-end score.

    A hop `is_blind` if its receiver knows no ages; `last_turn` is when it last got airtime.

    `seen_at(receiver, what)` gives the arrays of a policy's view, and `host` is its environment.
    """

    flows: Flows
    heard: dict[Hashable, np.ndarray]

    def __init__(
        self,
        topology: Topology,
        policy: Policy,
        capacity: int,
        seed: streams.Seed,
        seen_at: Callable[[Hashable, str], np.ndarray] = lambda *_: np.zeros(0),
        host: object = None,
        is_cell: bool = False,
    ) -> None:
        self.topology, self._policy, self._seed = topology, policy, seed
        self._seen_at, self._host = seen_at, host
        self.notes: list[str] = []
        if topology.left_out:
            self.notes.append(f"left out, having no route to the sink: {some(topology.left_out)}")
        self.outage_changes = topology.outage_changes
        self.relay_rng = np.random.Generator(seed.stream("relays"))
        self.stations: dict[Hashable, StationPolicy] = {}
        self.outlook: end_to_end.Outlook | None = None
        self._in_outage: set[Link] = set()
        self._down: set[Link] = set()
        self._capacity, self._is_cell = capacity, is_cell
        self.uplinks: dict[Hashable, Link] = {}
        self._find_uplinks()
        first = [routing.route(self.uplinks, sensor.name) for sensor in topology.sensors]
        self._sums = NetworkSums(
            nodes=list(topology.nodes),
            half_duplex=topology.radios.half_duplex,
            has_known_reliefs=topology.radios.interference == "none" and not policy.is_frame,
            routes=first,
            first_hop_aos=np.zeros(len(first)),
        )
        self.hears_replies = False
        self._lay(0, None)

    def follow(self, slot: int, failed: set[Link], capacity: int) -> bool:
        """Lay the routes anew if they change in `slot`, and say whether they did."""
        if slot in self.outage_changes:
            self._in_outage = self.topology.down_in(slot)
        down = failed | self._in_outage
        if (down, capacity) == (self._down, self._capacity):
            return False
        self.hop_sums.post(self._sums)
        self._down, self._capacity = down, capacity
        self._find_uplinks()
        self._lay(slot, self.flows)
        return True

    def path_from(self, node: Hashable) -> list[Hashable]:
        """The nodes from `node` to the sink; empty while it is cut off."""
        self.topology.node(node)  # which refuses an unknown one
        links = routing.route(self.uplinks, node)
        if not self._down.isdisjoint(links):
            return []
        return [node, *(link.receiver for link in links)]

    def sums(self) -> NetworkSums:
        self.hop_sums.post(self._sums)
        return self._sums

    def trace(
        self, slots: np.ndarray, hops: np.ndarray, channel: np.ndarray, through: np.ndarray
    ) -> None:
        """Keep these wireless transmissions for the results."""
        ends = (self.air.sender[hops], self.air.receiver[hops], self.flows.origin[hops])
        self._sums.add_transmissions(np.array([slots, channel, *ends, through]))

    def _find_uplinks(self) -> None:
        topology, own = (
            self.topology,
            {n: k.policy for n, k in self.topology.nodes.items() if k.policy},
        )
        if own and any(policy.is_frame for policy in (self._policy, *own.values())):
            raise InputError(
                f"a frame is for the whole network, so {some(own)} can have no own policy"
            )
        self._timetable = None
        if not self._policy.is_frame:
            self.uplinks = routing.rerouted(topology, self.uplinks, self._down)
            return
        self._timetable = self._policy.timetable(topology, self._capacity, self._is_cell)
        self.notes += self._timetable.notes
        self.uplinks = self._timetable.uplinks  # a frame cannot follow a failure

    def _lay(self, slot: int, before: Flows | None) -> None:
        """Lay the flows along `uplinks`, and plan for the cells that they form."""
        topology = self.topology
        hops = routing.find_hops(topology, self.uplinks, self._down)
        self.flows = Flows(len(self._sums.routes), hops, slot, before)
        self.air = airtime.lay_out(topology, self.flows.hops, self._capacity)
        receivers = routing.find_receivers(topology, hops, self._capacity)
        cells_interact = routing.cells_interact(topology, hops)
        self.heard = {}
        self.is_scored = np.zeros(self.flows.senders, dtype=bool)
        self.is_polled = np.zeros(self.flows.senders, dtype=bool)
        self.is_blind = np.zeros(self.flows.senders, dtype=bool)
        self._carry_memory(slot, before)
        for name, (cell, heard) in receivers.items():
            self.heard[name] = np.array([self.flows.buffer_of(hop) for hop in heard])
            policy = topology.nodes[name].policy or self._policy
            with located(f"station {name!r}"):
                if cells_interact and policy.scores_hops:
                    self.stations.pop(name, None)
                    self.is_scored[self.heard[name]] = True
                elif not policy.is_frame:
                    if name not in self.stations:
                        self.stations[name] = self._new_station(name, policy, len(receivers) == 1)
                    self.notes += self.stations[name].set_cell(cell)
                    self.is_polled[self.heard[name]] = self.stations[name].polls
                    self.is_blind[self.heard[name]] = policy.needs != EVERY_AGE
                    self.hears_replies |= policy.hears_replies
            needs = policy.needs_for(topology.sensors[hop.origin] for hop in heard if hop.depth)
            self._sums.needs = most_demanding(needs, self._sums.needs or needs)
            so_far = self._sums.stations.get(name) or StationSums(policy.name, 0, 0)
            self._sums.stations[name] = replace(so_far, capacity=cell.capacity, flows=len(heard))
        self.state_source = self._state_sources()
        if self.is_scored.any():
            self.outlook = end_to_end.outlook(topology.sensors, self.flows.hops)
        self.frame = lay_out_frame(
            self._timetable, self.flows.hops, [s.name for s in topology.sensors]
        )
        self.is_central = not (self.stations.keys() & receivers.keys())
        self.notes = list(dict.fromkeys(self.notes))
        self.offered = sum(receiver.cell.capacity for receiver in receivers.values())
        self.hop_sums: HopSums = HopSums(self.flows, receivers)

    def _state_sources(self) -> np.ndarray:
        """For each hop, the one from which its sender learns the origin's state; or else -1.

        A relay that is polled cannot tell the origin's present state, only the last that it heard.
        """
        flows = self.flows
        feeder = np.full(len(flows.stamp), -1)
        feeder[flows.target] = np.arange(flows.senders)
        return np.where(self.is_polled | flows.wired, feeder[: flows.senders], -1)

    def _carry_memory(self, slot: int, before: Flows | None) -> None:
        """Hops that stay keep their replies and their last turn."""
        place = {(hop.origin, hop.link): n for n, hop in enumerate(before.hops if before else ())}
        previous = np.array([place.get((hop.origin, hop.link), -1) for hop in self.flows.hops])
        sensors = self.topology.sensors
        origins = (sensors[origin] for origin in self.flows.origin[: self.flows.senders])
        self.replies: Replies = replies_of(
            origins, slot, self.replies if before else None, previous
        )
        turns = self.last_turn if before else np.zeros(0, dtype=np.int64)
        self.last_turn: np.ndarray = np.append(turns, slot - 1)[previous]

    def _new_station(self, name: Hashable, policy: Policy, is_only: bool) -> StationPolicy:
        is_alone = is_only and not self.stations
        label = "policy" if is_alone else f"policy {streams.label(name, len(self.stations))}"
        own = policy.for_station(self._policy.plans, self._host)
        return StationPolicy(own, self._seed.stream(label), partial(self._seen_at, name))
