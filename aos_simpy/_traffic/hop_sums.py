"""Where a network's AoS comes from: each station's own figures, and what each link adds.

Along a route, AoS counted from the origin rises hop by hop to its value at the sink. A hop's rise
is put down to its receiver if the flow was just denied a grant, and otherwise to its link (loss,
delay, or the slot that relaying takes). The one slot that an origin needs is nobody's fault. While
an origin is cut off, its AoS is put down to the link that failed.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable

import numpy as np

from aos_simpy._measures.network_sums import NetworkSums
from aos_simpy._model.topology import Link
from aos_simpy._traffic.flows import Flows


class HopSums:
    """Running sums for each hop, while the routes stay the same."""

    def __init__(
        self, flows: Flows, receivers: Iterable[Hashable], cut_by: dict[int, Link]
    ) -> None:
        self._flows, self._receivers = flows, list(receivers)
        self._cut_by = cut_by  # for each origin with no route, the failed link on its first one
        self._sums = np.zeros((5, flows.senders))
        self._slots = 0
        self.denied = np.zeros(flows.senders, dtype=bool)

    def add_ages(self, from_origin: np.ndarray, weights: np.ndarray) -> None:
        flows, (own, waiting, link, age, _) = self._flows, self._sums
        weight = weights[flows.origin[: flows.senders]]
        rise = from_origin[flows.target] - from_origin[: flows.senders]
        rise[: flows.origins] *= rise[: flows.origins] > 1
        added = weight * rise
        own += weight * flows.age
        age += flows.age
        waiting += added * self.denied
        link += added * ~self.denied
        self._slots += 1

    def add_sent(self, sent: np.ndarray) -> None:
        self._sums[-1] += sent

    def post(self, sums: NetworkSums) -> None:
        """Move these sums into the run's."""
        for buffer, (own, waiting, by_link, age, sent) in enumerate(self._sums.T.tolist()):
            if buffer < self._flows.origins:
                sums.first_hop_aos[buffer] += age
            hop = self._flows.hops[buffer]
            if hop is None:
                sums.links[self._cut_by[buffer]].added_aos += waiting + by_link
                continue
            sums.links[hop.link].added_aos += by_link
            sums.links[hop.link].transmissions += sent
            if not hop.link.wired:
                station = sums.stations[hop.link.receiver]
                station.weighted_aos += own
                station.added_aos += waiting
                station.transmissions += sent
        for name in self._receivers:
            sums.stations[name].offered += sums.stations[name].capacity * self._slots
        self._sums[:], self._slots = 0, 0
