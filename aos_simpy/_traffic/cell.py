"""The traffic of one cell: every sensor is one hop from the station."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from aos_simpy._measures.queue_sums import QueueSums
from aos_simpy._model.buffers import Buffers
from aos_simpy._model.cell import Cell
from aos_simpy._policies.policy import Policy
from aos_simpy._policies.rules import Framed
from aos_simpy._policies.station_policy import StationPolicy
from aos_simpy._policies.view import CellView
from aos_simpy._sample_path.blocks import SamplePath
from aos_simpy._solvers.regret import Regret
from aos_simpy._traffic.cell_updates import FastUpdates, GeneralUpdates
from aos_simpy._traffic.fast_path import takes_fast_path
from aos_simpy._traffic.flows import Freshness
from aos_simpy._traffic.replies import NO_REPLIES
from aos_simpy._traffic.traffic import SlotRecord, Traffic


class CellTraffic(Traffic):
    def __init__(
        self,
        path: SamplePath,
        policy: Policy,
        capacity: int,
        buffers: Buffers,
        has_host_link: bool = False,
    ) -> None:
        self.path = path
        self.capacity = capacity
        self.buffers = buffers
        self.notes = policy.buffer_notes(buffers)
        self._policy = policy
        self._updates: FastUpdates | GeneralUpdates = FastUpdates()
        self._present_capacity = capacity
        self._planned_capacity: int | None = None
        self._has_asked = False
        self._hears_replies = policy.hears_replies
        self._replies = NO_REPLIES
        self._has_host_link = has_host_link
        self._link_decides_empty_replies = False
        self._has_packet = np.zeros(0, dtype=bool)  # by sensor: any to show to the host's link
        self._start_policy()

    @property
    def freshness(self) -> Freshness:
        return Freshness(self._updates.aos, self._updates.held, self._updates.on_offer)

    def stamps_alive(self, sensor: int) -> Collection[int]:
        return self._updates.stamps_alive(sensor)

    def seat(self, slot: int, previous: np.ndarray, fed: np.ndarray) -> None:
        sensors = self.path.arrays.sensors
        if isinstance(self._updates, GeneralUpdates):
            self._updates.seat(sensors, slot, previous, fed)
        else:
            self._updates.seat(slot, previous, fed)
            if not takes_fast_path(sensors, self.buffers, self._policy, self.path.seed, "simpy"):
                self._updates = GeneralUpdates(sensors, self.buffers, slot, start=self._updates)
        self._replies = self._replies.carried_over(sensors, slot, previous)
        if self._has_host_link:
            makes_its_own = np.array([not sensor.external for sensor in sensors], dtype=bool)
            self._has_packet = np.append(self._has_packet, False)[previous] | fed | makes_its_own
        self._policy.plans.is_changing = slot > 0
        self._planned_capacity = None

    def view(self, slot: int) -> CellView:
        """What the policy is about to be shown."""
        if self._planned_capacity != self._present_capacity:
            self._plan()
        age = self._updates.age
        age.setflags(write=False)
        return self.station.look(slot, age, self.path.state[self.path.row])

    def clear_links(self) -> np.ndarray:
        return self.path.clear[self.path.row]

    def regret(self) -> Regret | None:
        return self.station.cell and self._policy.plans.regret(self.station.cell)

    def frame_length(self) -> int:
        rule = self.station.cell and self.station.rule
        return rule.length if isinstance(rule, Framed) else 0

    def queue_sums(self) -> QueueSums | None:
        if isinstance(self._updates, GeneralUpdates):
            return self._updates.flows.queue_sums()
        return None

    def forget_queue_sums(self) -> None:
        if isinstance(self._updates, GeneralUpdates):
            self._updates.flows.forget_queue_sums()

    def _grant(self, slot: int) -> list[int]:
        age = self._updates.age
        self._granted = np.zeros(len(age), bool)
        may_ask = self._present_capacity > 0 and len(age) > 0
        # Slot 0 opens again if sensors join during it. Nothing waits then, so a user's policy
        # need not be asked twice; a round-robin must count the newcomers' turns.
        if slot == 0 and self._has_asked:
            if self._policy.bundled:
                self._start_policy()
            else:
                may_ask = False
        if may_ask:
            if self._planned_capacity != self._present_capacity:
                self._plan()
            self._has_asked = True
            age.setflags(write=False)
            self._granted[self.station.grant(slot, age, self.path.state[self.path.row])] = True
        self._sent = self._granted & self._updates.waiting
        senders = self._sent.nonzero()[0].tolist()
        self._transmissions = len(senders)
        if self.station.polls:  # a poll is answered whether or not an update waits
            self._woken = self._granted
        elif self._link_decides_empty_replies:
            self._woken = self._granted & self._has_packet
        else:
            self._woken = self._sent
            return senders
        return self._woken.nonzero()[0].tolist()

    def _move(self, slot: int, through: np.ndarray, arrived: np.ndarray) -> SlotRecord:
        updates = self._updates
        if self._hears_replies:
            self._hear(slot, through)
            through = through & updates.waiting
        if self._has_host_link:
            self._has_packet |= arrived
        aos = updates.aos
        held = updates.held
        delivered, replaced, dropped, _, self._landed = updates.move(
            slot, self._sent, through, arrived
        )
        offered = self._present_capacity if len(aos) else 0
        self._present_capacity = self.capacity
        # By position, since keywords would slow each slot.
        return SlotRecord(
            aos, held, self._granted, delivered, replaced, offered, self._transmissions, dropped
        )

    def _hear(self, slot: int, through: np.ndarray) -> None:
        answered = through
        if slot > 0 and not self.station.polls:
            not_woken = self._granted & ~self._woken
            answered = through | (not_woken & self.clear_links())
        self._replies.hear(slot, answered, self.path.state[self.path.row])

    def _start_policy(self) -> None:
        stream = self.path.seed.stream("policy")
        self.station = StationPolicy(self._policy, stream, self._seen, self.buffers)

    def _plan(self) -> None:
        notes = self.station.set_cell(Cell(self.path.arrays.sensors, self._present_capacity))
        self.notes = list(dict.fromkeys(self.notes + notes))
        self._planned_capacity = self._present_capacity

    def _seen(self, what: str) -> np.ndarray:
        """One of the arrays of the policy's view."""
        path = self.path
        updates = self._updates
        match what:
            case "lottery" | "weight" | "arrival" | "success":
                return path.now(what)
            case "state":
                return path.state[path.row]
            case "aoi":
                return path.first_slot + path.row - 1 - updates.held
            case "waiting_age":
                return path.first_slot + path.row - 1 - updates.on_offer
            case "gain":
                return updates.on_offer - updates.held
            case "since_heard" | "heard_state":
                # Only the host knows if an empty reply gets through. It is not asked before now,
                # since that would disturb a link that counts its calls or draws random numbers.
                self._link_decides_empty_replies = self._has_host_link
                return self._replies.seen(what, path.first_slot + path.row, path.state[path.row])
            case "aos_at_receiver" | "aos_at_sink":
                return updates.aos
            case "aos_at_sender":
                return np.broadcast_to(0, updates.aos.shape)
            case "hops_left" | "route_hops":
                return np.broadcast_to(1, updates.aos.shape)
        raise KeyError(what)
