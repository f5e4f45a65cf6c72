"""The general slot: how updates wait at nodes, cross links and reach the sink.

A rule of the model belongs here, and in `_compiled/network_kernel.py`. Where packets queue, wait
for ACKs or have a limit on retries, `QueuedFlows` takes over.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from aos_simpy._measures.queue_sums import QueueSums
from aos_simpy._model.routing import Hop
from aos_simpy._model.sensor import SensorSpec
from aos_simpy._traffic.copies import deep_copy

NOTHING = 2**62  # as `oldest_missing`: the holder has the origin's newest update
CROSSING_FIELDS = 5
DUE, ORIGIN, BUFFER, STAMP, MISSING = range(CROSSING_FIELDS)  # the rows of `crossing`
_SINK = object()


class Freshness(NamedTuple):
    """By origin, at the start of a slot."""

    aos: np.ndarray  # at the sink
    held: np.ndarray  # the stamp of the sink's update
    on_offer: np.ndarray  # the stamp of the update that the origin would send, or last sent


class Moved(NamedTuple):
    """What a slot did. The first three count updates by origin."""

    delivered: np.ndarray
    replaced: np.ndarray
    dropped: Any = 0
    sent: Any = None  # by hop, with those that wires sent unasked
    landed: np.ndarray | None = None  # as in `Queues`, where the sink's newest may not be all


class Flows:
    """Buffers: one for each origin, then each relayed hop, then each origin at the sink.

    An update's stamp is the slot in which it arrived at its origin. A buffer has the `stamp` of the
    update that it holds, and that of the origin's `oldest_missing` one. The buffers before the
    sink's also have an `age`: the AoS of their own hop, 0 once the update has been passed on.
    """

    def __init__(self, sensors: Sequence[SensorSpec], hops: Sequence[Hop]) -> None:
        own = [hop for hop in hops if hop.depth == 0]
        relayed = [hop for hop in hops if hop.depth > 0]
        self.sensors = sensors  # by origin
        self.origins = origins = len(sensors)
        self.hops = own + relayed
        self.senders = len(self.hops)
        self.keys: list[tuple[int, Hashable]] = [
            *((origin, None) for origin in range(origins)),
            *((hop.origin, hop.link.sender) for hop in relayed),
            *((origin, _SINK) for origin in range(origins)),
        ]
        self.buffer = {key: buffer for buffer, key in enumerate(self.keys)}
        self.origin = np.array([origin for origin, _ in self.keys], dtype=np.int64)

        # By hop.
        self.target = np.array([self._target_of(hop) for hop in self.hops], dtype=np.int64)
        self.delay = np.array([hop.link.delay for hop in self.hops], dtype=np.int64)
        self.left = np.array([hop.left for hop in self.hops], dtype=np.int64)
        self.success = np.array([hop.link.success for hop in self.hops], dtype=float)
        self.ack_success = np.array([hop.link.ack_success for hop in self.hops], dtype=float)
        self.is_up = np.array([hop.is_up for hop in self.hops], dtype=bool)
        self.wired = np.array([hop.link.wired for hop in self.hops], dtype=bool)
        self.wireless = self.is_up & ~self.wired
        self._wires_by_depth = self._relayed_wires()

        # What changes from slot to slot.
        self.stamp = np.full(len(self.keys), -1)
        self.oldest_missing = np.full(len(self.keys), NOTHING)
        self.age = np.zeros(self.senders, dtype=np.int64)
        self.passed_on = np.full(self.senders, -1)  # the stamp of the last update that got through
        self.ack_returns = np.ones(self.senders, dtype=bool)  # in this slot, if the data arrives
        self.is_blocked = np.zeros(self.senders, dtype=bool)  # by a repeat at a FIFO queue's head
        self.crossing = np.zeros((CROSSING_FIELDS, 0), dtype=np.int64)

    def __deepcopy__(self, memo: dict[int, Any]) -> Flows:
        return deep_copy(self, memo, shared=[self.sensors, self.hops, self.keys, self.buffer])

    @property
    def on_offer(self) -> np.ndarray:
        """By hop, the stamp of the update that it would send."""
        return self.stamp[: self.senders]  # not stored, since a copy of a view is cut loose

    @property
    def held_back(self) -> np.ndarray:
        """By hop, how many grants it would take to bring its receiver up to date."""
        return self.age > 0

    def hop_ages(self, slot: int) -> np.ndarray:
        """The AoS of each hop alone, whether or not it can send."""
        return self.age

    def buffer_of(self, hop: Hop) -> int:
        return self.buffer[hop.origin, hop.link.sender] if hop.depth else hop.origin

    def ages_from_origin(self, slot: int) -> np.ndarray:
        """Each buffer's AoS, counted from the origin's arrivals."""
        return np.maximum(slot - self.oldest_missing, 0)

    def freshness(self, slot: int) -> Freshness:
        return Freshness(
            aos=np.maximum(slot - self.oldest_missing[self.senders :], 0),
            held=self.stamp[self.senders :].copy(),
            on_offer=self.on_offer[: self.origins],
        )

    def stamps_alive(self, origin: int) -> set[int]:
        """The updates of one origin that may yet reach the sink."""
        crossing = self.crossing[STAMP, self.crossing[ORIGIN] == origin]
        return {*self.stamp[self.origin == origin].tolist(), *crossing.tolist()}

    def senders_for(self, granted: np.ndarray, channel: np.ndarray) -> np.ndarray:
        """Whether each hop sends. One that takes another's grant also gets its `channel`."""
        return granted & (self.age > 0)

    def make_room(self, slots: int) -> np.ndarray:
        """`crossing`, with a row for each update, and room for those of so many more slots."""
        most_launched = int(np.minimum(self.delay + 1, slots).sum())
        return self._crossing_rows(self.crossing.shape[1] + most_launched)

    def queue_sums(self) -> QueueSums | None:
        """None, unless there are FIFO queues."""
        return None

    def forget_queue_sums(self) -> None:
        """At the end of the warm-up."""

    def close_slot(
        self, slot: int, sends: np.ndarray, clear: np.ndarray, arrived: np.ndarray
    ) -> Moved:
        """Move what each hop `sends` over `clear` links, then take the updates that `arrived`."""
        sent = sends.copy()
        fed = np.zeros(len(self.stamp), dtype=bool)  # by buffer: whether it got a newer update
        self._send(slot, np.flatnonzero(sent & clear), fed)
        overtaken = np.zeros(self.senders, dtype=bool)
        for wires in self._wires_by_depth:
            ready = wires[fed[wires] | (self.age[wires] > 0)]
            sent[ready] = True
            overtaken[ready] = fed[ready] & (self.age[ready] > 0)  # sending will clear both
            self._send(slot, ready[clear[ready]], fed)
        fed[: self.origins] = arrived
        self._take_arrivals(slot, arrived)

        waiting = self.age > 0
        renewed = fed[: self.senders]
        overtaken |= waiting & renewed
        replaced = np.bincount(self.origin[: self.senders][overtaken], minlength=self.origins)
        self.age += waiting | renewed
        return Moved(delivered=fed[self.senders :], replaced=replaced, sent=sent)

    def take_over(self, old: Flows, slot: int) -> None:
        """Carry the updates over from other routes. Those off these are dropped, and sent again."""
        source = np.array([old.buffer.get(key, -1) for key in self.keys])
        # A node that is new on a route has nothing that the sink lacks.
        like = np.where(source >= 0, source, old.senders + self.origin)
        self.stamp[:] = old.stamp[like]
        self.oldest_missing[:] = old.oldest_missing[like]
        behind = self.ages_from_origin(slot)
        for sender, hop in enumerate(self.hops):
            was = source[sender]
            target = self.target[sender]
            if was >= 0 and hop.link == old.hops[was].link:
                self.age[sender] = old.age[was]
                self.passed_on[sender] = old.passed_on[was]
            elif self.stamp[sender] > self.stamp[target]:
                self.age[sender] = max(behind[target], 1)
        moved = np.array([self.buffer.get(key, -1) for key in old.keys])
        self.crossing = old.crossing.copy()
        self.crossing[BUFFER] = moved[self.crossing[BUFFER]]
        self.crossing = self.crossing[:, self.crossing[BUFFER] >= 0]

    def start_from(self, slot: int, start: Freshness) -> None:
        """For a cell, where no update is ever on its way."""
        self.age[:] = start.aos
        self.stamp[: self.origins] = start.on_offer
        self.stamp[self.senders :] = start.held
        self.oldest_missing[self.senders :] = np.where(start.aos > 0, slot - start.aos, NOTHING)

    def keep_origins(self, old: Flows, previous: np.ndarray, slot: int) -> None:
        """Carry over a cell's sensors that had the `previous` positions in `old`; -1 if new."""
        stayed = np.flatnonzero(previous >= 0)
        were = previous[stayed]
        self.age[stayed] = old.age[were]
        buffers = np.append(stayed, self.senders + stayed)
        old_buffers = np.append(were, old.senders + were)
        self.stamp[buffers] = old.stamp[old_buffers]
        self.oldest_missing[buffers] = old.oldest_missing[old_buffers]

    def _crossing_rows(self, rows: int) -> np.ndarray:
        room = np.empty((rows, CROSSING_FIELDS), np.int64)
        room[: self.crossing.shape[1]] = self.crossing.T
        return room

    def _target_of(self, hop: Hop) -> int:
        """The buffer that `hop` feeds: the next hop's, or else the sink's."""
        return self.buffer.get((hop.origin, hop.link.receiver), self.senders + hop.origin)

    def _relayed_wires(self) -> list[np.ndarray]:
        """Those that are up, in groups from the origins toward the sink."""
        depths = np.array([hop.depth for hop in self.hops], dtype=np.int64)
        is_wanted = self.is_up & self.wired & (depths > 0)
        return [
            np.flatnonzero(is_wanted & (depths == depth)) for depth in np.unique(depths[is_wanted])
        ]

    def _send(self, slot: int, senders: np.ndarray, fed: np.ndarray) -> None:
        """Put the senders' updates on their links, and land all that are due."""
        self.age[senders] = 0
        self.passed_on[senders] = self.stamp[senders]
        fed[senders] = False
        launched = np.empty((CROSSING_FIELDS, len(senders)), dtype=np.int64)
        launched[DUE] = slot + self.delay[senders]
        launched[ORIGIN] = self.origin[senders]
        launched[BUFFER] = self.target[senders]
        launched[STAMP] = self.stamp[senders]
        launched[MISSING] = self.oldest_missing[senders]
        crossing = np.concatenate((self.crossing, launched), axis=1)
        is_due = crossing[DUE] <= slot
        self.crossing = crossing[:, ~is_due]
        self._land(crossing[:, is_due], fed)

    def _land(self, landing: np.ndarray, fed: np.ndarray) -> None:
        # After a change of route, two can land at once, or an older one later.
        buffers = landing[BUFFER]
        held = self.stamp[buffers]
        np.maximum.at(self.stamp, buffers, landing[STAMP])
        is_kept = (landing[STAMP] > held) & (landing[STAMP] == self.stamp[buffers])
        self.oldest_missing[buffers[is_kept]] = landing[MISSING, is_kept]
        fed[buffers[is_kept]] = True

    def _take_arrivals(self, slot: int, arrived: np.ndarray) -> None:
        """Every other holder of an origin's updates now lacks the one that has arrived."""
        self.stamp[: self.origins][arrived] = slot
        lacks_it = arrived[self.origin]
        lacks_it[: self.origins] = False
        np.minimum(self.oldest_missing, slot, out=self.oldest_missing, where=lacks_it)
        on_links = self.crossing[MISSING]
        np.minimum(on_links, slot, out=on_links, where=arrived[self.crossing[ORIGIN]])
