"""A frame for a network, made of trips: cells that carry an origin's update to the sink.

Prices on the nodes and channels set how often each origin makes a trip, and how many attempts a
lossy hop gets. Each trip is then placed backward from the sink, so that it seldom waits.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from aos_simpy._errors import InputError
from aos_simpy._limits import MAX_FRAME_LENGTH
from aos_simpy._model import routing
from aos_simpy._model.topology import Link, Topology
from aos_simpy._policies.frames.airspace import Airspace
from aos_simpy._policies.frames.costs import Typical, typical
from aos_simpy._solvers.networks.limits import shared_limits

_PERIODS = np.geomspace(1, 2e4, 120)
_MOST_ATTEMPTS, _MOST_CELLS, _PLACED = 4, 40_000, 5
_SLACK = (1, 1.02, 1.05, 1.1, 1.17, 1.25, 1.4, 1.6, 2, 3, 5, 10, 100)  # over the least length
_AS_GOOD = 1.003  # a shorter frame is preferred if it is this close


class _Share(NamedTuple):
    """What each flow gets in a frame, and the least length that could hold it."""

    trips: np.ndarray  # by flow
    attempts: np.ndarray  # by hop, in each trip
    length: int


def design_network(topology: Topology, capacity: int, length: int | None) -> Airspace:
    designer = _Designer(topology, capacity)
    shares = list(designer.shares(length))
    if length is None:
        shares.sort(
            key=lambda share: designer.cost_if_even(share, share.length) * (1 + 1e-5 * share.length)
        )
        placed = [designer.place_in_least(share) for share in shares[:_PLACED]]
    else:
        fitting = sorted(
            (s for s in shares if s.length <= length),
            key=lambda s: designer.cost_if_even(s, length),
        )
        tried = fitting[:_PLACED] + fitting[_PLACED :: max(len(fitting) // 20, 1)]
        placed = []
        for share in [*tried, *fitting[-1:], designer.least()]:
            if len(placed) < _PLACED and (found := designer.place(share, length)):
                placed.append(found)
        if not placed:
            least = designer.place_in_least(designer.least())[1].length
            raise InputError(
                f"a length of {length} is too short to bring every sensor's update to the sink; "
                f"the shortest frame found has {least:,} slots"
            )
    lowest = min(cost for cost, _ in placed)
    return min(
        (air for cost, air in placed if cost <= _AS_GOOD * lowest), key=lambda air: air.length
    )


class _Designer:
    """Flows are the sensors that have weight and a wireless hop. Hops are theirs, in order."""

    def __init__(self, topology: Topology, capacity: int) -> None:
        from scipy import sparse

        self._topology, self._capacity = topology, capacity
        self._near, sensors = routing.wireless_neighbours(topology), topology.sensors
        every = routing.find_hops(topology, routing.find_uplinks(topology))
        wanted = [h for h in every if not h.link.wired]
        self._hops = [h for h in wanted if sensors[h.origin].mean_weight] or wanted
        origins, self._flow = np.unique([hop.origin for hop in self._hops], return_inverse=True)
        self._sensors: Typical = typical([sensors[origin] for origin in origins])
        own = self._sensors.success[self._flow]
        self._success = np.array(
            [h.link.success * (1 if h.depth else p) for h, p in zip(self._hops, own, strict=True)]
        )
        self._is_end = np.array([hop.left == 1 or not hop.depth for hop in self._hops])
        self._routes = np.split(np.arange(len(self._hops)), np.flatnonzero(np.diff(self._flow)) + 1)
        # From a hop's slot to the first in which the next wireless hop can carry its update.
        self._takes: list[int] = []
        carried = set(origins.tolist())
        for hop in (hop for hop in every if hop.origin in carried):
            if not hop.link.wired:
                self._takes.append(1 + hop.link.delay)
            elif 0 < hop.left < hop.whole:
                self._takes[-1] += hop.link.delay
        on_link: dict[Link, list[int]] = defaultdict(list)
        for place, hop in enumerate(self._hops):
            on_link[hop.link].append(place)
        entries = [
            (row, place, 1 / limit.room)
            for row, limit in enumerate(shared_limits(topology, capacity, on_link))
            for link in limit.links
            for place in on_link[link]
        ]
        rows, places, shares = zip(*entries, strict=True)
        self._usage = sparse.csr_array((shares, (rows, places)))  # [limit, hop], for each cell

    def least(self) -> _Share:
        return self._share(np.ones(len(self._routes), int), np.ones(len(self._hops), int))

    def shares(self, length: int | None) -> Iterator[_Share]:
        """Ways to share a frame: ever more trips, under each of a few rules for attempts."""
        seen = set()
        rules = [
            np.ones(len(self._hops), int),
            None,
            np.minimum(1 / self._success + 0.7, _MOST_ATTEMPTS).astype(int),
        ]
        for rule in rules if self._success.min() < 1 else rules[:1]:
            periods, attempts = self._periods(rule)
            longest = 1.3 * length if length else max(4 * periods.max(), 24)
            for span in np.geomspace(0.5, min(longest, MAX_FRAME_LENGTH), 150):
                trips = np.maximum(np.round(span / periods), 1).astype(int)
                if (key := (trips.tobytes(), attempts.tobytes())) not in seen:
                    seen.add(key)
                    yield self._share(trips, attempts)
                if not length and trips[self._flow] @ attempts > _MOST_CELLS:
                    break

    def _share(self, trips: np.ndarray, attempts: np.ndarray) -> _Share:
        cells = trips[self._flow] * attempts
        return _Share(
            trips, attempts, max(math.ceil((self._usage @ cells).max() - 1e-9), int(cells.max()))
        )

    def _through(self, attempts: np.ndarray) -> np.ndarray:
        """For each flow, the success of one hop that would add as much age as its losses do."""
        success = 1 - (1 - self._success) ** attempts
        return 1 / (1 + np.bincount(self._flow, (1 - success) / success))

    def _periods(self, fixed: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """Each flow's period and each hop's attempts, at prices that just fill the limits."""
        weight = self._sensors.weight / (self._sensors.weight.max() or 1) + 1e-12
        sensors, choices = self._sensors._replace(weight=weight), np.arange(1, _MOST_ATTEMPTS + 1)
        failure = (1 - self._success[:, None]) ** choices
        attempts = np.ones(len(self._hops), int) if fixed is None else fixed
        prices, mean_log, periods = (
            np.ones(self._usage.shape[0]),
            np.zeros(len(weight)),
            np.ones(len(weight)),
        )
        for step in range(160):
            price = prices @ self._usage
            if fixed is None and step in (40, 60, 80):
                period = periods[self._flow, None]
                urgency = (weight * np.minimum(sensors.arrival * periods, 1))[self._flow, None]
                ageing = urgency * (period * failure / (1 - failure) + choices)
                attempts = 1 + (ageing + price[:, None] * choices / period).argmin(axis=1)
            if step in (0, 40, 60, 80):
                costs = sensors.cost(_PERIODS, self._through(attempts))
            per_trip = np.bincount(self._flow, price * attempts)
            periods = _PERIODS[(costs + per_trip[:, None] / _PERIODS).argmin(axis=1)]
            np.maximum.at(periods, self._flow, attempts)
            load = self._usage @ (attempts / periods[self._flow])
            prices *= np.clip(load, 0.3, 3) ** (1.5 if step < 120 else 0.5)
            mean_log += np.log(periods) / 20 * (step >= 140)
        return np.exp(mean_log), attempts

    def cost_if_even(self, share: _Share, length: int) -> float:
        periods = length / share.trips[:, None]
        return self._cost(
            share,
            np.arange(len(periods)),
            periods[:, 0],
            np.bincount(self._flow, share.attempts),
            share.trips / length,
        )

    def _cost(
        self,
        share: _Share,
        flow: np.ndarray,
        gap: np.ndarray,
        latency: np.ndarray,
        rate: np.ndarray,
    ) -> float:
        """Of trips that come `gap` slots apart, `rate` times a slot, and take `latency` slots."""
        sensors = Typical(*(values[flow] for values in self._sensors))
        # A first hop's later attempt sends newer data, and a last hop's earlier one arrives sooner.
        latency = latency - np.bincount(self._flow, (share.attempts - 1) * self._is_end)[flow] * 0.6
        ageing = sensors.cost(gap[:, None], self._through(share.attempts)[flow], latency - 1)[:, 0]
        is_stale = (1 - (1 - sensors.arrival) ** (gap / 2 + latency)) * ~sensors.penalty.astype(
            bool
        )
        return float(((ageing + sensors.weight * is_stale * (latency - 1)) * gap * rate).sum())

    def place_in_least(self, share: _Share) -> tuple[float, Airspace]:
        for length in sorted({math.ceil(share.length * slack) for slack in _SLACK}):
            if found := self.place(share, length):
                return found
        raise InputError("no frame was found for this network; add channels")

    def place(self, share: _Share, length: int) -> tuple[float, Airspace] | None:
        """The frame and its estimated cost; None if it does not fit."""
        air = Airspace(self._topology, self._near, self._capacity, length)
        flows = np.repeat(np.arange(len(share.trips)), share.trips)
        turn = np.arange(len(flows)) - np.repeat(np.cumsum(share.trips) - share.trips, share.trips)
        phase = (turn + flows * 0.6180339887 % 1) / share.trips[flows]
        flows, phase = flows[phase.argsort()], np.sort(phase)
        # Time passes with the use of the fullest limit, so that it is packed with no holes.
        fullest = (self._usage @ (share.trips[self._flow] * share.attempts)).argmax()
        use = np.bincount(self._flow, self._usage[[fullest]].toarray()[0] * share.attempts)[flows]
        due = np.where(use > 0, (np.cumsum(use) - use) / use.sum(), phase) * length
        ends, starts, spare = [], [], []
        for flow, time in zip(flows.tolist(), (-(due + 1e-9).astype(int)).tolist(), strict=True):
            times: list[int] = []
            for place in self._routes[flow][::-1].tolist():
                time = times[-1] - self._takes[place] if times else time
                for _ in range(share.attempts[place]):
                    if (taken := air.take(self._hops[place], time)) is None:
                        return None
                    times.append(taken)
                    time = taken - 1
                if self._success[place] < 1:
                    is_last = self._hops[place].left == 1
                    spare.append((place, times[0] + 1 if is_last else time, is_last))
            ends.append(times[0])
            starts.append(times[-1])
        lost = self._sensors.weight[self._flow] * (1 - self._success) ** share.attempts
        for place, time, is_last in sorted(spare, key=lambda cell: -lost[cell[0]]):
            if lost[place] > 0.02 * self._sensors.weight[self._flow[place]]:
                air.take(self._hops[place], time, forward=is_last)
        end, latency = np.array(ends) % length, np.array(ends) - starts + 1
        order = np.lexsort((end, flows))
        flows, end, latency = flows[order], end[order], latency[order]
        following = np.roll(end, -1)
        firsts = np.cumsum(share.trips) - share.trips
        following[np.cumsum(share.trips) - 1] = end[firsts] + length
        gap = np.maximum(following - end, 1e-3)
        return self._cost(share, flows, gap, latency, np.full(len(gap), 1 / length)), air
