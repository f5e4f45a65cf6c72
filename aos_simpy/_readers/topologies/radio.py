"""Place nodes by their coordinates, and link those that are within radio range of each other."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from aos_simpy._errors import InputError, located, some
from aos_simpy._model import checks
from aos_simpy._model.radios import RANGE_MARGIN
from aos_simpy._readers.text.columns import Column, key, mapping_option, matching
from aos_simpy._readers.text.durations import words_in
from aos_simpy._readers.text.messages import option, quoted, warn
from aos_simpy._readers.text.numbers import loose_number
from aos_simpy._readers.topologies.graph_source import (
    LONGEST_DISTANCE,
    GraphSource,
    Link,
    Radio,
    check_size,
)

DEGREES = {"latitude": ("latitude", "lat"), "longitude": ("longitude", "lon", "lng", "long")}
_AXIS_OF = {word: axis for axis, words in DEGREES.items() for word in words}
_ALTITUDE = ("altitude", "alt", "elevation", "height")
_METRES = {
    word: length
    for length, words in {
        0.001: "mm",
        0.01: "cm",
        0.1: "dm",
        0.3048: "ft foot feet",
        1: "m metre metres meter meters masl",
        1000: "km",
    }.items()
    for word in words.split()
}
_EARTH_RADIUS = 6_371_009  # metres
_FULL_TURN = 360  # degrees


def with_degrees_named(chosen: dict[str, Column]) -> dict[str, Column]:
    """`chosen`, in which an x or y that is called longitude or latitude means just that."""
    return {_AXIS_OF.get(key(c), m) if m in ("x", "y") else m: c for m, c in chosen.items()}


def degrees_of(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """A node's latitude and longitude, under those names; empty unless it has both."""
    named = ((_AXIS_OF.get(key(name)), value) for name, value in attributes.items())
    found = {axis: value for axis, value in named if axis and value not in (None, "")}
    return found if found.keys() == DEGREES.keys() else {}


def _attributes(source: GraphSource) -> list[str]:
    return list({name: 0 for data in source.nodes.values() for name in data})


def _degree_names(present: list[str], chosen: dict[str, Column]) -> dict[str, str]:
    """The attributes for latitude and longitude; empty unless they are what places the nodes."""
    if "x" in present and not chosen.keys() & DEGREES.keys():
        return {}
    names = {}
    for axis, words in DEGREES.items():
        wanted = [str(chosen[axis])] if axis in chosen else words
        found = [present[at] for word in wanted for at in matching(present, word)]
        if not found:
            return {}
        names[axis] = found[0]
    return names


def heights_in_metres(source: GraphSource, chosen: dict[str, Column], path: object) -> None:
    """Beside degrees, convert a z whose name gives another unit, or else leave it out."""
    present = _attributes(source)
    if "z" not in present or not _degree_names(present, chosen):
        return
    name = str(chosen.get("z", "z"))
    name = next((n for n in present if key(n) == key(name) and n != "z"), name)
    unit = next((word for word in words_in(name)[1:] if word in _METRES), None)
    holders = [data for data in source.nodes.values() if "z" in data]
    if unit and _METRES[unit] != 1:
        source.notes.append(f"Converted {name!r} to metres.")
        for data in holders:
            data["z"] *= _METRES[unit]
            data.pop(name, None)  # which would win over z, if the graph is saved and read again
    elif not unit and re.search(r"[(\[]", name):
        warn(path, f"ignored {name!r}, whose unit is not known; give it in metres, as 'z (m)'")
        for data in holders:
            del data["z"]


def place_by_degrees(
    source: GraphSource, chosen: dict[str, Column], path: object
) -> np.ndarray | None:
    """Points in space, in metres, if the nodes have degrees and no x. They get an x and a y."""
    present = _attributes(source)
    names = _degree_names(present, chosen)
    if not names:
        return None
    source.unused["node"] = [n for n in source.unused.get("node", []) if n not in names.values()]
    rows = []
    for node, data in source.nodes.items():
        with located(source.place(node)):
            rows.append(
                [
                    _degrees(data.get(names[a]), a, top)
                    for a, top in zip(names, (90, 360), strict=True)
                ]
            )
    north, east = np.radians(rows).T
    turned = (east - east[0] + np.pi) % (2 * np.pi) - np.pi
    flat = _EARTH_RADIUS * np.column_stack((turned * np.cos(north.mean()), north - north[0]))
    for data, (x, y) in zip(source.nodes.values(), flat.tolist(), strict=True):
        data.update(x=x, y=y)
    source.notes.append("Positions are latitude and longitude, so distances are in metres.")
    around = np.cos(north)
    upward = np.column_stack((around * np.cos(east), around * np.sin(east), np.sin(north)))
    return (_EARTH_RADIUS + _heights(source, present, path))[:, None] * upward


def _heights(source: GraphSource, present: list[str], path: object) -> np.ndarray:
    """Each node's z, in metres, if all have one."""
    nodes = source.nodes
    missing = [node for node, data in nodes.items() if "z" not in data]
    if not missing:
        source.notes.append("A node's z is its altitude in metres, and counts in distances.")
        heights = np.array([data["z"] for data in nodes.values()], dtype=float)
        checks.number(np.abs(heights).max(), "an altitude's size", high=_EARTH_RADIUS)
        return heights
    if len(missing) < len(nodes):
        warn(path, f"distances leave out altitude, which is missing for {some(missing)}")
    for name in present:
        if key(name) in _ALTITUDE and len({str(data.get(name)) for data in nodes.values()}) > 1:
            source.notes.append(
                f"Distances leave out {name!r}; if it is in metres, or its name has its unit, and "
                f"it should count, pass {mapping_option('z', name)}."
            )
    return np.zeros(len(nodes))


def _degrees(value: Any, axis: str, top: int) -> float:
    if value is None:
        raise InputError(f"its {axis} is missing")
    if isinstance(value, str):  # with at most 360 degrees, a comma is a decimal one
        written = value
        if (value := loose_number(written.rstrip("° "))) is None:
            raise InputError(f"{quoted(written)} is no {axis}; write it in decimal degrees")
    return checks.number(value, f"its {axis}, in degrees,", -top, top)


def links_in_range(
    source: GraphSource, radio: Radio, on_earth: np.ndarray | None, path: object
) -> list[Link]:
    """A link for each pair within reach, counting z where nodes have it."""
    from scipy.spatial import KDTree

    points = on_earth
    reach = radio.reach
    names = list(source.nodes)
    if points is None:
        points = _points(source, reach)
    else:  # the straight line through the earth
        reach = 2 * _EARTH_RADIUS * np.sin(min(reach / _EARTH_RADIUS, np.pi) / 2)
    tree = KDTree(points)
    reach = reach * RANGE_MARGIN
    check_size(links=(tree.count_neighbors(tree, reach) - len(points)) // 2)
    pairs = tree.query_pairs(reach, output_type="ndarray")
    one, other = pairs[np.lexsort(pairs.T[::-1])].T
    links = [Link(names[a], names[b], {}, False) for a, b in zip(one, other, strict=True)]
    if radio.near * radio.at_edge < 1:
        way_out = np.sum((points[one] - points[other]) ** 2, axis=1) / (reach or 1) ** 2
        success = radio.near * (1 - way_out * (1 - radio.at_edge))
        for link, chance in zip(links, success.tolist(), strict=True):
            link.data["success"] = chance
    is_whole = len(points) > 2 and reach > 10 * np.ptp(points, axis=0).max()
    if is_whole or (len(points) > 1 and not links):
        what = (
            "links every pair, and is far more than their distances" if links else "links no pair"
        )
        unit = "metres"
        if on_earth is None:
            unit = (
                "the unit of the positions. "
                f"If they are degrees, pass {mapping_option('latitude')}, and longitude too"
            )
        warn(path, f"a range of {radio.reach:g} {what}; check that it is in {unit}")
    return links


def _points(source: GraphSource, reach: float) -> np.ndarray:
    nodes = source.nodes
    axes = "xyz" if any("z" in data for data in nodes.values()) else "xy"
    if missing := [node for node, data in nodes.items() if not data.keys() >= set(axes)]:
        raise InputError(
            f"{option('radio_range')} needs {', '.join(axes)} (or latitude and longitude) for "
            f"every node, and they are missing for {some(missing)}"
        )
    points = np.array([[data[axis] for axis in axes] for data in nodes.values()])
    checks.number(np.abs(points).max(), "a coordinate's size", high=LONGEST_DISTANCE)
    extent = np.ptp(points, axis=0).max()
    farthest = np.abs(points).max()
    if source.has_unnamed_axes and 0 < extent < min(reach, farthest) / 3 and farthest <= _FULL_TURN:
        raise InputError(
            f"a range of {reach:g} links every pair, so the positions may be degrees. If so, say "
            f"which column is which, as in {mapping_option('latitude', '2')} and "
            f"{mapping_option('longitude', '3')}; if not, name x and y in that way"
        )
    return points
