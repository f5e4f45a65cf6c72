"""The general slot where packets queue, wait for ACKs, or are retried only so often."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np

from aos_simpy._measures.queue_sums import CAME, NO_QUEUE_SUMS, QUEUE_SUMS, QueueSums
from aos_simpy._model.buffers import Buffers
from aos_simpy._model.routing import Hop
from aos_simpy._model.sensor import SensorSpec
from aos_simpy._traffic import queue_slot
from aos_simpy._traffic import queues as q
from aos_simpy._traffic.flows import (
    BUFFER,
    NOTHING,
    ORIGIN,
    Flows,
    Freshness,
    Moved,
)


def new_flows(sensors: Sequence[SensorSpec], hops: Sequence[Hop], buffers: Buffers) -> Flows:
    return Flows(sensors, hops) if buffers.are_ideal else QueuedFlows(sensors, hops, buffers)


class QueuedFlows(Flows):
    """A buffer's `stamp` is the newest to have come. Only a hop that can send has an `age`."""

    def __init__(
        self, sensors: Sequence[SensorSpec], hops: Sequence[Hop], buffers: Buffers
    ) -> None:
        super().__init__(sensors, hops)
        owners = [hop.link.sender if buffers.is_fifo else n for n, hop in enumerate(self.hops)]
        number = {owner: queue for queue, owner in enumerate(dict.fromkeys(owners))}
        self._owners: list[Hashable] = list(number)
        self._earlier_sums = NO_QUEUE_SUMS
        self.queues = self._empty_queues(buffers, [number[owner] for owner in owners])

    @property
    def on_offer(self) -> np.ndarray:
        return self.queues.on_offer

    @property
    def held_back(self) -> np.ndarray:
        return self.queues.held_back + self.queues.has_overflowed

    def hop_ages(self, slot: int) -> np.ndarray:
        return np.maximum(slot - self.queues.behind_since, 0)

    def stamps_alive(self, origin: int) -> set[int]:
        packets = self.queues.packets[: self.queues.counters[q.USED]]
        packets = packets[packets[:, q.HOP] != q.NO_PACKET]
        queued = packets[self.origin[packets[:, q.HOP]] == origin, q.ITS_STAMP]
        return super().stamps_alive(origin) | set(queued.tolist())

    def senders_for(self, granted: np.ndarray, channel: np.ndarray) -> np.ndarray:
        sends = np.zeros(self.senders, dtype=bool)
        queue_slot.choose_senders(self.queues, granted, channel, sends)
        return sends

    def make_room(self, slots: int) -> np.ndarray:
        """There is room enough if every packet could be in any place.

        Each is in one, but for the repeat that it may leave at the head of a queue.
        """
        queued = int(self.queues.length.sum())
        repeats = len(self.queues.first)
        most = queued + repeats + self.crossing.shape[1] + slots * self.origins
        self._reserve(most)
        return self._crossing_rows(most)

    def close_slot(
        self, slot: int, sends: np.ndarray, clear: np.ndarray, arrived: np.ndarray
    ) -> Moved:
        room = self.make_room(1)
        queues = self.queues
        count = self.crossing.shape[1]
        count = queue_slot.move_packets(queues, slot, sends, clear, arrived, room, count)
        self.crossing = room[:count].T.copy()
        moved = Moved(
            delivered=queues.delivered.copy(),
            replaced=queues.replaced.copy(),
            dropped=queues.dropped.copy(),
            sent=queues.sent,
            landed=queues.landed[: queues.counters[q.LANDED]],
        )
        queues.replaced[:] = 0
        queues.dropped[:] = 0
        return moved

    def queue_sums(self) -> QueueSums | None:
        if not self.queues.is_fifo:
            return None
        return self._earlier_sums.merged(QueueSums(self._owners, self.queues.sums))

    def forget_queue_sums(self) -> None:
        self._earlier_sums = NO_QUEUE_SUMS
        self.queues.sums[:] = 0

    def take_over(self, old: Flows, slot: int) -> None:
        """Packets stay where they are. Under FIFO, those off the new routes count as dropped.

        A repeat is forgotten with its link, as a new receiver would take it for a new packet.
        """
        assert isinstance(old, QueuedFlows)
        super().take_over(old, slot)
        new_hop = np.array([self.buffer.get(key, -1) for key in old.keys])
        keeps_link = np.array(
            [
                n >= 0 and self.hops[n].link == hop.link
                for n, hop in zip(new_hop, old.hops, strict=False)
            ]
        )
        self.queues.dropped[:] = old.queues.dropped
        if self.queues.is_fifo:
            hop_is_gone = new_hop[: old.senders] < 0
            np.add.at(
                self.queues.dropped,
                old.origin[: old.senders][hop_is_gone],
                (old.queues.held_back - old.is_blocked)[hop_is_gone],
            )
            np.add.at(
                self.queues.dropped, old.crossing[ORIGIN, new_hop[old.crossing[BUFFER]] < 0], 1
            )
            self._carry_packets(old, new_hop[: old.senders], keeps_link)
        else:
            self._carry_packets(old, np.where(keeps_link, new_hop[: old.senders], -1), keeps_link)
            sent_again = np.flatnonzero((self.age > 0) & (self.queues.held_back == 0))
            self._hold_own_updates(sent_again, slot)
        self._show(slot)

    def start_from(self, slot: int, start: Freshness) -> None:
        super().start_from(slot, start)
        self._hold_own_updates(np.flatnonzero(start.aos), slot)
        self._show(slot)

    def keep_origins(self, old: Flows, previous: np.ndarray, slot: int) -> None:
        assert isinstance(old, QueuedFlows)
        super().keep_origins(old, previous, slot)
        new_hop = np.full(old.senders, -1)
        new_hop[previous[previous >= 0]] = np.flatnonzero(previous >= 0)
        self._carry_packets(old, new_hop, keeps_link=new_hop >= 0)
        self._show(slot)

    def _carry_packets(self, old: QueuedFlows, new_hop: np.ndarray, keeps_link: np.ndarray) -> None:
        """Both arrays are by the `old` hops. One that is gone has -1."""
        self._reserve(int(self.queues.length.sum() + old.queues.length.sum()))
        queues = self.queues
        for row in old.packets_in_order():
            was = row[q.HOP]
            hop = new_hop[was]
            if hop >= 0 and (keeps_link[was] or row[q.WAITED_SINCE] == NOTHING):
                packet = q.enqueue(queues, hop, row[q.ITS_STAMP], row[q.ITS_MISSING])
                queues.packets[packet, q.ATTEMPTS] = row[q.ATTEMPTS] if keeps_link[was] else 0
                queues.packets[packet, q.NEXT_CAME] = row[q.NEXT_CAME]
                queues.packets[packet, q.WAITED_SINCE] = row[q.WAITED_SINCE]
                if row[q.NEXT_CAME] != NOTHING:
                    queues.last_to_come[hop] = q.NO_PACKET
        stays = new_hop >= 0
        queues.behind_since[new_hop[stays]] = old.queues.behind_since[stays]
        queues.has_overflowed[new_hop[stays]] = old.queues.has_overflowed[stays]
        self._earlier_sums = old.queue_sums() or NO_QUEUE_SUMS

    def packets_in_order(self) -> Iterator[np.ndarray]:
        """Queue by queue, from the head."""
        for packet in self.queues.first:
            while packet != q.NO_PACKET:
                yield self.queues.packets[packet]
                packet = self.queues.packets[packet, q.BEHIND]

    def _hold_own_updates(self, hops: np.ndarray, slot: int) -> None:
        """Make a packet of what each of these buffers holds, which has waited for its `age`."""
        self._reserve(int(self.queues.length.sum()) + len(hops))
        for hop in hops:
            q.enqueue(self.queues, hop, self.stamp[hop], self.oldest_missing[hop])
            self.queues.behind_since[hop] = slot - self.age[hop]
            self.queues.sums[self.queues.queue[hop], CAME] += 1

    def _show(self, slot: int) -> None:
        """After a change. A hop with nothing to send offers what its receiver has, or awaits."""
        np.maximum(self.passed_on, self.stamp[self.target], out=self.passed_on)
        self.on_offer[:] = self.passed_on
        q.show_waiting(self.queues, slot)

    def _reserve(self, packets: int) -> None:
        old = self.queues.packets
        if len(old) < packets:
            rows = np.empty((2 * packets, q.PACKET_FIELDS), np.int64)
            rows[: len(old)] = old
            self.queues = self.queues._replace(
                packets=rows, landed=np.empty((len(rows), 2), np.int64)
            )

    def _empty_queues(self, buffers: Buffers, queue_of_hop: list[int]) -> q.Queues:
        count = len(self._owners)
        route_links = Counter(hop.origin for hop in self.hops)
        links_left = {
            queue: route_links[hop.origin] - hop.depth
            for queue, hop in zip(queue_of_hop, self.hops, strict=True)
            if hop.link.wired
        }
        own: dict[str, Any] = {
            "is_fifo": buffers.is_fifo,
            "size": buffers.size if buffers.is_fifo else 1,
            "most_attempts": NOTHING if buffers.retries is None else 1 + buffers.retries,
            "first": np.full(count, q.NO_PACKET),
            "last": np.full(count, q.NO_PACKET),
            "length": np.zeros(count, np.int64),
            "sums": np.zeros((count, QUEUE_SUMS)),
            "wires": np.array(sorted(links_left, key=lambda n: -links_left[n]), np.int64),
            "queue": np.array(queue_of_hop, np.int64),
            "on_offer": np.full(self.senders, -1),
            "held_back": np.zeros(self.senders, np.int64),
            "has_overflowed": np.zeros(self.senders, bool),
            "behind_since": np.full(self.senders, NOTHING),
            "last_to_come": np.full(self.senders, q.NO_PACKET),
            "newest": np.full(self.senders, q.NO_PACKET),
            "packets": np.zeros((0, q.PACKET_FIELDS), np.int64),
            "counters": np.array([q.NO_PACKET, 0, 0]),
            "sent": np.zeros(self.senders, np.int64),
            "delivered": np.zeros(self.origins, np.int64),
            "replaced": np.zeros(self.origins, np.int64),
            "dropped": np.zeros(self.origins, np.int64),
            "landed": np.zeros((0, 2), np.int64),
        }
        return q.Queues(
            **own, **{name: getattr(self, name) for name in q.Queues._fields - own.keys()}
        )
