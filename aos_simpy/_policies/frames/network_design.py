"""A frame for a network, made of trips: cells that carry an origin's update to the sink.

Prices on the nodes and channels set how often each origin makes a trip, and how many attempts a
lossy hop gets. Each trip is then placed backward from the sink, so that it seldom waits.
"""

from __future__ import annotations

import math

from aos_simpy._errors import InputError
from aos_simpy._model.topology import Topology
from aos_simpy._policies.frames.airspace import Airspace
from aos_simpy._policies.frames.flows import Flows, Share
from aos_simpy._policies.frames.placement import Placed, place
from aos_simpy._policies.frames.shares import find_shares, least_share

_PLACED = 5  # shares are placed, and the best frame is kept
_PLACED_IF_FEW = 30  # under a penalty, for which the waits that placing causes matter more
_FEW_CELLS = 3000  # in all the shares that are placed
_SAMPLES = 20  # about this many other shares are tried, if the best do not fit a given length
_SLACK = (1, 1.02, 1.05, 1.1, 1.17, 1.25, 1.4, 1.6, 2, 3, 5, 10, 100)  # over the least length
_SURCHARGE = 1e-5  # on a share's cost for each slot, so that the shorter of equals comes first
_AS_GOOD = 1.003  # a shorter frame is preferred if it is this close


def design_network(topology: Topology, capacity: int, length: int | None) -> Airspace:
    flows = Flows(topology, capacity)
    placed = _of_any_length(flows) if length is None else _of_length(flows, length)
    lowest = min(found.cost for found in placed)
    good = [found.air for found in placed if found.cost <= _AS_GOOD * lowest]
    return min(good, key=lambda air: air.length)


def _of_any_length(flows: Flows) -> list[Placed]:
    def cost(share: Share) -> float:
        return flows.cost_if_even(share, share.length) * (1 + _SURCHARGE * share.length)

    shares = sorted(find_shares(flows, None), key=cost)
    placed = []
    for share in shares:
        placed.append(_place_in_least(flows, share))
        if _are_enough(flows, placed):
            break
    return placed


def _of_length(flows: Flows, length: int) -> list[Placed]:
    fitting = [share for share in find_shares(flows, length) if share.length <= length]
    fitting.sort(key=lambda share: flows.cost_if_even(share, length))
    step = max(len(fitting) // _SAMPLES, 1)
    # The best, a sample of the rest, the worst, and the least that could do.
    tried = [*fitting[:_PLACED], *fitting[_PLACED::step], *fitting[-1:], least_share(flows)]
    placed = []
    for share in tried:
        if found := place(flows, share, length):
            placed.append(found)
        if _are_enough(flows, placed):
            break
    if not placed:
        least = _place_in_least(flows, least_share(flows)).air.length
        raise InputError(
            f"a length of {length} is too short to bring every sensor's update to the sink; "
            f"the shortest frame found has {least:,} slots"
        )
    return placed


def _are_enough(flows: Flows, placed: list[Placed]) -> bool:
    cells = sum(len(found.air.cells) for found in placed)
    if flows.sensors.penalty.any() and cells < _FEW_CELLS:
        return len(placed) >= _PLACED_IF_FEW
    return len(placed) >= _PLACED


def _place_in_least(flows: Flows, share: Share) -> Placed:
    for length in sorted({math.ceil(share.length * slack) for slack in _SLACK}):
        if found := place(flows, share, length):
            return found
    raise InputError("no frame was found for this network; add channels")
