"""The traffic of a network: updates travel hop by hop, and each receiver schedules a cell."""

from __future__ import annotations

from collections.abc import Collection, Hashable

import numpy as np

from aos_simpy._measures.network_sums import NetworkSums
from aos_simpy._measures.queue_sums import QueueSums
from aos_simpy._measures.sums import RunSums
from aos_simpy._model.topology import Link, Topology
from aos_simpy._policies import end_to_end
from aos_simpy._policies.policy import Policy
from aos_simpy._sample_path import streams
from aos_simpy._sample_path.blocks import SamplePath
from aos_simpy._traffic import airtime
from aos_simpy._traffic.flows import BUFFER, MISSING, STAMP, Freshness
from aos_simpy._traffic.framed import grant_by_frame, has_frame
from aos_simpy._traffic.routes import RELAY_DRAWS, RELAY_LINK, RELAY_LOTTERY, Routes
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
        self.path = path
        self.capacity = capacity
        self.buffers = topology.buffers
        self.failed: set[Link] = set()
        self.routes = Routes(topology, policy, capacity, path.seed, self._seen_at, host)
        self._warmup = sums.warmup
        self._is_traced = sums.is_traced
        self._begin_slot(0)

    @property
    def freshness(self) -> Freshness:
        return self._freshness

    def stamps_alive(self, sensor: int) -> Collection[int]:
        return self.routes.flows.stamps_alive(sensor)

    def clear_links(self) -> np.ndarray:
        success = self._by_hop("success")[: self.routes.flows.origins]
        return self.path.link_draws[self.path.row] < streams.cutoffs(success)

    def network_sums(self) -> NetworkSums:
        return self.routes.sums()

    def frame_length(self) -> int:
        return self.routes.frame_length

    def queue_sums(self) -> QueueSums | None:
        return self.routes.flows.queue_sums()

    def forget_queue_sums(self) -> None:
        self.routes.flows.forget_queue_sums()

    def _grant(self, slot: int) -> list[int]:
        routes = self.routes
        flows = routes.flows
        receivers = routes.receivers
        self._relay_draws = routes.relay_rng.random((RELAY_DRAWS, flows.senders - flows.origins))
        granted = self._granted = np.zeros(flows.senders, dtype=bool)
        granted[: flows.origins] = (flows.wired & flows.is_up)[: flows.origins]
        waiting = (flows.age > 0) & flows.wireless
        if has_frame(routes.frame):
            grant_by_frame(routes.frame, slot, flows.age, granted, routes.air.channel)
        if receivers.is_scored.any():
            hops = np.flatnonzero(waiting & receivers.is_scored)
            if receivers.is_central:
                airtime.grant_by_score(routes.air, slot, hops, self._scores(hops), granted)
            else:
                airtime.grant_heaviest(routes.air, False, hops, self._scores(hops), granted)
        for name, heard in receivers.heard.items():
            if name in receivers.stations:
                aos = self._seen_at(name, "aos")
                state = self._seen_at(name, "state")
                granted[heard[receivers.stations[name].grant(slot, aos, state)]] = True
        if not (receivers.is_central or routes.topology.radios.are_ideal):
            self._reconcile(slot, waiting)
        self._sends = flows.senders_for(granted, routes.air.channel)
        transmits = self._sends | (granted & receivers.is_polled)
        return transmits[: flows.origins].nonzero()[0].tolist()

    def _reconcile(self, slot: int, waiting: np.ndarray) -> None:
        """Fit the receivers' own choices to the radios, by no more than each receiver knows."""
        routes = self.routes
        is_blind = routes.receivers.is_blind
        # Where ages are unknown, a grant takes its airtime even if nothing waits.
        chosen = np.flatnonzero(self._granted & (waiting | is_blind))
        wait = np.where(is_blind, slot - routes.last_turn, routes.flows.age)
        wait = np.where(routes.receivers.is_polled, slot - routes.replies.slot, wait)
        airtime.sort_by_priority(chosen, airtime.urgency(wait, routes.flows.left))
        airtime.grant_in_order(routes.air, slot, chosen, self._granted)
        routes.last_turn[chosen[self._granted[chosen]]] = slot

    def _move(self, slot: int, through: np.ndarray, arrived: np.ndarray) -> SlotRecord:
        routes = self.routes
        flows = routes.flows
        is_measured = slot >= self._warmup
        sends = self._sends
        if is_measured:
            routes.hop_sums.begin_slot(slot, self._by_hop("weight"), routes.air, sends)
        on_air = np.flatnonzero(sends & flows.wireless)
        relays_through = self._relay_draws[RELAY_LINK] < flows.success[flows.origins :]
        clear = np.concatenate((through, relays_through))
        if routes.receivers.hears_replies and slot > 0:
            self._hear(slot, sends, clear)
        if self.buffers.acknowledged:
            flows.ack_returns[:] = routes.draw_acks(1)[0]
        moved = flows.close_slot(slot, sends, clear, arrived)
        self._landed = moved.landed
        if is_measured:
            routes.hop_sums.end_slot(slot, moved.sent, clear, arrived)
        if is_measured and self._is_traced:
            slots = np.full(len(on_air), slot)
            routes.trace(slots, on_air, routes.air.channel[on_air], clear[on_air])
        record = SlotRecord(
            aos=self._freshness.aos,
            held=self._freshness.held,
            granted=self._granted[: flows.origins],
            delivered=moved.delivered,
            replaced=moved.replaced,
            offered=routes.offered,
            transmissions=len(on_air),
            dropped=moved.dropped,
        )
        routes.follow(slot + 1, self.failed, self.capacity)
        self._begin_slot(slot + 1)
        return record

    def _hear(self, slot: int, sent: np.ndarray, clear: np.ndarray) -> None:
        routes = self.routes
        flows = routes.flows
        answered = (self._granted | (flows.wired & flows.is_up)) & clear
        not_woken = (self._granted & ~sent & ~routes.receivers.is_polled)[: flows.origins]
        answered[: flows.origins] |= not_woken & self.clear_links()
        source = routes.state_source
        told = np.where(source < 0, self._by_hop("state"), routes.replies.state[source])
        routes.replies.hear(slot, answered, told)

    def _begin_slot(self, slot: int) -> None:
        flows = self.routes.flows
        self.notes = self.routes.notes
        self._slot = slot
        self._freshness = flows.freshness(slot)
        self._now = {"aos": flows.age, "hops_left": flows.left}

    def _scores(self, hops: np.ndarray) -> np.ndarray:
        """By hop; only those of `hops` are filled in."""
        flows = self.routes.flows
        outlook = self.routes.outlook
        assert outlook
        held = flows.stamp if outlook.counts_aoi else flows.oldest_missing
        awaited = held.copy()
        in_flight = flows.crossing[STAMP if outlook.counts_aoi else MISSING]
        np.maximum.at(awaited, flows.crossing[BUFFER], in_flight)
        stamps = end_to_end.Stamps(oldest_missing=flows.oldest_missing, held=held, awaited=awaited)
        entry = outlook.first[hops] + self._by_hop("state")[hops]
        scores = np.zeros(flows.senders)
        scores[hops] = end_to_end.score_hop(
            outlook, stamps, self._slot, hops, flows.target[hops], entry
        )
        blocked = flows.is_blocked[hops]
        if blocked.any():
            least = end_to_end.score_repeat(outlook, entry[blocked], flows.age[hops[blocked]])
            scores[hops[blocked]] = np.maximum(scores[hops[blocked]], least)
        return scores

    def _seen_at(self, receiver: Hashable, what: str) -> np.ndarray:
        """One of the arrays of a receiver's view."""
        values = self._by_hop(what).take(self.routes.receivers.heard[receiver])
        values.setflags(write=False)
        return values

    def _by_hop(self, what: str) -> np.ndarray:
        """One of a view's arrays, for all hops in the present slot."""
        if what not in self._now:
            self._now[what] = self._work_out(what)
        return self._now[what]

    def _work_out(self, what: str) -> np.ndarray:
        flows = self.routes.flows
        origin = flows.origin[: flows.senders]
        match what:
            case "state":
                return self.path.state[self.path.row].take(origin)
            case "weight" | "arrival":
                return self.path.now(what).take(origin)
            case "lottery":
                return np.concatenate((self.path.now(what), self._relay_draws[RELAY_LOTTERY]))
            case "success":
                success = flows.success.copy()
                success[: flows.origins] *= self.path.now(what)
                return success
            case "since_heard" | "heard_state":
                return self.routes.replies.seen(what, self._slot, self._by_hop("state"))
            case "aoi":
                return self._slot - 1 - flows.stamp[flows.target]
            case "waiting_age":
                return self._slot - 1 - flows.on_offer
            case "gain":
                awaited = np.maximum(flows.stamp[flows.target], flows.passed_on)
                return np.maximum(flows.on_offer - awaited, 0)
            case "route_hops":
                return flows.left[origin]
            case "aos_at_sender":
                return flows.ages_from_origin(self._slot)[: flows.senders]
            case "aos_at_receiver":
                return flows.ages_from_origin(self._slot)[flows.target]
            case "aos_at_sink":
                return self._freshness.aos[origin]
        raise KeyError(what)
