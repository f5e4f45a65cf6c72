"""Read node-link JSON, as networkx, D3, Cytoscape and NetJSON write it; and GeoJSON points."""

from __future__ import annotations

import json
import re
from typing import Any

from aos_simpy._errors import InputError
from aos_simpy._readers.text.documents import parse_json
from aos_simpy._readers.text.messages import quoted
from aos_simpy._readers.topologies.graph_source import GraphSource, Link, check_size

_WRAPPERS = ("properties", "attributes", "data")


def read_node_link(text: str) -> GraphSource:
    """The nodes and links of a JSON document."""
    parsed = parse_json(text)
    if isinstance(parsed, dict) and parsed.get("type") == "FeatureCollection":
        return _points(parsed)
    document = _graph(parsed)
    lists = [name for name in ("links", "edges") if document.get(name)]
    if len(lists) > 1:
        raise InputError('there are both "links" and "edges"; keep one of them')
    nodes = document.get("nodes", [])
    links = document[lists[0]] if lists else []
    if not isinstance(nodes, list) or not isinstance(links, list):
        raise InputError('"nodes" and "links" (or "edges") must be lists')
    check_size(len(nodes), len(links))
    is_netjson = document.get("type") == "NetworkGraph"
    source = GraphSource([f"Read as {'NetJSON' if is_netjson else 'node-link JSON'}."])
    source.interference_range = _interference_range(parsed)
    entries = [_flat(node) if isinstance(node, dict) else {"id": node} for node in nodes]
    # Older D3 files give nodes no id, and links refer to them by position.
    by_position = bool(entries) and not any("id" in entry or "key" in entry for entry in entries)
    links = [_entry(link, number) for number, link in enumerate(links, 1)]
    by_position &= all(isinstance(link["source"], int) for link in links)
    for index, entry in enumerate(entries):
        field = next((name for name in ("id", "key", "name") if name in entry), None)
        if field is None and not by_position:
            raise InputError(f'node {index + 1} of "nodes" has no "id"; give it one')
        source.add_node(str(index) if by_position else _name(entry.pop(field or "")), entry)
    directed = document.get("directed", False)
    if str(directed).lower() not in ("true", "false", "0", "1", "none"):
        raise InputError(f'"directed" must be true or false, not {quoted(directed)}')
    one_way = str(directed).lower() in ("true", "1")
    if str(document.get("metric")).lower().startswith("etx") and any("cost" in k for k in links):
        source.meanings["etx"] = "cost"
    ends = [(_name(link.pop("source")), _name(link.pop("target"))) for link in links]
    # NetJSON's cost is the outgoing one. A link that is listed one way only stands for both.
    listed = set(ends) if is_netjson else set()
    for (start, stop), link in zip(ends, links, strict=True):
        link.pop("key", None)
        has_twin = start != stop and (stop, start) in listed
        source.links.append(Link(start, stop, link, one_way or has_twin))
    return source


def _points(collection: dict[str, Any]) -> GraphSource:
    """GeoJSON, whose coordinates are longitude, latitude and perhaps altitude in metres."""
    features = collection.get("features")
    source = GraphSource(["Read as GeoJSON."])
    if not isinstance(features, list) or not all(isinstance(f, dict) for f in features):
        raise InputError('"features" must be a list of objects')
    if collection.get("crs") and not re.search("CRS84|4326", str(collection["crs"])):
        raise InputError("the coordinates are not in degrees; export them in WGS 84 (EPSG:4326)")
    check_size(len(features))
    points = []
    for number, feature in enumerate(features, 1):
        shape = feature["geometry"] if isinstance(feature.get("geometry"), dict) else {}
        place = shape.get("coordinates")
        if shape.get("type") != "Point" or not isinstance(place, list) or len(place) < 2:
            raise InputError(f"feature {number} is not a point; export the points alone")
        data = _flat({k: v for k, v in feature.items() if k != "type" and v not in (None, "")})
        points.append(data | dict(zip(("longitude", "latitude", "z"), place, strict=False)))
    ids = [point.pop("id", None) for point in points]
    names = {n: _name(own) for n, own in enumerate(ids, 1) if own not in (None, "")}
    taken = set(names.values())
    for number, point in enumerate(points, 1):
        unnamed = f"feature {number}" if str(number) in taken else str(number)
        source.add_node(names.get(number, unnamed), point)
    source.meanings |= {axis: axis for axis in ("longitude", "latitude")}
    return source


def _graph(document: Any) -> dict[str, Any]:
    """The object that holds the lists, which some tools wrap in another."""
    if isinstance(document, list):
        graphs = sum(isinstance(item, dict) and _has_lists(item) for item in document)
        if graphs > 1:
            raise InputError(f"the file holds {graphs} graphs; save one graph a file")
        document = document[0] if graphs == len(document) == 1 else None
    if isinstance(document, dict):
        document = {name.lower(): value for name, value in document.items()}
        if "adjacency" in document:
            raise InputError("this is adjacency JSON; write it with networkx.node_link_data")
        if _has_lists(document):
            return document
        for name in ("graph", "elements", "collection"):
            inner = document.get(name)
            if inner:
                # Cytoscape says outside its elements whether they are directed.
                outer = _flat(document)
                return {k: outer[k] for k in ("directed",) if k in outer} | _graph(inner)
    raise InputError(
        'this is JSON, but not node-link JSON or GeoJSON; give one object with "nodes" and '
        '"links", or a FeatureCollection of points'
    )


def _has_lists(document: dict[str, Any]) -> bool:
    return any(name.lower() in ("nodes", "links", "edges") for name in document)


def _interference_range(document: Any) -> Any:
    """networkx keeps a graph's attributes under "graph", or as pairs under Cytoscape's "data"."""
    outer = document[0] if isinstance(document, list) else document
    for part in (outer.get("graph"), outer.get("data")):
        for name, value in _pairs(part):
            if name == "interference_range":
                return value
    return None


def _pairs(value: Any) -> list[Any]:
    if isinstance(value, dict):
        return list(value.items())
    items = value if isinstance(value, list) else []
    return [item for item in items if isinstance(item, list) and len(item) == 2]


def _entry(link: Any, number: int) -> dict[str, Any]:
    entry = _flat(link) if isinstance(link, dict) else {}
    for end, other in (("source", "from"), ("target", "to")):
        if end not in entry and other in entry:
            entry[end] = entry.pop(other)
        if entry.get(end) is None:
            raise InputError(f'link {number} has no "{end}"; give it one')
    return entry


def _flat(entry: dict[str, Any]) -> dict[str, Any]:
    inner = [entry[name] for name in _WRAPPERS if isinstance(entry.get(name), dict)]
    flat = {name: value for part in (*inner, entry) for name, value in part.items()}
    return {
        name.lower() if name.lower() in ("id", "source", "target") else name: value
        for name, value in flat.items()
        if not isinstance(value, dict) or name in ("source", "target")
    }


def _name(value: Any) -> str:
    if isinstance(value, dict) and "id" in value:  # D3 puts the node itself in a link
        return _name(value["id"])
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if value is None or isinstance(value, dict) or value == "":
        raise InputError(f"a node's id must be text or a number, not {quoted(json.dumps(value))}")
    return str(tuple(value) if isinstance(value, list) else value).strip()
