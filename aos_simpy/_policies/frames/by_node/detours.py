"""Advice to relieve a node by other routes, since a design keeps to the shortest."""

from __future__ import annotations

import itertools
from dataclasses import replace

from aos_simpy._model import routing
from aos_simpy._policies.frames.by_node.tree import Tree

_MOST_TRIED = 50


def detour(tree: Tree, node: int, may_come_back: bool) -> list[str]:
    """One remedy, or none. Traffic that `may_come_back` through a sibling still saves a link."""
    topology = tree.topology
    name = tree.names[node]
    children = {link.sender for link in tree.links if link.receiver == name and not link.wired}
    others = (k for k in topology.links if k.sender in children and k.receiver != name)
    for link in itertools.islice(others, _MOST_TRIED):
        child = link.sender
        moved = replace(topology.nodes[child], station=link.receiver)
        uplinks = routing.find_uplinks(replace(topology, nodes={**topology.nodes, child: moved}))
        way = [step.receiver for step in routing.route(uplinks, child)]
        heard = [k for k in uplinks.values() if k.receiver == name and k.sender in tree.number]
        is_relieved = len(heard) < sum(k.receiver == name for k in tree.links)
        if way and is_relieved and (may_come_back or name not in way):
            return [f"move a child elsewhere, as by giving {child!r} the station {link.receiver!r}"]
    return []
