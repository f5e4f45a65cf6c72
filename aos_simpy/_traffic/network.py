"""The traffic of a network: updates travel hop by hop, and each receiver schedules a cell."""

from __future__ import annotations

from collections.abc import Collection, Hashable

import numpy as np

from aos_simpy._measures.network_sums import NetworkSums
from aos_simpy._measures.sums import RunSums
from aos_simpy._model.topology import Link, Topology
from aos_simpy._policies import end_to_end
from aos_simpy._policies.policy import Policy
from aos_simpy._sample_path import streams
from aos_simpy._sample_path.blocks import SamplePath
from aos_simpy._traffic import airtime
from aos_simpy._traffic.framed import grant_by_frame
from aos_simpy._traffic.routes import Routes
from aos_simpy._traffic.traffic import SlotRecord, Traffic


class NetworkTraffic(Traffic):
    """Links in `failed`, which the `host` may change, are down from the next slot."""

    def __init__(
        self,
        path: SamplePath,
        policy: Policy,
        capacity: int,
        topology: Topology,
        sums: RunSums,
        host: object = None,
    ) -> None:
        self.path, self.capacity = path, capacity
        self.failed: set[Link] = set()
        self._warmup, self._is_traced = sums.warmup, sums.is_traced
        self.routes = Routes(topology, policy, capacity, path.seed, self._seen_at, host)
        self._begin_slot(0)

    def grant(self, slot: int) -> list[int]:
        routes, flows, air = self.routes, self.routes.flows, self.routes.air
        self._relay_draws = routes.relay_rng.random((2, flows.senders - flows.origins))
        self._granted = granted = np.zeros(flows.senders, dtype=bool)
        granted[: flows.origins] = (flows.wired & flows.is_up)[: flows.origins]
        waiting = (flows.age > 0) & flows.wireless
        if len(routes.frame.first_row) > 1:
            grant_by_frame(routes.frame, slot, flows.age, granted, air.channel)
        if routes.is_scored.any():
            hops, scores = np.flatnonzero(waiting & routes.is_scored), self._scores()
            if routes.is_central:
                airtime.grant_by_score(air, slot, hops, scores, granted)
            else:
                airtime.grant_heaviest(air, False, hops, scores, granted)
        for name, heard in routes.heard.items():
            if name in routes.stations:
                aos, state = self._seen_at(name, "aos"), self._seen_at(name, "state")
                granted[heard[routes.stations[name].grant(slot, aos, state)]] = True
        if not (routes.is_central or routes.topology.radios.are_ideal):
            self._reconcile(slot, waiting)
        return (
            (granted & ((flows.age > 0) | routes.is_polled))[: flows.origins].nonzero()[0].tolist()
        )

    def _reconcile(self, slot: int, waiting: np.ndarray) -> None:
        """Fit the receivers' own choices to the radios, by no more than each receiver knows."""
        routes, flows, granted = self.routes, self.routes.flows, self._granted
        # Where ages are unknown, a grant takes its airtime even if nothing waits.
        chosen = np.flatnonzero(granted & (waiting | routes.is_blind))
        wait = np.where(routes.is_blind, slot - routes.last_turn, flows.age)
        wait = np.where(routes.is_polled, slot - routes.replies.slot, wait)
        airtime.sort_by_priority(chosen, airtime.urgency(wait, flows.left))
        airtime.grant_in_order(routes.air, slot, chosen, granted)
        routes.last_turn[chosen[granted[chosen]]] = slot

    def clear_links(self) -> np.ndarray:
        success = self._by_hop("success")[: self.routes.flows.origins]
        return self.path.link_draws[self.path.row] < streams.cutoffs(success)

    def move(self, slot: int, through: np.ndarray, arrived: np.ndarray) -> SlotRecord:
        routes, flows, granted = self.routes, self.routes.flows, self._granted
        is_measured = slot >= self._warmup
        if is_measured:
            routes.hop_sums.begin_slot(self._by_hop("weight"), routes.air, granted)
        sent = (flows.age > 0) & granted
        on_air = np.flatnonzero(sent & flows.wireless)
        clear = np.concatenate((through, self._relay_draws[0] < flows.success[flows.origins :]))
        if routes.hears_replies:
            answered = (granted | (flows.wired & flows.is_up)) & clear
            silent = (granted & ~sent & ~routes.is_polled)[: flows.origins]  # these were not woken
            answered[: flows.origins] |= silent & self.clear_links()
            source = routes.state_source
            told = np.where(source < 0, self._by_hop("state"), routes.replies.state[source])
            routes.replies.hear(slot, answered & (slot > 0), told)
        delivered, replaced = flows.close_slot(slot, sent, clear, arrived)
        if is_measured:
            routes.hop_sums.end_slot(slot, sent, clear, arrived)
        if is_measured and self._is_traced:
            routes.trace(
                np.full(len(on_air), slot), on_air, routes.air.channel[on_air], clear[on_air]
            )
        own, offered = granted[: flows.origins], routes.offered
        record = SlotRecord(self.aos, self.held, own, delivered, replaced, offered, len(on_air))
        routes.follow(slot + 1, self.failed, self.capacity)
        self._begin_slot(slot + 1)
        return record

    def stamps_alive(self, sensor: int) -> Collection[int]:
        return self.routes.flows.stamps_alive(sensor)

    def network_sums(self) -> NetworkSums:
        return self.routes.sums()

    def _begin_slot(self, slot: int) -> None:
        flows, self.notes = self.routes.flows, self.routes.notes
        ages = flows.ages_from_origin(slot)
        self.aos = ages[flows.senders :]
        self.held, self.newest = flows.stamp[flows.senders :].copy(), flows.stamp[: flows.origins]
        self._ages, self._now = ages, {"aos": flows.age, "hops_left": flows.left}

    def _scores(self) -> np.ndarray:
        outlook = self.routes.outlook
        assert outlook
        entry = outlook.first + self._by_hop("state")  # a wire has none, and is never looked at
        worth, quiet_slots = (
            values.take(entry, mode="clip") for values in (outlook.worth, outlook.quiet_slots)
        )
        ages = [self._by_hop(f"aos_at_{place}") for place in ("sender", "receiver", "sink")]
        if len(outlook.slopes):
            worth *= outlook.slopes[outlook.slope_of, ages[2].clip(max=outlook.slopes.shape[1] - 1)]
        return end_to_end.score(worth, quiet_slots, *ages)

    def _seen_at(self, receiver: Hashable, what: str) -> np.ndarray:
        """One of the arrays of a receiver's view."""
        values = self._by_hop(what).take(self.routes.heard[receiver])
        values.setflags(write=False)
        return values

    def _by_hop(self, what: str) -> np.ndarray:
        """One of a view's arrays, for all hops in the present slot."""
        if what not in self._now:
            self._now[what] = self._work_out(what)
        return self._now[what]

    def _work_out(self, what: str) -> np.ndarray:
        flows, path = self.routes.flows, self.path
        origin = flows.origin[: flows.senders]
        if what in ("since_heard", "heard_state"):
            return self.routes.replies.seen(what, path.first_slot + path.row, self._by_hop("state"))
        if what in ("aoi", "waiting_age"):
            stamps = flows.stamp[flows.target] if what == "aoi" else flows.stamp[: flows.senders]
            return path.first_slot + path.row - 1 - stamps
        if what == "route_hops":
            return flows.left[origin]
        if what == "aos_at_sender":
            return self._ages[: flows.senders]
        if what == "aos_at_receiver":
            return self._ages[flows.target]
        if what == "aos_at_sink":
            return self.aos[origin]
        values = (path.state[path.row] if what == "state" else path.now(what)).take(origin)
        if what == "lottery":
            values[flows.origins :] = self._relay_draws[1]
        if what == "success":
            values[flows.origins :] = 1
            values *= flows.success
        return values
