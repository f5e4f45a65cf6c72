"""Where a network's AoS comes from: what each station and each link adds, that it need not.

At best, a hop's receiver ends a slot with the update that its sender had when the slot began. Any
AoS beyond that is the hop's excess. It is put down to whatever held the update back in that slot:
a full node, the want of a channel, or else the link, by a loss, a delay or an outage.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable

import numpy as np

from aos_simpy._measures.network_sums import NetworkSums
from aos_simpy._traffic.airtime import Airtime
from aos_simpy._traffic.flows import Flows

# The rows of `HopSums.values`. The first five hold weighted excess, by cause.
LINK, RECEIVER, SENDER, BOTH_ENDS, CHANNELS, WEIGHTED_AGE, AGE, SENT, LOST = range(9)


class HopSums:
    """Running sums for each hop, while the routes stay the same."""

    def __init__(self, flows: Flows, receivers: Iterable[Hashable]) -> None:
        self._flows = flows
        self._receivers = list(receivers)
        self.values = np.zeros((LOST + 1, flows.senders))
        self.slots = 0

    def begin_slot(self, slot: int, weights: np.ndarray, air: Airtime, sends: np.ndarray) -> None:
        flows = self._flows
        ages = flows.hop_ages(slot)
        self._weight = weights
        self._missing_before = flows.oldest_missing[: flows.senders].copy()
        self.values[WEIGHTED_AGE] += weights * ages
        self.values[AGE] += ages
        is_denied = (flows.held_back > sends) & flows.wireless
        self._cause = np.where(is_denied, _causes_of_denial(air), LINK)

    def end_slot(self, slot: int, sent: np.ndarray, clear: np.ndarray, arrived: np.ndarray) -> None:
        flows = self._flows
        hops = np.arange(flows.senders)
        # The oldest update that each hop's receiver would lack at best.
        before = self._missing_before
        best = np.where(arrived[flows.origin[hops]], np.minimum(before, slot), before)
        forwards_at_once = flows.wired & (hops >= flows.origins)
        best = np.minimum(np.where(forwards_at_once, flows.oldest_missing[hops], best), slot + 1)
        excess = np.maximum(best - flows.oldest_missing[flows.target], 0)
        self.values[self._cause, hops] += self._weight * excess
        self.values[SENT] += sent
        self.values[LOST] += sent * ~clear
        self.slots += 1

    def post(self, sums: NetworkSums) -> None:
        """Move these sums into the run's."""
        sums.first_hop_aos += self.values[AGE, : self._flows.origins]
        for hop, values in zip(self._flows.hops, self.values.T.tolist(), strict=True):
            link = sums.links[hop.link]
            link.added_aos += values[LINK]
            link.transmissions += values[SENT]
            link.lost += values[LOST]
            if hop.is_on_air:
                station = sums.stations[hop.link.receiver]
                station.weighted_aos += values[WEIGHTED_AGE]
                station.added_aos += values[RECEIVER] + values[BOTH_ENDS] / 2
                station.transmissions += values[SENT]
                if hop.link.sender in sums.stations:  # a node that hears nothing is never full
                    sums.stations[hop.link.sender].added_aos += (
                        values[SENDER] + values[BOTH_ENDS] / 2
                    )
        for name in self._receivers:
            sums.stations[name].offered += sums.stations[name].capacity * self.slots
        self.values[:] = 0
        self.slots = 0


def _causes_of_denial(air: Airtime) -> np.ndarray | int:
    """What would have kept each hop from being granted."""
    if not (air.half_duplex or air.interference):
        return RECEIVER
    is_full = air.load >= air.capacity
    cause = np.full(len(air.sender), RECEIVER)
    if air.half_duplex:
        cause[is_full[air.sender]] = SENDER
        cause[is_full[air.sender] & is_full[air.receiver]] = BOTH_ENDS
    cause[air.lacks_channel[air.sender]] = CHANNELS
    return cause
