"""Where every origin's updates are: waiting at a node, crossing a link, or at the sink."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np

from aos_simpy._model.routing import Hop

NOTHING = 2**62  # as `oldest_missing`: the holder has the origin's newest update
DUE, ORIGIN, BUFFER, STAMP, MISSING = range(5)  # the rows of `crossing`
_SINK = object()


class Flows:
    """Buffers: one for each origin, then each relayed hop, then each origin at the sink.

    An update's stamp is the slot in which it arrived at its origin. A buffer has the `stamp` of the
    update that it holds, and that of the origin's `oldest_missing` one. The buffers before the
    sink's also have an `age`: the AoS of their own hop, 0 once the update has been passed on.
    """

    def __init__(self, origins: int, hops: Sequence[Hop], slot: int, before: Flows | None) -> None:
        self.origins = origins
        relayed = [hop for hop in hops if hop.depth]
        self.senders = origins + len(relayed)
        self.hops = [*(hop for hop in hops if not hop.depth), *relayed]
        self.origin = np.array([*range(origins), *(h.origin for h in relayed), *range(origins)])
        self.keys: list[tuple[int, Hashable]] = [
            *((origin, None) for origin in range(origins)),
            *((hop.origin, hop.link.sender) for hop in relayed),
            *((origin, _SINK) for origin in range(origins)),
        ]
        self.buffer = {key: buffer for buffer, key in enumerate(self.keys)}
        self.target = np.array([self._target_of(hop) for hop in self.hops])
        self.delay = np.array([hop.link.delay for hop in self.hops])
        self.left = np.array([hop.left for hop in self.hops])
        self.success = np.array([hop.link.success for hop in self.hops])
        self.is_up = np.array([hop.is_up for hop in self.hops])
        self.wired = np.array([hop.link.wired for hop in self.hops])
        self.wireless = self.is_up & ~self.wired
        depths = np.array([hop.depth for hop in self.hops])
        relayed_wires = self.is_up & self.wired & (depths > 0)
        self._wires = [
            np.flatnonzero(relayed_wires & (depths == depth))
            for depth in np.unique(depths[relayed_wires])
        ]
        self.stamp = np.full(len(self.keys), -1)
        self.oldest_missing = np.full(len(self.keys), NOTHING)
        self.age = np.zeros(self.senders, dtype=np.int64)
        self.crossing = np.zeros((5, 0), dtype=np.int64)
        if before:
            self._take_over(before, slot)

    def buffer_of(self, hop: Hop) -> int:
        return self.buffer[hop.origin, hop.link.sender] if hop.depth else hop.origin

    def _target_of(self, hop: Hop) -> int:
        """The buffer that `hop` feeds: the next hop's, or else the sink's."""
        return self.buffer.get((hop.origin, hop.link.receiver), self.senders + hop.origin)

    def ages_from_origin(self, slot: int) -> np.ndarray:
        """Each buffer's AoS, counted from the origin's arrivals."""
        return np.maximum(slot - self.oldest_missing, 0)

    def stamps_alive(self, origin: int) -> set[int]:
        """The updates of one origin that may yet reach the sink."""
        crossing = self.crossing[STAMP, self.crossing[ORIGIN] == origin]
        return {*self.stamp[self.origin == origin].tolist(), *crossing.tolist()}

    def close_slot(
        self, slot: int, sent: np.ndarray, clear: np.ndarray, arrived: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Move the updates that were `sent` over `clear` links, then take those that `arrived`.

        Wires forward at once, so this marks them in `sent`. Returns, by origin, whether the sink
        got a newer update, and how many updates were replaced on the way.
        """
        fed = np.zeros(len(self.stamp), dtype=bool)
        self._send(slot, np.flatnonzero(sent & clear), fed)
        overtaken = np.zeros(self.senders, dtype=bool)
        for wires in self._wires:
            ready = wires[fed[wires] | (self.age[wires] > 0)]
            sent[ready] = True
            overtaken[ready] = fed[ready] & (self.age[ready] > 0)  # sending will clear both
            self._send(slot, ready[clear[ready]], fed)
        fed[: self.origins] = arrived
        self.stamp[: self.origins][arrived] = slot
        behind = arrived[self.origin]
        behind[: self.origins] = False
        np.minimum(self.oldest_missing, slot, out=self.oldest_missing, where=behind)
        crossing = self.crossing
        np.minimum(crossing[MISSING], slot, out=crossing[MISSING], where=arrived[crossing[ORIGIN]])
        waiting, renewed = self.age > 0, fed[: self.senders]
        overtaken |= waiting & renewed
        replaced = np.bincount(self.origin[: self.senders][overtaken], minlength=self.origins)
        self.age += waiting | renewed
        return fed[self.senders :], replaced

    def _send(self, slot: int, senders: np.ndarray, fed: np.ndarray) -> None:
        """Put the senders' updates on their links, and land all that are due."""
        self.age[senders], fed[senders] = 0, False
        launched = (
            slot + self.delay[senders],
            self.origin[senders],
            self.target[senders],
            self.stamp[senders],
            self.oldest_missing[senders],
        )
        crossing = np.concatenate((self.crossing, launched), axis=1)
        due = crossing[DUE] <= slot
        self.crossing, landing = crossing[:, ~due], crossing[:, due]
        # After a change of route, two can land at once, or an older one later.
        buffers, held = landing[BUFFER], self.stamp[landing[BUFFER]]
        np.maximum.at(self.stamp, buffers, landing[STAMP])
        newest = (landing[STAMP] > held) & (landing[STAMP] == self.stamp[buffers])
        self.oldest_missing[buffers[newest]], fed[buffers[newest]] = landing[MISSING, newest], True

    def _take_over(self, old: Flows, slot: int) -> None:
        """Carry the updates over to new routes. Those off them are dropped, and sent again."""
        source = np.array([old.buffer.get(key, -1) for key in self.keys])
        # A node that is new on a route has nothing that the sink lacks.
        like = np.where(source >= 0, source, old.senders + self.origin)
        self.stamp, self.oldest_missing = old.stamp[like], old.oldest_missing[like]
        behind = self.ages_from_origin(slot)
        for sender, hop in enumerate(self.hops):
            was, target = source[sender], self.target[sender]
            if was >= 0 and hop.link == old.hops[was].link:
                self.age[sender] = old.age[was]
            elif self.stamp[sender] > self.stamp[target]:
                self.age[sender] = max(behind[target], 1)
        moved = np.array([self.buffer.get(key, -1) for key in old.keys])
        self.crossing = old.crossing.copy()
        self.crossing[BUFFER] = moved[self.crossing[BUFFER]]
        self.crossing = self.crossing[:, self.crossing[BUFFER] >= 0]
