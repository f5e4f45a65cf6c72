"""A network's flows as arrays, and an estimate of what they cost under a frame."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from aos_simpy._model import routing
from aos_simpy._model.topology import Link, Topology
from aos_simpy._policies.frames.airspace import Airspace
from aos_simpy._policies.frames.estimates import Typical, averaged_by_weight, typical
from aos_simpy._solvers.networks.limits import limit_matrix, shared_limits

ROUNDING = 1e-9  # of a number of slots that should be whole
_END_SAVING = 0.6  # slots of latency that are not counted, for each further attempt at an end


class Share(NamedTuple):
    """What each flow gets in a frame, and the least length that could hold it."""

    trips: np.ndarray  # by flow
    attempts: np.ndarray  # by hop, in each trip
    length: int


class Flows:
    """Flows are the sensors that have weight and a wireless hop. Hops are theirs, in order."""

    def __init__(self, topology: Topology, capacity: int) -> None:
        self._topology = topology
        self._capacity = capacity
        self._near = routing.wireless_neighbours(topology)
        sensors = topology.sensors
        every = routing.find_hops(topology, routing.find_uplinks(topology))
        wireless = [hop for hop in every if not hop.link.wired]
        self.hops = [hop for hop in wireless if sensors[hop.origin].mean_weight] or wireless
        origins, self.of_hop = np.unique([hop.origin for hop in self.hops], return_inverse=True)

        loads: dict[Link, dict[int, float]] = defaultdict(dict)
        for place, hop in enumerate(self.hops):
            loads[hop.link][place] = 1
        # [limit, hop]: the share of the limit's room that each cell takes.
        self.usage = limit_matrix(shared_limits(topology, capacity, loads), loads)

        # By flow.
        turn = self.usage.sum(axis=1).max()  # the slots in which each flow can make one trip
        specs = [sensors[origin] for origin in origins]
        self.sensors = averaged_by_weight(specs, typical(specs, [turn] * len(specs)))
        route_starts = np.flatnonzero(np.diff(self.of_hop)) + 1
        self.routes = np.split(np.arange(len(self.hops)), route_starts)

        # By hop. A sensor's own success counts on its first link alone.
        is_first = np.array([hop.depth == 0 for hop in self.hops])
        is_last = np.array([hop.left == 1 for hop in self.hops])
        own_success = np.where(is_first, self.sensors.success[self.of_hop], 1)
        self.success = np.array([hop.link.success for hop in self.hops]) * own_success
        self._is_end = is_first | is_last
        carried = set(origins.tolist())
        self.takes = _slots_taken([hop for hop in every if hop.origin in carried])

        # By flow: the slots that links' delays and wires add to a trip, between its cells and
        # outside them.
        self._inside = self.sum_by_flow((np.array(self.takes) - 1) * ~is_last)
        fixed = [hop.route_slots - hop.whole for hop in self.hops if hop.left == 1]
        self._outside = np.array(fixed) - self._inside

    def empty_frame(self, length: int) -> Airspace:
        return Airspace(self._topology, self._near, self._capacity, length)

    def share(self, trips: np.ndarray, attempts: np.ndarray) -> Share:
        cells = trips[self.of_hop] * attempts
        by_limits = math.ceil((self.usage @ cells).max() - ROUNDING)
        return Share(trips=trips, attempts=attempts, length=max(by_limits, int(cells.max()), 1))

    def sum_by_flow(self, by_hop: np.ndarray) -> np.ndarray:
        return np.bincount(self.of_hop, by_hop)

    def through(self, attempts: np.ndarray) -> np.ndarray:
        """For each flow, the success of one hop that would add as much age as its losses do."""
        success = 1 - (1 - self.success) ** attempts
        return 1 / (1 + self.sum_by_flow((1 - success) / success))

    def costs_by_period(self, periods: np.ndarray, attempts: np.ndarray) -> np.ndarray:
        """[flow, period]: for trips that never wait, less the latency of those with no penalty."""
        latency = self._least_latency(attempts) - self._saved_at_ends(attempts)
        delay = np.where(self.sensors.penalty.astype(bool), latency - 1 + self._outside, 0)
        return self.sensors.cost(periods, self.through(attempts), delay)

    def cost_if_even(self, share: Share, length: int) -> float:
        """If trips were evenly spaced, and never waited."""
        flow = np.flatnonzero(share.trips)
        return self.cost(
            share,
            flow=flow,
            gap=length / share.trips[flow],
            latency=self._least_latency(share.attempts)[flow],
            rate=share.trips[flow] / length,
        )

    def cost(
        self, share: Share, flow: np.ndarray, gap: np.ndarray, latency: np.ndarray, rate: np.ndarray
    ) -> float:
        """Of trips that come `gap` slots apart, `rate` times a slot, and span `latency` slots."""
        sensors = Typical(*(values[flow] for values in self.sensors))
        latency = latency - self._saved_at_ends(share.attempts)[flow]
        # Under a penalty, `ageing` has the latency in it. Otherwise it counts while out of date.
        is_linear = ~sensors.penalty.astype(bool)
        delay = np.where(is_linear, 0, latency - 1 + self._outside[flow])
        ageing = sensors.cost(gap[:, None], self.through(share.attempts)[flow], delay)[:, 0]
        stale = (1 - (1 - sensors.arrival) ** (gap / 2 + latency)) * is_linear
        in_a_slot = ageing + sensors.weight * stale * (latency - 1)
        given_up = self.sensors.cost_if_given_up[share.trips == 0]
        return float((in_a_slot * gap * rate).sum() + given_up.sum())

    def _least_latency(self, attempts: np.ndarray) -> np.ndarray:
        """By flow, the slots from a trip's first cell to its last, if it never waits."""
        return self.sum_by_flow(attempts) + self._inside

    def _saved_at_ends(self, attempts: np.ndarray) -> np.ndarray:
        """A later attempt at the first hop has newer data; an earlier at the last lands sooner."""
        return self.sum_by_flow((attempts - 1) * self._is_end) * _END_SAVING


def _slots_taken(hops: list[routing.Hop]) -> list[int]:
    """From each wireless hop's slot to the first in which the next one can carry its update."""
    takes = []
    for hop in hops:
        if not hop.link.wired:
            takes.append(1 + hop.link.delay)
        elif 0 < hop.left < hop.whole:  # a wire between two wireless hops
            takes[-1] += hop.link.delay
    return takes
