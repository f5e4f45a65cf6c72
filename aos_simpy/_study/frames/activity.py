"""How much of the time each node's radio is at work under a frame."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence

import numpy as np

from aos_simpy._measures.queue_sums import pooled
from aos_simpy._measures.sums import RunSums
from aos_simpy._model import routing
from aos_simpy._model.energy import Activity
from aos_simpy._model.sensor import has_fading
from aos_simpy._model.topology import Topology
from aos_simpy._model.validity import Claim
from aos_simpy._policies.frames.by_node.allowances import most_attempts
from aos_simpy._policies.frames.by_node.tree import Tree
from aos_simpy._policies.frames.shared_cells import shared_activity
from aos_simpy._policies.frames.timetable import Timetable
from aos_simpy._readers.scenarios.scenario import Scenario

_NO_OVERFLOW = 0.002  # of a queue's packets; with fewer, its traffic is that of the model


def activities(
    study: Scenario, timetable: Timetable, runs: Sequence[RunSums]
) -> dict[Hashable, Activity]:
    """Of the nodes that have cells. A sender sleeps through a cell if nothing waits."""
    topology = study.as_topology
    cells = Counter(row.sender for row in timetable.rows)
    sent, arrived = _measured(runs)
    if cells and _has_known_rates(study):
        _remove_luck(
            Tree(topology, study.capacity, timetable.uplinks), timetable, runs, sent, arrived
        )
    near = routing.wireless_neighbours(topology)
    shares: dict[Hashable, np.ndarray] = {}
    for sender, count in cells.items():
        receiver = timetable.uplinks[sender].receiver
        for name in (sender, receiver):
            if name not in shares:
                shares[name] = np.array(
                    shared_activity(topology, timetable.length, len(near[name]))
                )
        in_vain = max(count / timetable.length - arrived[sender], 0)
        shares[sender] += Activity(sending=sent[sender])
        shares[receiver] += Activity(receiving=arrived[sender], listening=in_vain)
    return {name: Activity(*share.tolist()) for name, share in shares.items()}


def _measured(runs: Sequence[RunSums]) -> tuple[dict[Hashable, float], dict[Hashable, float]]:
    """By sender, in a slot: its attempts, and those that arrive."""
    slots = sum(sums.costs.count for sums in runs)
    sent: dict[Hashable, float] = defaultdict(float)
    arrived: dict[Hashable, float] = defaultdict(float)
    for sums in runs:
        assert sums.network
        for link, counts in sums.network.links.items():
            sent[link.sender] += counts.transmissions / slots
            arrived[link.sender] += (counts.transmissions - counts.lost) / slots
    return sent, arrived


def _has_known_rates(study: Scenario) -> bool:
    is_model = study.is_steady and study.validity.holds(Claim.SHARP_COST)
    return is_model and not any(map(has_fading, study.sensors))


def _remove_luck(
    tree: Tree,
    timetable: Timetable,
    runs: Sequence[RunSums],
    sent: dict[Hashable, float],
    arrived: dict[Hashable, float],
) -> None:
    """A queue that loses nothing sends what the model says. No other buffer sends more."""
    counts = Counter(row.sender for row in timetable.rows)
    cells = np.array([counts[name] / timetable.length for name in tree.names[: tree.size]])
    most = most_attempts(tree, cells[:, None])[:, 0]
    is_known = tree.sum_below(_overflows(tree.topology, tree.names[: tree.size], runs)) == 0
    for sender in tree.radios:
        name = tree.names[sender]
        if is_known[sender] or sent[name] > most[sender]:
            sent[name] = most[sender]
            arrived[name] = most[sender] * tree.success[sender]


def _overflows(topology: Topology, names: list[Hashable], runs: Sequence[RunSums]) -> np.ndarray:
    """1 for each node that did not pass on all that came, and otherwise 0."""
    if not topology.buffers.is_fifo:
        return np.ones(len(names), dtype=int)
    queues = pooled([sums.queues for sums in runs if sums.queues])
    overflow = dict(zip(queues.nodes, queues.overflow, strict=True))
    return np.array([overflow.get(name, 0) > _NO_OVERFLOW for name in names], dtype=int)
