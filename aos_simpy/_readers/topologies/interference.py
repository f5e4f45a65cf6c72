"""The radios' `interference_range`, and the positions from which it is measured."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from aos_simpy._errors import InputError, located, some
from aos_simpy._limits import MAX_PAIRS_IN_RANGE
from aos_simpy._model import checks, routing
from aos_simpy._model.radios import RANGE_MARGIN
from aos_simpy._model.topology import Topology
from aos_simpy._readers.text.messages import warn
from aos_simpy._readers.text.numbers import parse_number
from aos_simpy._readers.topologies.graph_source import LONGEST_DISTANCE, GraphSource
from aos_simpy._readers.topologies.radio import degrees_of, place_by_degrees

_Points = dict[Hashable, tuple[float, ...]]
_FAR_MORE = 10  # times the network's extent, at which a range is likely to be in another unit


def with_interference_range(topology: Topology, graph: Any, default: object) -> Topology:
    """`topology`, whose radios know where they are if that matters. `default` is its file's."""
    radios = topology.radios
    is_stated = radios.interference_range is not None
    reach = radios.interference_range
    if radios.interference != "neighbours" or (reach is None and default is None):
        return topology
    if reach is None:
        reach = checks.number(default, "the graph's interference_range")
    if reach == 0:
        return topology
    points = _points({name: graph.nodes[name] for name in topology.nodes if name in graph})
    for link in topology.links:
        if link.sender not in graph and link.receiver in points:  # a sensor that is attached there
            points[link.sender] = points[link.receiver]
    # A node with wires alone disturbs nobody.
    on_air = [name for name, near in routing.wireless_neighbours(topology).items() if near]
    if missing := [name for name in on_air if name not in points and name in graph]:
        needs = f"needs x and y (or latitude and longitude), which are missing for {some(missing)}"
        if is_stated:
            raise InputError(f"interference_range {needs}")
        warn("the file's interference_range", f"it {needs}, so only their links count")
    if points:
        _check_reach(np.array(list(points.values())), reach, is_stated)
    return replace(
        topology, radios=replace(radios, interference_range=reach, points=tuple(points.items()))
    )


def _points(nodes: Mapping[Hashable, Mapping[str, Any]]) -> _Points:
    """Those of the nodes that have a position."""
    if on_earth := _points_on_earth(nodes):
        return on_earth
    placed = {
        name: {axis: _coordinate(name, axis, data[axis]) for axis in "xyz" if _has(data, axis)}
        for name, data in nodes.items()
        if _has(data, "x") and _has(data, "y")
    }
    heights = {spot["z"] for spot in placed.values() if "z" in spot}
    if len(heights) <= 1:
        return {name: (spot["x"], spot["y"]) for name, spot in placed.items()}
    if missing := [name for name, spot in placed.items() if "z" not in spot]:
        raise InputError(f"interference_range counts z, which is missing for {some(missing)}")
    return {name: tuple(spot.values()) for name, spot in placed.items()}


def _has(attributes: Mapping[str, Any], axis: str) -> bool:
    return attributes.get(axis) is not None


def _coordinate(name: Hashable, axis: str, value: Any) -> float:
    with located(f"node {name!r}"):
        number = parse_number(value) if isinstance(value, str) else value
        return checks.number(number, axis, -LONGEST_DISTANCE, LONGEST_DISTANCE)


def _points_on_earth(nodes: Mapping[Hashable, Mapping[str, Any]]) -> _Points:
    """In metres, if there are degrees, and x is absent or only repeats the longitude."""
    degrees: dict[Any, Any] = {name: degrees_of(data) for name, data in nodes.items()}
    degrees = {name: found for name, found in degrees.items() if found}
    has_own_x = any(
        _has(data, "x") and data["x"] != degrees.get(name, {}).get("longitude")
        for name, data in nodes.items()
    )
    if has_own_x:
        return {}
    for name, place in degrees.items():
        if _has(nodes[name], "z"):
            place["z"] = _coordinate(name, "z", nodes[name]["z"])
    points = place_by_degrees(GraphSource([], degrees), {}, "interference_range")
    return {} if points is None else dict(zip(degrees, map(tuple, points.tolist()), strict=True))


def _check_reach(points: np.ndarray, reach: float, is_stated: bool) -> None:
    from scipy.spatial import KDTree

    tree = KDTree(points)
    pairs = (tree.count_neighbors(tree, reach * RANGE_MARGIN) - len(points)) // 2
    if pairs > MAX_PAIRS_IN_RANGE:
        raise InputError(
            f"an interference_range of {reach:g} holds {pairs:,} pairs of nodes, past the limit of "
            f'{MAX_PAIRS_IN_RANGE:,}; if all disturb each other, set interference = "all"'
        )
    if is_stated and 0 < _FAR_MORE * np.ptp(points, axis=0).max() < reach:
        warn(
            "interference_range",
            f"{reach:g} is far more than any distance between the nodes; check that it is in the "
            "unit of their positions",
        )
