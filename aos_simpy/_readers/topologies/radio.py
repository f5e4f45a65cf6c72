"""Link the nodes that are within radio range of each other."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from aos_simpy._errors import InputError, some
from aos_simpy._readers.text.messages import option
from aos_simpy._readers.topologies.graph_source import Link, check_size


def links_in_range(nodes: dict[str, dict[str, Any]], radio_range: float) -> list[Link]:
    """A link for each pair at most `radio_range` apart, counting z where nodes have it."""
    axes = "xyz" if any("z" in data for data in nodes.values()) else "xy"
    missing = [node for node, data in nodes.items() if not data.keys() >= set(axes)]
    if missing:
        raise InputError(
            f"{option('radio_range')} needs {', '.join(axes)} for every node, and they are "
            f"missing for {some(missing)}"
        )
    points = np.array([[data[axis] for axis in axes] for data in nodes.values()])
    found, count = [], 0
    # The margin keeps a grid with steps of 0.1 whole at a range of 0.1.
    for pairs in _close_pairs(points, radio_range * (1 + 1e-9)):
        found.append(pairs)
        check_size(links=(count := count + len(pairs)))
    names = list(nodes)
    return [Link(names[a], names[b], {}, False) for a, b in sorted(np.concatenate(found).tolist())]


def _close_pairs(points: np.ndarray, reach: float) -> Iterator[np.ndarray]:
    """Compare each square of a grid with its neighbours; networkx needs SciPy to be as quick."""
    squares = defaultdict(list)
    for index, (x, y) in enumerate((points[:, :2] // reach).tolist()):
        squares[x, y].append(index)
    for (x, y), members in squares.items():
        around = set(itertools.product((x - 1, x, x + 1), (y - 1, y, y + 1)))
        near = np.array([index for square in around for index in squares.get(square, ())])
        for start in range(0, len(members), 64):
            own = np.array(members[start : start + 64])
            distances = np.linalg.norm(points[own, None] - points[near], axis=2)
            a, b = np.nonzero((distances <= reach) & (own[:, None] < near))
            yield np.column_stack([own[a], near[b]])
