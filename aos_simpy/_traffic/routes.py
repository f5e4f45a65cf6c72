"""A network's present routes, and the state along them that both engines step."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace

import numpy as np

from aos_simpy._errors import InputError, some
from aos_simpy._measures.network_sums import NetworkSums, StationSums
from aos_simpy._model import routing
from aos_simpy._model.topology import Link, Topology
from aos_simpy._notices import Notice, NoticeKind
from aos_simpy._policies import end_to_end
from aos_simpy._policies.frames.timetable import Timetable
from aos_simpy._policies.needs import most_demanding
from aos_simpy._policies.policy import Policy
from aos_simpy._sample_path.streams import Seed
from aos_simpy._traffic import airtime
from aos_simpy._traffic.flows import Flows
from aos_simpy._traffic.framed import lay_out_frame
from aos_simpy._traffic.hop_sums import HopSums
from aos_simpy._traffic.queued_flows import new_flows
from aos_simpy._traffic.receivers import Receivers, SeenAt
from aos_simpy._traffic.replies import NO_REPLIES

RELAY_DRAWS = 2  # from `relay_rng`, for each relayed hop in each slot
RELAY_LINK, RELAY_LOTTERY = range(RELAY_DRAWS)


class Routes:
    """`seen_at` and `host` are as for `Receivers`."""

    flows: Flows
    hop_sums: HopSums

    def __init__(
        self,
        topology: Topology,
        policy: Policy,
        capacity: int,
        seed: Seed,
        seen_at: SeenAt = lambda *_: np.zeros(0),
        host: object = None,
        is_cell: bool = False,
    ) -> None:
        _refuse_frame_beside_own_policies(topology, policy)
        self.topology = topology
        self.receivers = Receivers(topology, policy, seed, seen_at, host)
        self.outage_changes = topology.outage_changes
        self.relay_rng = np.random.Generator(seed.stream("relays"))
        self._ack_rng = np.random.Generator(seed.stream("acks"))
        self.outlook: end_to_end.Outlook | None = None
        self.replies = NO_REPLIES
        self.last_turn = np.zeros(0, dtype=np.int64)  # by hop: when it last got airtime
        self.notes: list[Notice] = []
        if topology.left_out:
            text = f"left out, having no route to the sink: {some(topology.left_out)}"
            self.notes.append(Notice(NoticeKind.SETTING, text))
        self._policy = policy
        self._capacity = capacity
        self._is_cell = is_cell
        self._in_outage: set[Link] = set()
        self._broken: set[Link] = set()  # those, and the ones that the host has failed
        self._down: set[Link] = set()  # those again, and the ones whose ACKs they carried
        self._timetable: Timetable | None = None
        self._uplinks: dict[Hashable, Link] = {}
        self._find_uplinks()
        first_routes = [routing.route(self._uplinks, sensor.name) for sensor in topology.sensors]
        self._sums = NetworkSums(
            nodes=list(topology.nodes),
            half_duplex=topology.radios.half_duplex,
            has_stack=topology.stack is not None,
            has_known_reliefs=_has_known_reliefs(topology, policy),
            routes=first_routes,
            first_hop_aos=np.zeros(len(first_routes)),
        )
        self._lay(0, before=None)

    @property
    def frame_length(self) -> int:
        """0 if it follows no frame."""
        return self._timetable.length if self._timetable else 0

    def follow(self, slot: int, failed: set[Link], capacity: int) -> bool:
        """Lay the routes anew if they change in `slot`, and say whether they did."""
        if slot in self.outage_changes:
            self._in_outage = self.topology.down_in(slot)
        broken = failed | self._in_outage
        if broken == self._broken and capacity == self._capacity:
            return False
        self.hop_sums.post(self._sums)
        self._broken = broken
        self._down = self.topology.stopped_by(broken)
        self._capacity = capacity
        self._find_uplinks()
        self._lay(slot, before=self.flows)
        return True

    def draw_acks(self, slots: int) -> np.ndarray:
        """[slot, hop]: whether an ACK would get back. It has no rows if there are no ACKs."""
        rows = slots if self.topology.buffers.acknowledged else 0
        return self._ack_rng.random((rows, self.flows.senders)) < self.flows.ack_success

    def path_from(self, node: Hashable) -> list[Hashable]:
        """The nodes from `node` to the sink; empty while it is cut off."""
        self.topology.node(node)  # which refuses an unknown one
        links = routing.route(self._uplinks, node)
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
        if self._policy.is_frame:
            self._timetable = self._policy.timetable(self.topology, self._capacity, self._is_cell)
            self.notes += self._timetable.notes
            self._uplinks = self._timetable.uplinks  # a frame cannot follow a failure
        else:
            self._uplinks = routing.rerouted(self.topology, self._uplinks, self._down)

    def _lay(self, slot: int, before: Flows | None) -> None:
        """Lay the flows along the uplinks, and plan for the cells that they form."""
        topology = self.topology
        sensors = topology.sensors
        hops = routing.find_hops(topology, self._uplinks, self._down)
        self.flows = new_flows(sensors, hops, topology.buffers)
        if before:
            self.flows.take_over(before, slot)
        self._carry_memory(slot, before)
        self.air = airtime.lay_out(topology, self.flows.hops, self._capacity)
        self.frame = lay_out_frame(self._timetable, self.flows.hops, [s.name for s in sensors])

        cells = routing.find_receivers(topology, hops, self._capacity)
        self._add_notes(self.receivers.plan(self.flows, cells))
        self.state_source = self._state_sources()
        if self.receivers.is_scored.any():
            self.outlook = end_to_end.outlook(sensors, self.flows.hops, self.flows.target)

        self.offered = sum(receiver.cell.capacity for receiver in cells.values())
        self.hop_sums = HopSums(self.flows, cells)
        self._list_stations(cells)

    def _add_notes(self, notes: list[Notice]) -> None:
        """What is true of a detour's plan need not be true of the rest of the run."""
        new = [note for note in notes if note not in self.notes]
        if self._down:
            new = [Notice(note.kind, f"while a link is down, {note.text}") for note in new]
        self.notes = list(dict.fromkeys(self.notes + new))

    def _list_stations(self, cells: Mapping[Hashable, routing.Receiver]) -> None:
        """Enter each receiver, and what it must know, in the sums."""
        sums = self._sums
        sensors = self.topology.sensors
        for name, (cell, heard) in cells.items():
            policy = self.receivers.policy_at(name)
            needs = policy.needs_for(sensors[hop.origin] for hop in heard if hop.depth)
            sums.needs = most_demanding(needs, sums.needs or needs)
            so_far = sums.stations.get(name) or StationSums(policy.name, capacity=0, flows=0)
            sums.stations[name] = replace(so_far, capacity=cell.capacity, flows=len(heard))

    def _state_sources(self) -> np.ndarray:
        """For each hop, the one from which its sender learns the origin's state; or else -1.

        A relay that is polled cannot tell the origin's present state, only the last that it heard.
        """
        flows = self.flows
        feeder = np.full(len(flows.stamp), -1)
        feeder[flows.target] = np.arange(flows.senders)
        return np.where(self.receivers.is_polled | flows.wired, feeder[: flows.senders], -1)

    def _carry_memory(self, slot: int, before: Flows | None) -> None:
        """Hops that stay keep their replies and their last turn."""
        old_hops = before.hops if before else []
        place = {(hop.origin, hop.link): n for n, hop in enumerate(old_hops)}
        previous = np.array([place.get((hop.origin, hop.link), -1) for hop in self.flows.hops])
        sensors = self.topology.sensors
        origins = (sensors[hop.origin] for hop in self.flows.hops)
        self.replies = self.replies.carried_over(origins, slot, previous)
        self.last_turn = np.append(self.last_turn, slot - 1)[previous]


def _has_known_reliefs(topology: Topology, policy: Policy) -> bool:
    is_apart = topology.radios.interference == "none"
    return is_apart and topology.buffers.are_ideal and not policy.is_frame


def _refuse_frame_beside_own_policies(topology: Topology, policy: Policy) -> None:
    own = {name: node.policy for name, node in topology.nodes.items() if node.policy}
    if own and any(found.is_frame for found in (policy, *own.values())):
        raise InputError(f"a frame is for the whole network, so {some(own)} can have no own policy")
