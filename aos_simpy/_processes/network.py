"""A networkx graph, running in the host's SimPy environment."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import simpy

from aos_simpy._model import checks, routing
from aos_simpy._model.buffers import checked_buffers
from aos_simpy._model.graph import read_graph, warn_of_unused
from aos_simpy._model.idle_settings import idle_settings
from aos_simpy._model.objective import read_objective
from aos_simpy._model.radios import checked_radios
from aos_simpy._model.sensor import SensorSpec
from aos_simpy._model.stack_settings import checked_stack, unlike_the_stack
from aos_simpy._model.topology import Topology
from aos_simpy._notices import Notice, NoticeKind, announce
from aos_simpy._processes.clock import SlotClock
from aos_simpy._processes.face import Face, Sensor, catch_up, new_sums
from aos_simpy._processes.simulation import Simulation
from aos_simpy._processes.unstated import UNSTATED, settled
from aos_simpy._readers.policies import resolve_policy, with_node_policies
from aos_simpy._readers.text.durations import SECOND, parse_duration
from aos_simpy._readers.topologies.interference import with_interference_range
from aos_simpy._sample_path.blocks import SamplePath
from aos_simpy._sample_path.streams import make_seed
from aos_simpy._traffic.network import NetworkTraffic

_LINKS_FAILED = Notice(
    NoticeKind.HOST,
    "links failed during the run, so its interval shows their effect as well as chance; "
    "for the error alone, repeat the run with other seeds",
)


class Layout(NamedTuple):
    topology: Topology
    has_failed_links: bool


class Network(Face):
    """Sensors, relays and base stations, wired as in `graph`. AoS is measured at the sink.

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
        For each receiver that has none of its own. Each gets a copy of a policy object, unless
        that is part of your running model.
    sensors
        Default sensor parameters. With these, every node that has no role is a sensor.
    attach
        More sensors, as {node: [SensorSpec, ...]}; the node becomes their base station.
    wired
        For edges that do not say. The default is True for a station's uplink, and False otherwise.
    unreachable
        "error", or "drop" to leave out the nodes that have no route at the start.
    half_duplex
        Whether sending counts against a node's capacity, as receiving does.
    interference
        Which transmissions cannot share a slot and a channel: "none"; "neighbours", for those
        where one's sender is a wireless neighbour of the other's receiver; or "all".
    channels
        How many there are, where there is interference.
    interference_range
        Under "neighbours", nodes this close are neighbours too. They need `x` and `y`, and perhaps
        `z`; or `latitude` and `longitude`, for metres. The default is that of a Cooja file's graph.
    acknowledged
        Whether a sender retries until an ACK gets back, with the success of the link back.
    shared_slots, max_cells
        For frames: the first slots, which stay free; and the most cells at a node, those included.
    stack
        "contiki-ng" or "tsch-sim". It gives its own values to the arguments of radios and buffers
        that you leave out. `slot` stays as it is, in the host's time.
    buffer, buffer_size, retries
        As for `BaseStation`. With "fifo", a node has one queue for all origins; retries are by hop.
    slot, seed, warmup, trace, age, penalty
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
        half_duplex: bool = UNSTATED["half_duplex"],
        interference: str = UNSTATED["interference"],
        channels: int = UNSTATED["channels"],
        slot: float = 1,
        seed: int | np.random.Generator | None = None,
        warmup: int = 0,
        trace: bool = False,
        age: str = "aos",
        penalty: Any = "linear",
        buffer: str = UNSTATED["buffer"],
        buffer_size: int = UNSTATED["buffer_size"],
        retries: int | None = UNSTATED["retries"],
        acknowledged: bool = UNSTATED["acknowledged"],
        interference_range: float | None = None,
        shared_slots: int = UNSTATED["shared_slots"],
        max_cells: int | None = UNSTATED["max_cells"],
        stack: str | None = None,
    ) -> None:
        clock = SlotClock(env, slot)
        chosen = resolve_policy(policy)
        sums = new_sums(warmup, trace)
        real = checked_stack(stack)
        radios = checked_radios(
            interference_range=interference_range,
            **settled(real, half_duplex=half_duplex, interference=interference, channels=channels),
            **settled(real, shared_slots=shared_slots, max_cells=max_cells),
        )
        buffers = checked_buffers(
            **settled(real, buffer=buffer, buffer_size=buffer_size, retries=retries),
            **settled(real, acknowledged=acknowledged),
        )
        topology = read_graph(graph, sink, sensors, attach, wired, buffers.acknowledged)
        topology = read_objective(age, penalty).applied_in(topology)
        warn_of_unused(graph)
        announce(buffers.idle_settings(real))
        seconds = parse_duration(real.slot, "slot") / SECOND if real else None
        topology = replace(
            topology, radios=radios, buffers=buffers, stack=real, slot_seconds=seconds
        )
        topology = with_node_policies(routing.connected(topology, unreachable))
        topology = with_interference_range(topology, graph, graph.graph.get("interference_range"))
        announce(idle_settings(topology, capacity_is_set=capacity != 1, may_reroute=True))
        capacity = checks.whole(capacity, "capacity", low=1)
        announce(unlike_the_stack(topology, capacity))
        path = SamplePath(make_seed(seed))
        self._traffic = NetworkTraffic(path, chosen, capacity, topology, sums, host=env)
        simulation = Simulation(clock, self._traffic, sums)
        handles = {spec.name: Sensor(simulation, spec) for spec in topology.sensors}
        super().__init__(simulation, chosen)
        self._sensors = handles

    def _capacity_changed(self) -> None:
        notes = idle_settings(self._traffic.routes.topology, capacity_is_set=True, may_reroute=True)
        announce([note for note in notes if note.kind is NoticeKind.IDLE_CAPACITY])

    def route(self, node: Hashable) -> list[Hashable]:
        """The nodes from `node` to the sink in the present slot; empty while it is cut off."""
        catch_up(self._simulation)
        return self._traffic.routes.path_from(node)

    def fail_link(self, u: Hashable, v: Hashable, key: Hashable = None) -> None:
        """Take an edge down from the next slot; routes follow. `key` picks a parallel edge."""
        catch_up(self._simulation)
        self._traffic.failed.update(self._traffic.routes.topology.links_between(u, v, key))
        self._simulation.leave_model()
        self._traffic.routes.notes.append(_LINKS_FAILED)

    def restore_link(self, u: Hashable, v: Hashable, key: Hashable = None) -> None:
        """Bring an edge back from the next slot."""
        catch_up(self._simulation)
        self._traffic.failed.difference_update(
            self._traffic.routes.topology.links_between(u, v, key)
        )

    def layout(self) -> Layout:
        """What `solve` and the plots read. It is for this package alone, and may change."""
        return Layout(self._traffic.routes.topology, has_failed_links=bool(self._traffic.failed))
