"""A networkx graph, running in the host's SimPy environment."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import simpy

from aos_simpy._engines import streams
from aos_simpy._engines.hub import Hub
from aos_simpy._engines.results import Results, announce, summarise
from aos_simpy._engines.tally import Tally
from aos_simpy._errors import located, some
from aos_simpy._model import checks
from aos_simpy._model.sensor import SensorSpec
from aos_simpy._network import routing
from aos_simpy._network.flows import Flows
from aos_simpy._network.ledger import HopSums, Ledger, with_network_tables
from aos_simpy._network.receiver import Receiver
from aos_simpy._network.topology import Link, Topology, read_graph, warn_of_unused

_RECORDED = ("aos", "aoi", "weight", "state", "granted", "generated", "delivered", "replaced")


class Network(Hub):
    """Sensors, relays and base stations, wired as in `graph`. AoS is measured at the sink.

    Cells do not interfere with one another, and a node can send and receive in the same slot.

    Parameters
    ----------
    env
        The host's environment.
    graph
        Any networkx graph; it is read once and never changed. Nodes may have `role`, `capacity`,
        `policy`, `station`, `relay` and a sensor's parameters; edges, `success`, `delay`, `wired`.
    sink
        The node that collects the updates, or a list of nodes of which any will do.
    capacity, policy
        For each receiver that has none of its own. Each gets a copy of a policy object.
    sensors
        Default sensor parameters. With these, every node that has no role is a sensor.
    attach
        More sensors, as {node: [SensorSpec, ...]}; the node becomes their base station.
    wired
        For edges that do not say. The default is True for a station's uplink, and False otherwise.
    unreachable
        "error", or "drop" to leave out the nodes that have no route at the start.
    slot, seed, warmup, trace
        As for `BaseStation`.

    Examples
    --------
    >>> import networkx as nx
    >>> env = simpy.Environment()
    >>> line = nx.path_graph(3)
    >>> network = Network(env, line, sink=0, capacity=2, sensors={"arrival": 1}, warmup=5)
    >>> env.run(until=1000)
    >>> network.results().sensors["mean_aos"].to_dict()
    {1: 1.0, 2: 2.0}
    """

    def __init__(
        self,
        env: simpy.Environment,
        graph: Any,
        *,
        sink: Any = None,
        capacity: int = 1,
        policy: Any = "lp-index",
        sensors: Mapping[str, Any] | None = None,
        attach: Mapping[Hashable, Iterable[SensorSpec]] | None = None,
        wired: bool | None = None,
        unreachable: str = "error",
        slot: float = 1,
        seed: int | np.random.Generator | None = None,
        warmup: int = 0,
        trace: bool = False,
    ) -> None:
        super().__init__(env, policy, slot, seed, warmup, trace)
        if not isinstance(graph, Topology):
            topology = read_graph(graph, sink, sensors, attach, wired)
            warn_of_unused(graph)
            graph = routing.connected(topology, unreachable)
        self._topology: Topology = graph.with_policies()
        self._capacity = checks.whole(capacity, "capacity", low=1)
        if graph.left_out:
            self._tally.note(f"left out, having no route to the sink: {some(graph.left_out)}")
        self._receivers: dict[Hashable, Receiver] = {}
        self._down: set[Link] = set()
        self._ledger = Ledger()
        self._relay_rng = np.random.Generator(self._seed.stream("relays"))
        self._records: list[tuple[np.ndarray, ...]] = []
        for spec in graph.sensors:
            self._new_sensor(spec)
        self._seat([])
        self._route(None)
        self._start()

    @property
    def capacity(self) -> int:
        """That of each receiver that has none of its own. A new value holds from the next slot."""
        return self._capacity

    @capacity.setter
    def capacity(self, capacity: int) -> None:
        capacity = checks.whole(capacity, "capacity", low=1)
        self._catch_up()
        self._capacity = capacity

    def route(self, node: Hashable) -> list[Hashable]:
        """The nodes from `node` to the sink in the present slot; empty while it is cut off."""
        self._catch_up()
        path = [node, *(link.receiver for link in routing.route(self._uplinks, node))]
        return path if self._topology.node(path[-1]).role == "sink" else []

    def fail_link(self, u: Hashable, v: Hashable, key: Hashable = None) -> None:
        """Take an edge down from the next slot; routes follow. `key` picks a parallel edge."""
        self._catch_up()
        self._down.update(self._topology.links_between(u, v, key))

    def restore_link(self, u: Hashable, v: Hashable, key: Hashable = None) -> None:
        """Bring an edge back from the next slot."""
        self._catch_up()
        self._down.difference_update(self._topology.links_between(u, v, key))

    def results(self) -> Results:
        """The results over all whole slots so far, with tables of the stations and links."""
        results = with_network_tables(
            summarise(self._policy.name, [self._measured()]), [self._ledger]
        )
        announce(results.warnings)
        return results

    def _measured(self) -> Tally:
        self._catch_up()
        self._measure_records()
        self._hop_sums.post(self._ledger)
        stations = self._ledger.stations.values()
        self._tally.offered = sum(station["offered"] for station in stations)
        self._tally.transmissions = int(sum(station["sent"] for station in stations))
        self._check_shared_chains()
        return self._tally

    def _route(self, before: Flows | None) -> None:
        topology = self._topology
        self._uplinks = routing.find_uplinks(topology, self._down)
        self._routed_for = (set(self._down), self._capacity)
        hops = routing.find_hops(topology, self._uplinks)
        self._flows = flows = Flows(len(self._present), hops, self._slot, before)
        cells = routing.station_cells(topology, hops, self._capacity)
        for name, (cell, heard) in cells.items():
            if name not in self._receivers:
                self._receivers[name] = self._new_receiver(name, only=len(cells) == 1)
            receiver = self._receivers[name]
            with located(f"station {name!r}"):
                notes = receiver.hear(cell, np.array([flows.buffer_of(hop) for hop in heard]))
            for note in notes:
                self._tally.note(note)
            self._ledger.settings[name] = {
                "policy": receiver.scheduler.name,
                "capacity": cell.capacity,
                "flows": len(heard),
            }
        self._active = [self._receivers[name] for name in cells]
        if before is None:
            self._first_uplinks = self._uplinks
            routes = (routing.route(self._uplinks, sensor.name) for sensor in self._present)
            self._ledger.routes = [(links[0].receiver, len(links)) for links in routes]
        cut_by = {
            origin: next(k for k in routing.route(self._first_uplinks, s.name) if k in self._down)
            for origin, s in enumerate(self._present)
            if s.name not in self._uplinks
        }
        capacities = {name: cell.capacity for name, (cell, _) in cells.items()}
        self._hop_sums = HopSums(flows, capacities, cut_by)
        self._age = flows.ages_from_origin(self._slot)[flows.senders :]

    def _new_receiver(self, name: Hashable, only: bool) -> Receiver:
        policy = (self._topology.nodes[name].policy or self._policy).fresh(self._policy.plans)
        is_alone = only and not self._receivers
        label = "policy" if is_alone else f"policy {streams.label(name, len(self._receivers))}"
        return Receiver(
            self._sleep, policy, self._seed.stream(label), self._by_hop, self._wake_senders
        )

    def _by_hop(self, what: str) -> np.ndarray:
        """One of a view's arrays, for all hops in the present slot."""
        if what not in self._now:
            flows = self._flows
            path = self._path
            values = path.state[path.row] if what == "state" else path.now(what)
            values = values.take(flows.origin[: flows.senders])
            if what == "uniform":
                values[flows.origins :] = self._relay_draws[1]
            if what == "success":
                values[flows.origins :] = 1
                values *= flows.success
            self._now[what] = values
        return self._now[what]

    def _open(self) -> None:
        flows = self._flows
        self._now = {"slot": np.array(self._slot), "aos": flows.age}
        self._relay_draws = self._relay_rng.random((2, flows.senders - flows.origins))
        own = streams.cutoffs(self._by_hop("success")[: flows.origins])
        self._gets_through = (self._path.link_draws() < own).tobytes().__getitem__
        self._granted, self._origin_waits = np.zeros((2, flows.senders), dtype=bool)
        self._origin_waits[: flows.origins] = flows.age[: flows.origins]
        self._wake_senders(np.flatnonzero(flows.wired[: flows.origins]))
        asleep = []
        for receiver in self._active:
            if self._slot and receiver.process.target is self._sleep:
                asleep.append(receiver.process)
            else:  # slot 0 closes at once, and a new receiver's process has yet to start
                receiver.schedule()
        self._sleep.wake(asleep)

    def _wake_senders(self, buffers: np.ndarray) -> None:
        self._granted[buffers] = True
        senders = buffers[self._origin_waits[buffers]].tolist()
        if senders:
            self._sleep.wake(map(self._processes.__getitem__, senders))

    def _close(self) -> None:
        flows, path, slot = self._flows, self._path, self._slot
        origins, measured = flows.origins, slot >= self._tally.warmup
        weights, aoi = path.now("weight"), slot - flows.stamp[flows.senders :]
        if measured:
            self._hop_sums.add_ages(flows.ages_from_origin(slot), weights)
        waiting = flows.age > 0
        self._hop_sums.denied = waiting & ~self._granted & ~flows.wired
        sent = waiting & self._granted
        clear = np.zeros(flows.senders, dtype=bool)
        clear[self._through] = True
        clear[origins:] = self._relay_draws[0] < flows.success[origins:]
        arrived = path.arrived[path.row]
        for sensor, packet in self._updates.items():
            arrived[sensor._column] = True
            sensor._given[slot] = packet
        delivered, replaced = flows.close_slot(slot, sent, clear, arrived)
        if self._awaited or self._out is not None:
            for origin in np.flatnonzero(delivered):
                sensor = self._present[origin]
                self._outbox.append(
                    (sensor, sensor._packet(int(flows.stamp[flows.senders + origin])))
                )
        if slot % 256 == 0:
            self._forget_lost_packets()
        if measured:
            self._hop_sums.add_sent(sent)
            state, granted = path.state[path.row], self._granted[:origins]
            self._records.append(
                (self._age, aoi, weights, state, granted, arrived, delivered, replaced)
            )
        self._step()
        self._age = flows.ages_from_origin(self._slot)[flows.senders :]
        if path.row == path.rows:
            self._measure_records()
        if (self._down, self._capacity) != self._routed_for:
            self._hop_sums.post(self._ledger)
            self._route(flows)

    def _forget_lost_packets(self) -> None:
        for origin, sensor in enumerate(self._present):
            if len(sensor._given) > 1:
                alive = self._flows.stamps_alive(origin)
                sensor._given = {slot: p for slot, p in sensor._given.items() if slot in alive}

    def _measure_records(self) -> None:
        if self._records:
            block = map(np.array, zip(*self._records, strict=True))
            first = self._slot - len(self._records)
            self._tally.add_block(first, self._rows, **dict(zip(_RECORDED, block, strict=True)))
            self._records = []
