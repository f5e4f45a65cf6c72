"""Read GraphML: mend what networkx would refuse or lose, and let it decode the rest."""

from __future__ import annotations

import io
import sys
import warnings
from collections import Counter
from typing import Any
from xml.etree.ElementTree import Element, ParseError

import networkx as nx
from defusedxml import DefusedXmlException, ElementTree
from networkx.readwrite.graphml import GraphMLReader

from aos_simpy._errors import InputError, counted
from aos_simpy._readers.text.messages import shortened
from aos_simpy._readers.topologies.cooja import read_cooja
from aos_simpy._readers.topologies.graph_source import (
    ARROWS_NOTE,
    GraphSource,
    Link,
    check_size,
    drawn_link,
)

_NS = "{http://graphml.graphdrawing.org/xmlns}"
_YED = "{http://www.yworks.com/xml/graphml}"


def read_graphml(text: str) -> GraphSource:
    """The nodes and links of a GraphML document, with its groups opened."""
    root = _parse(text)
    if root.tag == f"{_NS}simconf":
        return read_cooja(root)
    graphs = root.findall(f"{_NS}graph")
    if len(graphs) != 1:
        raise InputError(f"the file holds {len(graphs)} GraphML graphs; save one graph a file")
    if root.find(f".//{_NS}hyperedge") is not None:
        raise InputError("hyperedges are not supported; draw each as links between two nodes")
    source = GraphSource(["Read as GraphML."])
    decode = _Decoder(root)
    source.interference_range = _graph_attribute(root, "interference_range")
    for graph in graphs[0].iter(f"{_NS}graph"):
        directed = graph.get("edgedefault", graphs[0].get("edgedefault")) == "directed"
        source.links += [
            _link(edge, decode(edge), directed) for edge in graph.findall(f"{_NS}edge")
        ]
    linked = {end for link in source.links for end in link[:2]}
    frames = 0
    for node in graphs[0].iter(f"{_NS}node"):
        name = _required(node, "id")
        if node.find(f"{_NS}graph") is not None and name not in linked:
            frames += 1
        else:
            source.add_node(name, decode(node))
    if frames:
        source.notes.append(f"Opened {counted(frames, 'group')}; a group's frame is not a node.")
    if root.find(f".//{_YED}Arrows") is not None:
        source.notes.append(ARROWS_NOTE)
    return source


def _parse(text: str) -> Element:
    depth = 0
    seen = Counter[str]()
    try:
        # StringIO would take four bytes for each character.
        file = io.TextIOWrapper(io.BytesIO(text.lstrip().encode()), encoding="utf-8")
        events = ElementTree.iterparse(file, events=("start", "end"))
        for event, element in events:
            depth += 1 if event == "start" else -1
            if event == "start":
                # Files written by hand often lack the namespace, or have an early one.
                space, _, tag = element.tag.rpartition("}")
                if not space or "graphdrawing.org" in space:
                    element.tag = sys.intern(_NS + tag)
                if depth == 1 and element.tag not in (f"{_NS}graphml", f"{_NS}simconf"):
                    raise InputError(f"this is XML but not GraphML (<{tag}>); export GraphML")
                seen[tag] += 1
                check_size(seen["node"], seen["edge"], depth)
    except DefusedXmlException:
        raise InputError("XML entities are not expanded; remove the <!DOCTYPE ...> part") from None
    except ParseError as error:
        raise InputError(f"not well-formed XML ({error}); mend it or export it again") from None
    return element


def _graph_attribute(root: Element, name: str) -> str | None:
    keys = {key.get("id") for key in root.findall(f"{_NS}key") if key.get("attr.name") == name}
    stated = root.findall(f"{_NS}graph/{_NS}data")
    return next((data.text for data in stated if data.get("key") in keys), None)


class _Decoder:
    """Gives an element's data as text, over the defaults of its keys."""

    def __init__(self, root: Element) -> None:
        for key in root.findall(f"{_NS}key"):
            # As text, "0,8" under a key of type double reaches our own parsing of numbers.
            key.set("attr.type", "string")
            key.set("attr.name", key.get("attr.name") or key.get("id", ""))
            for default in key.findall(f"{_NS}default"):
                if not (default.text or "").strip():
                    key.remove(default)
        self._reader = GraphMLReader()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            self._keys, defaults = self._reader.find_graphml_keys(root)
        self._defaults = {
            _NS + kind: {
                self._keys[key]["name"]: value
                for key, value in defaults.items()
                if self._keys[key]["for"] in (kind, "all", None)
            }
            for kind in ("node", "edge")
        }

    def __call__(self, element: Element) -> dict[str, Any]:
        own = Element(element.tag)
        own.extend(data for data in element if len(data) == 0)
        try:
            drawn = self._reader.decode_data_elements(self._keys, element)
            stated = self._reader.decode_data_elements(self._keys, own)
        except nx.NetworkXError as error:
            raise InputError(f"{error}; declare it with <key>, or export the file again") from None
        # A property that the user set, such as x, wins over the drawing's.
        data = {k: v for part in (drawn, stated) for k, v in part.items() if v and v.strip()}
        return self._defaults[element.tag] | data


def _link(edge: Element, data: dict[str, Any], directed: bool) -> Link:
    ends = _required(edge, "source"), _required(edge, "target")
    arrows = edge.find(f".//{_YED}Arrows")
    if arrows is not None:  # yEd marks every drawing as directed
        back, forth = (arrows.get(end, "none") != "none" for end in ("source", "target"))
        return drawn_link(*ends, data, back, forth)
    return Link(*ends, data, edge.get("directed", str(directed)).lower() in ("true", "1"))


def _required(element: Element, attribute: str) -> str:
    value = element.get(attribute, "").strip()
    if not value:
        written = "".join(f' {name}="{text}"' for name, text in element.items())
        tag = shortened(element.tag.removeprefix(_NS) + written)
        raise InputError(f"a <{tag}> has no {attribute}; give it one")
    return value
