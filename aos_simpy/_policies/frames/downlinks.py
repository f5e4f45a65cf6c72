"""Tell the cells that lead away from the sink from those that lead to it, by any route.

A cell from u to v is a downlink if the frame gives v no way to the sink but back through u. Were
there another way, v would be a second parent of u, or just another one than we would choose.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence

from aos_simpy._model import routing
from aos_simpy._model.topology import Link
from aos_simpy._policies.frames.timetable import Row

Ends = tuple[Hashable, Hashable]  # a sender and its receiver
_BEYOND = object()  # one step past every sink


def find_downlinks(rows: Sequence[Row], usual: Mapping[Hashable, Link]) -> set[Ends]:
    """`usual` has the shortest routes, and so every node but the sinks."""
    pairs = {(row.sender, row.receiver) for row in rows}
    gates = _gates(pairs, usual)

    def leads_away(sender: Hashable, receiver: Hashable) -> bool:
        if sender not in usual:
            return True
        if receiver not in usual or receiver == sender:
            return False
        if sender not in gates:  # the frame cuts it off, so only the shortest routes can tell
            return any(link.receiver == sender for link in routing.route(usual, receiver))
        if receiver not in gates:  # an actuator, say; or else a second parent that lacks cells
            return len(routing.route(usual, receiver)) > len(routing.route(usual, sender))
        while receiver not in (sender, _BEYOND):
            receiver = gates[receiver]
        return receiver == sender

    return {pair for pair in pairs if leads_away(*pair)}


def _gates(pairs: set[Ends], usual: Mapping[Hashable, Link]) -> dict[Hashable, Hashable]:
    """For each node with a way to the sink, the nearest node that all its ways pass through."""
    import networkx as nx

    outward = nx.DiGraph()
    outward.add_node(_BEYOND)
    wires = [(name, link.receiver) for name, link in usual.items() if link.wired]
    for sender, receiver in [*pairs, *wires]:
        if sender in usual:
            parent = usual[sender].receiver if receiver is None else receiver
            outward.add_edge(parent if parent in usual else _BEYOND, sender)
    gates = nx.immediate_dominators(outward, _BEYOND)
    gates.pop(_BEYOND, None)  # which older versions of networkx list
    return gates
