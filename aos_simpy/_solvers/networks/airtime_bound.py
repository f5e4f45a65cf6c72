"""A lower bound on weighted AoS at the sink that counts what radios cannot do at once.

Let each flow reach the sink as soon as it is sent over its last wireless hop, u times a slot. Every
delivery there needs one over each earlier hop, which thus takes u * (last success / its success).
Those loads must fit, on average, each node's capacity and the channels of each set of links that
all interfere. With the rows A u ≤ b, and g as in relaxation.py, for any prices y ≥ 0:

    bound = Σ_flows g((Aᵀ y)_flow) − y · b

Column generation finds the best y: an LP mixes each flow's policies so far, and its duals are the
next prices.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from aos_simpy._model import routing
from aos_simpy._model.cell import Cell, kinds_of
from aos_simpy._model.topology import Link, Topology
from aos_simpy._solvers.arms import Arms, make_arms, make_layout, weight_scale
from aos_simpy._solvers.networks.limits import shared_limits
from aos_simpy._solvers.thresholds import first_guess, improve, solved

_GAP, _MAX_ROUNDS = 1e-7, 200
_PRIMAL = 4


class _Response(NamedTuple):
    cost: np.ndarray
    usage: np.ndarray


def airtime_bound(topology: Topology, uplinks: routing.Uplinks, capacity: int) -> float:
    from scipy import sparse

    sensors, hops = topology.sensors, routing.find_hops(topology, uplinks)
    hops = [hop for hop in hops if not hop.link.wired]
    last = {h.origin: routing.flow_over(sensors[h.origin], h) for h in hops if h.left == 1}
    if not last:
        return 0.0
    flow_of = {origin: flow for flow, origin in enumerate(last)}
    loads: dict[Link, dict[int, float]] = defaultdict(dict)  # for each unit of a flow's u
    for hop in hops:
        ratio = min(last[hop.origin].success) / max(routing.hop_success(sensors[hop.origin], hop))
        loads[hop.link][flow_of[hop.origin]] = 1.0 if hop.left == 1 else ratio
    limits = shared_limits(topology, capacity, loads)
    row, flow, share = zip(
        *(
            (row, flow, load / limit.room)
            for row, limit in enumerate(limits)
            for link in limit.links
            for flow, load in loads[link].items()
        ),
        strict=True,
    )
    cell = Cell(last.values(), 1)
    scale = weight_scale(cell)
    batches = _by_flow(cell, make_arms(cell, make_layout(cell, by_state=False), scale))
    return scale * _best_bound(batches, sparse.csr_array((share, (row, flow))))


def _best_bound(batches: list[Arms], shares: Any) -> float:
    """`shares` is A, with each row divided by its b."""
    import highspy
    from scipy import sparse

    limits, flows = shares.shape
    lp = highspy.Highs()
    lp.setOptionValue("output_flag", False)
    lp.setOptionValue("simplex_strategy", _PRIMAL)  # new columns leave the last answer feasible
    lowest = np.append(np.full(limits, -np.inf), np.ones(flows))
    lp.addRows(limits + flows, lowest, np.ones(limits + flows), 0, [], [], [])

    def add(found: _Response, chosen: np.ndarray) -> None:
        """A column for each chosen flow's policy: its loads, and a 1 in its flow's row."""
        new = sparse.vstack((shares.multiply(found.usage), sparse.eye_array(flows))).tocsc()[
            :, chosen
        ]
        sides = (np.zeros(len(chosen)), np.full(len(chosen), np.inf))
        lp.addCols(
            len(chosen), found.cost[chosen], *sides, new.nnz, new.indptr[:-1], new.indices, new.data
        )

    prices = np.ones(limits)
    while (shares @ (start := _respond(batches, prices @ shares)).usage).max() > 1:
        prices *= 4
    add(start, np.arange(flows))
    bound, prices, mixed = 0.0, 0 * prices, np.full(flows, np.inf)
    for _ in range(_MAX_ROUNDS):
        price = prices @ shares
        best = _respond(batches, price)
        priced = best.cost + price * best.usage
        bound = max(bound, float(priced.sum() - prices.sum()))
        better = np.flatnonzero(priced < mixed * (1 - _GAP))
        if not len(better):
            break
        add(best, better)
        lp.run()
        solution = lp.getSolution()
        if not solution.dual_valid or lp.getObjectiveValue() - bound <= _GAP * bound:
            break  # at any prices, the bound holds
        duals = np.array(solution.row_dual)
        prices, mixed = np.maximum(-duals[:limits], 0), duals[limits:]
    return bound


def _by_flow(cell: Cell, batches: list[Arms]) -> list[Arms]:
    """An arm for each flow, with its position as `kind`: alike flows may face different prices."""
    kind_of, found = np.array(kinds_of(cell).of_sensor), []
    for arms in batches:
        row_of = np.full(kind_of.max() + 1, -1)
        row_of[arms.kind] = np.arange(len(arms))
        flows = np.flatnonzero(row_of[kind_of] >= 0)
        found.append(replace(arms[row_of[kind_of[flows]]], kind=flows))
    return found


def _respond(batches: list[Arms], price: np.ndarray) -> _Response:
    """What each flow's best policy gives at its own `price`."""
    found = _Response(*np.zeros((2, len(price))))
    for arms in batches:
        by_state = np.repeat(price[arms.kind, None], arms.states, axis=1)
        best = improve(arms, by_state, solved(arms, first_guess(arms, by_state)))
        found.cost[arms.kind], found.usage[arms.kind] = (
            best.weighted_aos,
            best.usage.sum(axis=1),
        )
    return found
