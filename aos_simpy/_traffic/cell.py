"""The traffic of one cell: every sensor is one hop from the station."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from aos_simpy._model.cell import Cell
from aos_simpy._policies.policy import Policy
from aos_simpy._policies.station_policy import StationPolicy
from aos_simpy._policies.view import CellView
from aos_simpy._sample_path.blocks import SamplePath
from aos_simpy._solvers.regret import Regret
from aos_simpy._traffic.replies import replies_of
from aos_simpy._traffic.traffic import SlotRecord, Traffic


class CellTraffic(Traffic):
    def __init__(self, path: SamplePath, policy: Policy, capacity: int) -> None:
        self.path, self.notes, self._policy = path, [], policy
        self.capacity = self._present_capacity = capacity
        self.aos, self.held, self.newest = np.zeros((3, 0), dtype=np.int64)
        self._planned_capacity: int | None = None
        self._asked, self._hears_replies = False, policy.hears_replies
        self._replies = replies_of((), 0, None, self.aos)
        self._start_policy()

    def _start_policy(self) -> None:
        self.station = StationPolicy(self._policy, self.path.seed.stream("policy"), self._seen)

    def _seen(self, what: str) -> np.ndarray:
        """One of the arrays of the policy's view."""
        if what in ("aos_at_receiver", "aos_at_sink"):
            return self.aos
        if what in ("aos_at_sender", "hops_left", "route_hops"):
            return np.broadcast_to(int(what != "aos_at_sender"), self.aos.shape)
        if what in ("aoi", "waiting_age"):
            stamps = self.held if what == "aoi" else self.newest
            return self.path.first_slot + self.path.row - 1 - stamps
        if what in ("since_heard", "heard_state"):
            return self._replies.seen(
                what, self.path.first_slot + self.path.row, self._seen("state")
            )
        return self.path.state[self.path.row] if what == "state" else self.path.now(what)

    def seat(self, slot: int, previous: np.ndarray, fed: np.ndarray) -> None:
        # A newcomer's -1 picks the appended value, so that it starts synchronized.
        self.aos = np.append(self.aos, 0)[previous] + fed
        self.held = np.append(self.held, slot - 1)[previous] - fed
        self.newest = np.append(self.newest, slot - 1)[previous]
        self._replies = replies_of(self.path.arrays.sensors, slot, self._replies, previous)
        self._policy.plans.is_changing = slot > 0
        self._waiting, self._planned_capacity = self.aos > 0, None

    def grant(self, slot: int) -> list[int]:
        path, aos, capacity = self.path, self.aos, self._present_capacity
        self._granted = granted = np.zeros(len(aos), bool)
        # Slot 0 opens again if sensors join during it. Nothing waits then, so a user's policy
        # need not be asked twice; a round-robin must count the newcomers' turns.
        repeated = self._asked and slot == 0
        if repeated and self._policy.custom is None:
            self._start_policy()
        if capacity and len(aos) and not (repeated and self._policy.custom is not None):
            if self._planned_capacity != capacity:
                self._plan()
            self._asked = True
            aos.setflags(write=False)
            granted[self.station.grant(slot, aos, path.state[path.row])] = True
        self._senders = (granted & self._waiting).nonzero()[0].tolist()
        # A poll is answered whether or not an update waits.
        return granted.nonzero()[0].tolist() if self.station.polls else self._senders

    def view(self, slot: int) -> CellView:
        """What the policy is about to be shown."""
        if self._planned_capacity != self._present_capacity:
            self._plan()
        self.aos.setflags(write=False)
        return self.station.look(slot, self.aos, self.path.state[self.path.row])

    def _plan(self) -> None:
        notes = self.station.set_cell(Cell(self.path.arrays.sensors, self._present_capacity))
        self.notes = list(dict.fromkeys(self.notes + notes))
        self._planned_capacity = self._present_capacity

    def clear_links(self) -> np.ndarray:
        return self.path.clear[self.path.row]

    def move(self, slot: int, through: np.ndarray, arrived: np.ndarray) -> SlotRecord:
        if self._hears_replies:
            answered = through
            if slot and not self.station.polls:
                answered = through | (self._granted & ~self._waiting & self.clear_links())
            self._replies.hear(slot, answered, self.path.state[self.path.row])
            through = through & self._waiting
        aos, held, unsent = self.aos, self.held, self._waiting ^ through
        self._waiting = unsent | arrived
        self.aos, self.held = aos.copy(), held.copy()
        self.aos[through] = 0
        self.aos += self._waiting
        np.putmask(self.held, through, self.newest)
        self.newest[arrived] = slot
        offered = self._present_capacity if len(aos) else 0
        self._present_capacity = self.capacity
        return SlotRecord(
            aos, held, self._granted, through, unsent & arrived, offered, len(self._senders)
        )

    def regret(self) -> Regret | None:
        return self.station.cell and self._policy.plans.regret(self.station.cell)

    def stamps_alive(self, sensor: int) -> Collection[int]:
        return (self.newest[sensor],)
