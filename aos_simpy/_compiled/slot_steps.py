"""The steps of a network's slot that are the same whatever its buffers."""

from __future__ import annotations

import numpy as np

from aos_simpy._compiled.jit import compiled
from aos_simpy._compiled.network_arguments import Draws, Hops
from aos_simpy._sample_path.streams import CERTAIN
from aos_simpy._traffic import hop_sums as by
from aos_simpy._traffic.airtime import Airtime
from aos_simpy._traffic.routes import RELAY_LINK


@compiled(forceinline=True)
def is_clear(hops: Hops, draws: Draws, row: int, hop: int) -> bool:
    if hop >= hops.origins:
        return draws.relayed[row, RELAY_LINK, hop - hops.origins] < hops.success[hop]
    success = draws.success[draws.entry[row, hop]] * hops.success[hop]
    return draws.link[row, hop] < np.rint(success * CERTAIN)


@compiled(forceinline=True)
def cause_of_denial(air: Airtime, hop: int) -> int:
    sender = air.sender[hop]
    receiver = air.receiver[hop]
    if air.lacks_channel[sender]:
        return by.CHANNELS
    sender_is_full = air.half_duplex & (air.load[sender] >= air.capacity[sender])
    if_it_is = by.BOTH_ENDS if air.load[receiver] >= air.capacity[receiver] else by.SENDER
    return if_it_is if sender_is_full else by.RECEIVER


@compiled(forceinline=True)
def add_excess(hops: Hops, hop: int, slot: int, arrived: np.ndarray) -> None:
    """As `HopSums.end_slot`."""
    origin = hops.origin[hop]
    next_arrival = slot + 1 - arrived[origin]  # at the earliest, counting this slot's
    best = min(hops.best_missing[hop], next_arrival)
    excess = max(best - hops.oldest_missing[hops.target[hop]], 0)
    hops.sums[hops.cause[hop], hop] += hops.weight[origin] * excess
