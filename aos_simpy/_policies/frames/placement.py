"""Slots for a share's trips. A time is a slot of any repeat of the frame, and may be negative."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from aos_simpy._policies.frames.airspace import Airspace
from aos_simpy._policies.frames.flows import ROUNDING, Flows, Share

_GOLDEN = 0.6180339887  # its multiples spread the flows' phases evenly
_WORTH_A_SPARE = 0.02  # the share of a hop's trips that must fail for it to get a spare attempt
_LEAST_GAP = 1e-3  # for two trips that end in one slot, as costs divide by the gap


class Placed(NamedTuple):
    cost: float  # an estimate
    air: Airspace


class _Spare(NamedTuple):
    """One more attempt on a lossy hop, if there is room left near `time`."""

    hop: int
    time: int
    forward: bool


def place(flows: Flows, share: Share, length: int) -> Placed | None:
    """None if the share does not fit."""
    air = flows.empty_frame(length)
    flow_of_trip, due = _due_times(flows, share, length)
    starts = []
    ends = []
    spares: list[_Spare] = []
    for flow, time in zip(flow_of_trip.tolist(), due.tolist(), strict=True):
        times = _place_trip(air, flows, share, flow, time, spares)
        if times is None:
            return None
        ends.append(times[0])
        starts.append(times[-1])
    _place_spares(air, flows, share, spares)
    _place_given_up(air, flows, share)
    cost = _cost(flows, share, length, flow_of_trip, np.array(starts), np.array(ends))
    return Placed(cost, air)


def _due_times(flows: Flows, share: Share, length: int) -> tuple[np.ndarray, np.ndarray]:
    """Each trip's flow, and the time when it should reach the sink, from 0 backward."""
    flow = np.repeat(np.arange(len(share.trips)), share.trips)
    firsts = np.cumsum(share.trips) - share.trips
    turn = np.arange(len(flow)) - firsts[flow]  # among its flow's trips
    phase = (turn + (flow * _GOLDEN) % 1) / share.trips[flow]
    flow = flow[phase.argsort()]
    phase = np.sort(phase)
    # Time passes with the use of the fullest limit, so that it is packed with no holes.
    fullest = (flows.usage @ (share.trips[flows.of_hop] * share.attempts)).argmax()
    use_by_hop = flows.usage[[fullest]].toarray()[0] * share.attempts
    use = flows.sum_by_flow(use_by_hop)[flow]
    due = np.where(use > 0, (np.cumsum(use) - use) / use.sum(), phase) * length
    return flow, -(due + ROUNDING).astype(int)


def _place_trip(
    air: Airspace, flows: Flows, share: Share, flow: int, time: int, spares: list[_Spare]
) -> list[int] | None:
    """The times of its cells, from `time` backward; None if there is no room. Adds to `spares`."""
    times: list[int] = []
    for place in reversed(flows.routes[flow].tolist()):
        hop = flows.hops[place]
        if times:
            time = times[-1] - flows.takes[place]
        for _ in range(share.attempts[place]):
            taken = air.take(hop, time)
            if taken is None:
                return None
            times.append(taken)
            time = taken - 1
        if flows.success[place] < 1:
            if hop.left == 1:  # no later hop waits for it
                spares.append(_Spare(place, times[0] + 1, forward=True))
            else:
                spares.append(_Spare(place, time, forward=False))
    return times


def _place_spares(air: Airspace, flows: Flows, share: Share, spares: list[_Spare]) -> None:
    """The hops that lose the most weight go first."""
    weight = flows.sensors.weight[flows.of_hop]
    lost = weight * (1 - flows.success) ** share.attempts
    is_worth_it = lost > _WORTH_A_SPARE * weight
    for spare in sorted(spares, key=lambda spare: -lost[spare.hop]):
        if is_worth_it[spare.hop]:
            air.take(flows.hops[spare.hop], spare.time, forward=spare.forward)


def _place_given_up(air: Airspace, flows: Flows, share: Share) -> None:
    """A flow that is not worth a trip still gets one, if there is room that nobody wants."""
    once = share._replace(attempts=np.ones_like(share.attempts))
    for flow in np.flatnonzero(share.trips == 0).tolist():
        before = len(air.cells)
        if _place_trip(air, flows, once, flow, time=0, spares=[]) is None:
            del air.cells[before:]  # part of a trip brings nothing to the sink


def _cost(
    flows: Flows, share: Share, length: int, flow: np.ndarray, starts: np.ndarray, ends: np.ndarray
) -> float:
    """From each trip's flow, and the times of its first and last cells."""
    order = np.lexsort((ends % length, flow))
    slot = ends[order] % length
    # Each flow's last trip is followed by its first, in the next frame.
    trips = share.trips[share.trips > 0]
    firsts = np.cumsum(trips) - trips
    lasts = np.cumsum(trips) - 1
    following = np.roll(slot, -1)
    following[lasts] = slot[firsts] + length
    return flows.cost(
        share,
        flow=flow[order],
        gap=np.maximum(following - slot, _LEAST_GAP),
        latency=(ends - starts + 1)[order],
        rate=np.full(len(order), 1 / length),
    )
