"""Advice to relieve a node by other routes, since a design keeps to the shortest."""

from __future__ import annotations

from aos_simpy._errors import some
from aos_simpy._model import routing
from aos_simpy._policies.frames.by_node.tree import Tree


def detour(tree: Tree, node: int, may_come_back: bool) -> list[str]:
    """One remedy, or none. Traffic that `may_come_back` through a sibling still saves a link."""
    name = tree.names[node]
    heard = [link for link in tree.links if link.receiver == name and not link.wired]
    free = set()
    for gone in (heard, heard[::2], heard[1::2]) if may_come_back else (heard,):
        others = routing.find_uplinks(tree.topology, set(gone))
        free |= {link.sender for link in gone if link.sender in others}
    children = [link.sender for link in heard if link.sender in free]
    if not children:
        return []
    which = some(children) if len(children) == 1 else f"some of {some(children)}"
    return [f"give {which} another parent, by the node's key station"]
