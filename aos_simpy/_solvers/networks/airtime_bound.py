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
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from aos_simpy._model import routing
from aos_simpy._model.cell import Cell, kinds_of
from aos_simpy._model.sensor import SensorSpec
from aos_simpy._model.topology import Link, Topology
from aos_simpy._solvers.arms import Arms, make_arms, make_layout, weight_scale
from aos_simpy._solvers.networks.limits import limit_matrix, shared_limits
from aos_simpy._solvers.thresholds import first_guess, improve, solved

_GAP = 1e-7  # between the LP's cost and the bound, as a share of the bound
_MAX_ROUNDS = 200
_PRICE_GROWTH = 4
_PRIMAL = 4  # HiGHS's number for the primal simplex method


class _Response(NamedTuple):
    cost: np.ndarray
    usage: np.ndarray


def airtime_bound(topology: Topology, uplinks: routing.Uplinks, capacity: int) -> float:
    hops = [hop for hop in routing.find_hops(topology, uplinks) if not hop.link.wired]
    sensors = topology.sensors
    # By origin: its flow, as a sensor on its last wireless hop.
    last = {
        hop.origin: routing.flow_over(sensors[hop.origin], hop) for hop in hops if hop.left == 1
    }
    if not last:
        return 0.0
    loads = _loads(sensors, hops, last)
    shares = limit_matrix(shared_limits(topology, capacity, loads), loads)
    cell = Cell(last.values(), 1)
    scale = weight_scale(cell)
    batches = _by_flow(cell, make_arms(cell, make_layout(cell, by_state=False), scale))
    return scale * _best_bound(batches, shares)


def _loads(
    sensors: Sequence[SensorSpec], hops: list[routing.Hop], last: dict[int, SensorSpec]
) -> dict[Link, dict[int, float]]:
    """By link and flow: the transmissions for each unit of the flow's u."""
    flow_of = {origin: flow for flow, origin in enumerate(last)}
    loads: dict[Link, dict[int, float]] = defaultdict(dict)
    for hop in hops:
        if hop.left == 1:
            load = 1.0
        else:
            success = routing.hop_success(sensors[hop.origin], hop)
            load = min(last[hop.origin].success) / max(success)
        loads[hop.link][flow_of[hop.origin]] = load
    return loads


def _best_bound(batches: list[Arms], shares: Any) -> float:
    """`shares` is A, with each row divided by its b."""
    limits, flows = shares.shape
    lp = _empty_lp(limits, flows)
    _add_policies(lp, shares, _response_that_fits(batches, shares), np.arange(flows))
    bound = 0.0
    prices = np.zeros(limits)
    mixed = np.full(flows, np.inf)  # each flow's priced cost in the LP's mix
    for _ in range(_MAX_ROUNDS):
        price = prices @ shares
        best = _respond(batches, price)
        priced = best.cost + price * best.usage
        bound = max(bound, float(priced.sum() - prices.sum()))
        better = np.flatnonzero(priced < mixed * (1 - _GAP))
        if not len(better):
            break
        _add_policies(lp, shares, best, better)
        lp.run()
        solution = lp.getSolution()
        if not solution.dual_valid or lp.getObjectiveValue() - bound <= _GAP * bound:
            break  # at any prices, the bound holds
        duals = np.array(solution.row_dual)
        prices = np.maximum(-duals[:limits], 0)
        mixed = duals[limits:]
    return bound


def _empty_lp(limits: int, flows: int) -> Any:
    """A row of at most 1 for each limit, then a row of exactly 1 for each flow."""
    import highspy

    lp = highspy.Highs()
    lp.setOptionValue("output_flag", False)
    lp.setOptionValue("simplex_strategy", _PRIMAL)  # new columns leave the last answer feasible
    lowest = np.append(np.full(limits, -np.inf), np.ones(flows))
    highest = np.ones(limits + flows)
    lp.addRows(limits + flows, lowest, highest, 0, [], [], [])
    return lp


def _add_policies(lp: Any, shares: Any, found: _Response, chosen: np.ndarray) -> None:
    """A column for each chosen flow's policy: its loads, and a 1 in its flow's row."""
    from scipy import sparse

    every = sparse.vstack((shares.multiply(found.usage), sparse.eye_array(shares.shape[1])))
    new = every.tocsc()[:, chosen]
    lowest = np.zeros(len(chosen))
    highest = np.full(len(chosen), np.inf)
    starts = new.indptr[:-1]
    costs = found.cost[chosen]
    lp.addCols(len(chosen), costs, lowest, highest, new.nnz, starts, new.indices, new.data)


def _response_that_fits(batches: list[Arms], shares: Any) -> _Response:
    """Policies within every limit, so that the LP has a solution from the start."""
    prices = np.ones(shares.shape[0])
    found = _respond(batches, prices @ shares)
    while (shares @ found.usage).max() > 1:
        prices *= _PRICE_GROWTH
        found = _respond(batches, prices @ shares)
    return found


def _by_flow(cell: Cell, batches: list[Arms]) -> list[Arms]:
    """An arm for each flow, with its position as `kind`: alike flows may face different prices."""
    kind_of = np.array(kinds_of(cell).of_sensor)
    found = []
    for arms in batches:
        row_of = np.full(kind_of.max() + 1, -1)
        row_of[arms.kind] = np.arange(len(arms))
        flows = np.flatnonzero(row_of[kind_of] >= 0)
        found.append(replace(arms[row_of[kind_of[flows]]], kind=flows))
    return found


def _respond(batches: list[Arms], price: np.ndarray) -> _Response:
    """What each flow's best policy gives at its own `price`."""
    found = _Response(cost=np.zeros(len(price)), usage=np.zeros(len(price)))
    for arms in batches:
        by_state = np.repeat(price[arms.kind, None], arms.states, axis=1)
        best = improve(arms, by_state, solved(arms, first_guess(arms, by_state)))
        found.cost[arms.kind] = best.weighted_aos
        found.usage[arms.kind] = best.usage.sum(axis=1)
    return found
