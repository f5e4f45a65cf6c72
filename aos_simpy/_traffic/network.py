"""The traffic of a network: updates travel hop by hop, and each receiver schedules a cell."""

from __future__ import annotations

from collections.abc import Collection, Hashable
from dataclasses import replace
from functools import partial

import numpy as np

from aos_simpy._errors import located, some
from aos_simpy._measures.network_sums import NetworkSums, StationSums
from aos_simpy._model import routing
from aos_simpy._model.topology import Link, Topology
from aos_simpy._policies.policy import Policy
from aos_simpy._policies.station_policy import StationPolicy
from aos_simpy._sample_path import streams
from aos_simpy._sample_path.blocks import SamplePath
from aos_simpy._traffic.flows import Flows
from aos_simpy._traffic.hop_sums import HopSums
from aos_simpy._traffic.traffic import SlotRecord, Traffic


class NetworkTraffic(Traffic):
    """Links in `failed`, which the `host` may change, are down from the next slot."""

    def __init__(
        self,
        path: SamplePath,
        policy: Policy,
        capacity: int,
        topology: Topology,
        warmup: int,
        host: object = None,
    ) -> None:
        self.path, self.capacity, self.topology, self.notes = path, capacity, topology, []
        self._policy, self._warmup, self._host = policy, warmup, host
        if topology.left_out:
            self.notes.append(f"left out, having no route to the sink: {some(topology.left_out)}")
        self.failed: set[Link] = set()
        self._in_outage: set[Link] = set()
        # Slot 0 has its routes whatever happens in it.
        self._outage_changes = {max(n, 1) for o in topology.outages for n in (o.start, o.end)}
        self._stations: dict[Hashable, StationPolicy] = {}
        self._relay_rng = np.random.Generator(path.seed.stream("relays"))
        self.uplinks = routing.find_uplinks(topology)
        routes = [routing.route(self.uplinks, sensor.name) for sensor in topology.sensors]
        self._sums = NetworkSums(routes, np.zeros(len(routes)))
        self._route(0, None)

    def grant(self, slot: int) -> list[int]:
        flows = self._flows
        self._now = {"aos": flows.age}
        self._relay_draws = self._relay_rng.random((2, flows.senders - flows.origins))
        self._granted = granted = np.zeros(flows.senders, dtype=bool)
        granted[: flows.origins] = flows.wired[: flows.origins]
        for name, heard in self._heard.items():
            aos, state = self._seen_at(name, "aos"), self._seen_at(name, "state")
            granted[heard[self._stations[name].grant(slot, aos, state)]] = True
        return np.logical_and(granted, flows.age)[: flows.origins].nonzero()[0].tolist()

    def clear_links(self) -> np.ndarray:
        success = self._by_hop("success")[: self._flows.origins]
        return self.path.link_draws() < streams.cutoffs(success)

    def move(self, slot: int, through: np.ndarray, arrived: np.ndarray) -> SlotRecord:
        flows, granted, aos, held = self._flows, self._granted, self.aos, self.held
        if slot >= self._warmup:
            self._hop_sums.add_ages(flows.ages_from_origin(slot), self.path.now("weight"))
        waiting = flows.age > 0
        self._hop_sums.denied = waiting & ~granted & ~flows.wired
        sent = waiting & granted
        transmissions = np.count_nonzero(sent & ~flows.wired)
        clear = np.concatenate((through, self._relay_draws[0] < flows.success[flows.origins :]))
        delivered, replaced = flows.close_slot(slot, sent, clear, arrived)
        if slot >= self._warmup:
            self._hop_sums.add_sent(sent)
        own = granted[: flows.origins]
        record = SlotRecord(aos, held, own, delivered, replaced, self._offered, int(transmissions))
        self._begin_slot(slot + 1)
        return record

    def stamps_alive(self, sensor: int) -> Collection[int]:
        return self._flows.stamps_alive(sensor)

    def network_sums(self) -> NetworkSums:
        self._hop_sums.post(self._sums)
        return self._sums

    def _begin_slot(self, slot: int) -> None:
        if slot in self._outage_changes:
            self._in_outage = self.topology.down_in(slot)
        down = self.failed | self._in_outage
        if (down, self.capacity) != self._routed_for:
            self._hop_sums.post(self._sums)
            self.uplinks = routing.find_uplinks(self.topology, down)
            self._route(slot, self._flows)
        self._read_sink(slot)

    def _read_sink(self, slot: int) -> None:
        flows = self._flows
        self.aos = flows.ages_from_origin(slot)[flows.senders :]
        self.held, self.newest = flows.stamp[flows.senders :].copy(), flows.stamp[: flows.origins]

    def _route(self, slot: int, before: Flows | None) -> None:
        """Lay the flows along `uplinks`, and plan for the cells that they form."""
        topology, down = self.topology, self.failed | self._in_outage
        self._routed_for = (down, self.capacity)
        hops = routing.find_hops(topology, self.uplinks)
        self._flows: Flows = Flows(len(self._sums.routes), hops, slot, before)
        receivers = routing.find_receivers(topology, hops, self.capacity)
        self._heard: dict[Hashable, np.ndarray] = {}
        for name, (cell, heard) in receivers.items():
            self._heard[name] = np.array([self._flows.buffer_of(hop) for hop in heard])
            with located(f"station {name!r}"):
                if name not in self._stations:
                    self._stations[name] = self._new_station(name, only=len(receivers) == 1)
                self.notes = list(dict.fromkeys(self.notes + self._stations[name].set_cell(cell)))
            so_far = self._sums.stations.get(name) or StationSums(self._stations[name].name, 0, 0)
            self._sums.stations[name] = replace(so_far, capacity=cell.capacity, flows=len(heard))
        self._offered = sum(receiver.cell.capacity for receiver in receivers.values())
        cut_by = {
            origin: next(link for link in route if link in down)
            for origin, route in enumerate(self._sums.routes)
            if route[0].sender not in self.uplinks
        }
        self._hop_sums = HopSums(self._flows, receivers, cut_by)
        self._read_sink(slot)

    def _new_station(self, name: Hashable, only: bool) -> StationPolicy:
        policy = self.topology.nodes[name].policy or self._policy
        is_alone = only and not self._stations
        label = "policy" if is_alone else f"policy {streams.label(name, len(self._stations))}"
        return StationPolicy(
            policy.for_station(self._policy.plans, self._host),
            self.path.seed.stream(label),
            partial(self._seen_at, name),
        )

    def _seen_at(self, receiver: Hashable, what: str) -> np.ndarray:
        """One of the arrays of a receiver's view."""
        values = self._by_hop(what).take(self._heard[receiver])
        values.setflags(write=False)
        return values

    def _by_hop(self, what: str) -> np.ndarray:
        """One of a view's arrays, for all hops in the present slot."""
        if what not in self._now:
            flows, path = self._flows, self.path
            values = path.state[path.row] if what == "state" else path.now(what)
            values = values.take(flows.origin[: flows.senders])
            if what == "lottery":
                values[flows.origins :] = self._relay_draws[1]
            if what == "success":
                values[flows.origins :] = 1
                values *= flows.success
            self._now[what] = values
        return self._now[what]
