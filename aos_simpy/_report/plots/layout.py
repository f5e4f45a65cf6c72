"""Places for the nodes of a routing forest, in linear time and with no random start."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

_MOST_LEAVES_IN_A_COLUMN = 20
_LEAVES_A_RING = 120
_MOST_RINGS = 8
_RINGS_WIDTH = 0.7  # of the distance between two depths


def tree_layout(parents: Sequence[int | None]) -> np.ndarray:
    """An (x, y) for each node, given its parent: in columns by depth, or in rings if crowded."""
    children: dict[int | None, list[int]] = {}
    for node, parent in enumerate(parents):
        children.setdefault(parent, []).append(node)
    depth = np.zeros(len(parents))
    across = np.zeros(len(parents))
    order = []
    stack = children[None][::-1]
    leaves = 0
    while stack:  # not recursion, which a long route would exhaust
        node = stack.pop()
        order.append(node)
        if below := children.get(node):
            depth[below] = depth[node] + 1
            stack += below[::-1]
        else:
            across[node] = leaves
            leaves += 1
    for node in reversed(order):
        if below := children.get(node):
            across[node] = (across[below[0]] + across[below[-1]]) / 2
    if leaves <= _MOST_LEAVES_IN_A_COLUMN:
        return np.column_stack([depth, -across])
    has_one_root = len(children[None]) == 1
    radius = depth if has_one_root else depth + 1
    angle = 2 * np.pi * across / leaves
    # Leaves take turns among a few rings, where one ring could not hold them all.
    is_leaf = np.array([node not in children for node in range(len(parents))])
    rings = min(math.ceil(leaves / _LEAVES_A_RING), _MOST_RINGS)
    radius[is_leaf] += (across[is_leaf] % rings) * _RINGS_WIDTH / rings
    return np.column_stack([radius * np.sin(angle), radius * np.cos(angle)])
