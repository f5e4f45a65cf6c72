"""Read a network's topology, in any of the usual formats, as a networkx graph."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import networkx as nx

from aos_simpy._errors import InputError, counted, did_you_mean, located, some
from aos_simpy._limits import MAX_TOPOLOGY_BYTES
from aos_simpy._model import checks
from aos_simpy._progress import busy, is_busy, tell_step
from aos_simpy._readers.text.columns import Column, checked_meanings, mapping_option
from aos_simpy._readers.text.decoding import FilePath, read_text
from aos_simpy._readers.text.messages import option, quoted, warn
from aos_simpy._readers.text.numbers import loose_number
from aos_simpy._readers.text.other_kinds import BEYOND_DOUBT, doubting, other_kind
from aos_simpy._readers.topologies import attributes
from aos_simpy._readers.topologies.gml import read_gml
from aos_simpy._readers.topologies.graph_source import (
    LONGEST_DISTANCE,
    GraphSource,
    Link,
    Radio,
    check_rows,
    check_size,
)
from aos_simpy._readers.topologies.graph_tables import (
    EXPECTED,
    HEADER_WORDS,
    STRUCTURE,
    read_graph_table,
)
from aos_simpy._readers.topologies.graphml import read_graphml
from aos_simpy._readers.topologies.k7 import read_k7
from aos_simpy._readers.topologies.matrix import read_matrix
from aos_simpy._readers.topologies.node_link import read_node_link
from aos_simpy._readers.topologies.radio import (
    DEGREES,
    heights_in_metres,
    links_in_range,
    place_by_degrees,
    with_degrees_named,
)

CAVEAT = "caveat_on_links"  # a key of the graph's own attributes

_DOCUMENTS = {"graphml": read_graphml, "gml": read_gml, "json": read_node_link}
_FORMATS = (*_DOCUMENTS, "edges", "positions", "matrix", "k7")
_MEANINGS = (*STRUCTURE, *DEGREES, *(attributes.NODE_WORDS | attributes.LINK_WORDS))
_JSON_START = r'(?:(?:```|//|#)[^\n]*\n\s*){0,20}(?:\{|\[\s*(?:[{"\]]|\[(?![A-Za-z])))'
_HEAD_CHARACTERS = 100_000  # the format is told from this much of the start


def read_topology(
    path: FilePath,
    *,
    format: str | None = None,
    names: str | None = None,
    columns: Mapping[str, Column] | None = None,
    radio_range: float | None = None,
    directed: bool | None = None,
    encoding: str | None = None,
) -> nx.Graph:
    """Read a topology file, gzipped or not.

    Parameters
    ----------
    path
        The file.
    format
        "graphml" (Cooja's .csc too), "gml", "json" (GeoJSON too), "edges", "positions", "matrix" or
        "k7". By default the content tells, and a table that could be read in two ways is an error.
    names
        "label" (the default) or "id". A node without a label goes by its id, and nodes that share
        a label go by "label#id".
    columns
        For a meaning, the file's attribute or column (by name, or by position from 1), as in
        ``{"success": "quality"}`` or ``{"etx": "cost"}``. "" leaves the meaning out.
    radio_range
        For a file with positions and no links: link the nodes that are at most this far apart.
        With latitude and longitude, it is in metres.
    directed
        Whether each link goes one way only, from source to target. By default the file tells, and
        the links of a plain list go both ways.
    encoding
        The encoding of a file that is not in Unicode.

    Returns
    -------
    networkx.Graph
        Directed if any link goes one way, and a multigraph if there are parallel links. Nodes are
        strings. ``graph.graph["notes"]`` says how the file was read. A Cooja file, or a graph
        that was saved from one, also gives ``graph.graph["interference_range"]``.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "links.csv")
    ...     _ = file.write_text("From;To;PDR\\n007;hub;80%\\n")
    ...     read_topology(file).edges["007", "hub"]["success"]
    0.8
    """
    graph = read_topology_file(path, format, names, columns, radio_range, directed, encoding)
    if CAVEAT in graph.graph:
        warn(path, graph.graph[CAVEAT])
    return graph


def read_topology_file(
    path: FilePath,
    format: str | None = None,
    names: str | None = None,
    columns: Mapping[str, Column] | None = None,
    radio_range: float | None = None,
    directed: bool | None = None,
    encoding: str | None = None,
) -> nx.Graph:
    """As `read_topology`, but the caller says the graph's caveat, if that still applies."""
    with located(path), _reading(path):
        format = _choice(format, "format", _FORMATS)
        names = _choice(names, "names", ("label", "id"))
        chosen = checked_meanings(columns, _MEANINGS)
        if directed is not None:
            directed = checks.flag(directed, "directed")
        if radio_range is not None and checks.number(radio_range, "radio_range") == 0:
            raise InputError("radio_range must be above 0")
        chosen = chosen if radio_range is None else with_degrees_named(chosen)
        text = read_text(path, encoding=encoding, limit=MAX_TOPOLOGY_BYTES)
        other = None if format else other_kind(text, HEADER_WORDS)
        format = format or _detect(text)
        if format and other not in BEYOND_DOUBT:
            other = None
        with doubting(other, f"topology: expected {EXPECTED}", path, is_stated=bool(chosen)):
            source = _source(text, path, format, chosen, radio_range is not None)
        del text
        _complete_nodes(source, path)
        tell_step(counted(len(source.nodes), "node"))
        _give_meanings(source, chosen, path)
        _read_interference_range(source, path)
        radio = source.radio
        if radio_range is not None:
            if source.links:
                raise InputError(f"the file has its own links; leave out {option('radio_range')}")
            radio = radio._replace(reach=radio_range) if radio else Radio(radio_range)
        chosen |= source.meanings
        heights_in_metres(source, chosen, path)
        on_earth = None if source.links else place_by_degrees(source, chosen, path)
        source.notes += [
            f"Attributes of {kind}s not in use: {some(unused, 12)}."
            for kind, unused in source.unused.items()
            if unused
        ]
        if radio:
            source.links = links_in_range(source, radio, on_earth, path)
            directed = None
            source.notes.append(f"Linked the nodes that are at most {radio.reach:g} apart.")
        elif not source.links:
            warn(
                path, f"there are no links; to link nodes by position, give {option('radio_range')}"
            )
        return _graph(source, _names(source, names, path), _directed(source, directed))


@contextmanager
def _reading(path: FilePath) -> Iterator[None]:
    try:
        with busy(f"reading {os.path.basename(str(path))}", wanted=not is_busy()):
            yield
    except MemoryError:
        raise InputError(
            "there is not enough memory to read it; export it without the attributes that are not "
            "needed, or use a part of the network"
        ) from None


def _choice(value: Any, name: str, choices: tuple[str, ...]) -> str | None:
    if value is not None and str(value).lower() not in choices:
        raise InputError(f"{name} cannot be {value!r}; {did_you_mean(value, choices)}")
    return None if value is None else value.lower()


def _detect(text: str) -> str | None:
    """The format that the content shows, or None for a table. Names of files are often wrong."""
    head = text[:_HEAD_CHARACTERS].lstrip()
    if head.startswith("<"):
        return "graphml"
    if re.match(r'\{[^\n]*\}[ \t,;]*\n\s*[\w"]', head):
        return "k7"
    if re.match(_JSON_START, head):
        return "json"
    if re.search(r"(?im)^[ \t]*graph\s*\[|\bgraph\s*\[\s*(?:node|directed)\b", head):
        return "gml"
    if re.search(r"(?im)^\W?datetime\W+src\W+dst\W+channel", head):
        return "k7"
    if re.match(
        r"(?i)(?:strict\s+)?(?:di)?graph\b[^\n]{0,80}\s?\{|\*vertices|\*network|%%Matrix", head
    ):
        raise InputError("DOT, Pajek and Matrix Market are not supported; export GraphML or GML")
    return None


def _source(
    text: str, path: FilePath, format: str | None, chosen: dict[str, Column], has_range: bool
) -> GraphSource:
    if format == "k7":
        return read_k7(text, path, chosen)
    if format not in _DOCUMENTS:
        check_rows(text)
    may_be_matrix = format is None and not has_range and not chosen.keys() & STRUCTURE
    if (may_be_matrix or format == "matrix") and (found := read_matrix(text, path, bool(format))):
        return found
    if format not in _DOCUMENTS:
        return read_graph_table(text, path, format, chosen, has_range)
    for meaning in chosen.keys() & STRUCTURE:
        raise InputError(f"columns.{meaning} is for tables; to name nodes, use columns.label")
    return _DOCUMENTS[format](text)


def _complete_nodes(source: GraphSource, path: FilePath) -> None:
    ends = dict.fromkeys(end for link in source.links for end in link[:2])
    undeclared = [end for end in ends if end not in source.nodes]
    if undeclared and source.nodes:
        warn(path, f"links lead to {some(undeclared)}, which the nodes do not list; added them")
    source.nodes |= {node: {} for node in undeclared}
    if not source.nodes:
        raise InputError("there are no nodes; check that the file was saved whole")
    check_size(len(source.nodes), len(source.links))


def _give_meanings(source: GraphSource, chosen: dict[str, Column], path: FilePath) -> None:
    wanted = {meaning: name for meaning, name in chosen.items() if meaning not in STRUCTURE}
    for meaning, name in source.meanings.items():
        overruled = name == "cost" and wanted.keys() & {"success", "etx"}  # NetJSON's default
        if not overruled:
            wanted[meaning] = name
    wanted = {meaning: name for meaning, name in wanted.items() if meaning not in DEGREES}
    ids = list(source.nodes)
    links = source.links
    node_data = list(source.nodes.values())
    link_data = [link.data for link in links]
    present = [list({name: 0 for data in part for name in data}) for part in (node_data, link_data)]
    attributes.require_chosen(wanted, *present)

    def link_place(at: int) -> str:
        return links[at].place or f"the link from {links[at].source!r} to {links[at].target!r}"

    node_notes, source.unused["node"] = attributes.normalise(
        node_data, "node", wanted, lambda at: source.place(ids[at]), path
    )
    link_notes, source.unused["link"] = attributes.normalise(
        link_data, "link", wanted, link_place, path
    )
    source.notes += node_notes + link_notes
    lacking = sum("success" not in data for data in link_data)
    if lacking:
        source.notes.append(
            f"No success is stated for {counted(lacking, 'link')}; to take it from an attribute, "
            f"pass {mapping_option('success')} or the like for etx."
        )
    if lacking == len(links) and (unnamed := [n for n in present[1] if n.startswith("column ")]):
        position = unnamed[0].split()[1]
        warn(
            path,
            f"ignored {unnamed[0]}; if it is success, pass {mapping_option('success', position)}",
        )


def _read_interference_range(source: GraphSource, path: FilePath) -> None:
    stated = source.interference_range
    if stated is None:
        return
    reach = loose_number(str(stated))
    if reach is None or not 0 <= reach <= LONGEST_DISTANCE:
        warn(path, f"ignored the interference_range {quoted(stated)}; write a number, from 0")
        source.interference_range = None
        return
    source.interference_range = reach
    source.notes.append(
        f"The interference_range is {reach:g}; it counts with a stack, or with interference = "
        '"neighbours".'
    )


def _names(source: GraphSource, names: str | None, path: FilePath) -> dict[str, str]:
    """The name of each id."""
    labelled = names != "id" and any("label" in data for data in source.nodes.values())
    source.notes.append(f"Nodes are named by {'label' if labelled else 'id'}.")
    if not labelled:
        return {node: node for node in source.nodes}
    named = {node: data.get("label", node) for node, data in source.nodes.items()}
    repeated = {label: n for label, n in Counter(named.values()).items() if n > 1}
    if repeated:
        source.notes.append(f"Nodes that share a label ({some(repeated)}) are named label#id.")
    named = {
        node: f"{name}#{node.removeprefix(f'{name}#')}" if name in repeated else name
        for node, name in named.items()
    }
    if len(set(named.values())) < len(named):
        raise InputError(f"the labels do not tell the nodes apart; use {option('names', 'id')}")
    return named


def _directed(source: GraphSource, directed: bool | None) -> list[Link]:
    """The links that work, either all one-way or all two-way."""
    links = source.links
    if directed is not None:
        links = [link._replace(one_way=directed) for link in links]
    elif not any(link.one_way for link in links):
        _refuse_asymmetry([link for link in links if link.place])
    working = [link for link in links if link.data.get("success") != 0]
    if len(working) < len(links):
        source.notes.append(f"Removed {counted(len(links) - len(working), 'link')} with success 0.")
    if not any(link.one_way for link in working):
        source.notes.append("Links go both ways.")
        return working
    back = [Link(b, a, dict(data), True) for a, b, data, one, _ in working if not one and a != b]
    note = (
        "Links go one way, from source to target; to use them both ways, pass --no-directed "
        "(directed=False)."
    )
    if back:
        note += f" Each of the {len(back)} two-way links counts as two."
    source.notes.append(note)
    return [link._replace(one_way=True) for link in working] + back


def _refuse_asymmetry(links: list[Link]) -> None:
    """A list that measures each direction apart would make a link as good as its better half."""
    seen: dict[tuple[str, str], Link] = {}
    for link in links:
        back = seen.get((link.target, link.source), link)
        if link.source != link.target and back.data.get("success") != link.data.get("success"):
            raise InputError(
                f"{back.place} and {link.place} give the two directions between {link.source!r} "
                f"and {link.target!r} different success; pass --directed (directed=True) if links "
                "go one way, or --no-directed (directed=False) if these are parallel links"
            )
        seen[link.source, link.target] = link


class _Writable(dict):
    """Holds the list of notes, and shows it as text to GraphML's writer, which knows no lists."""

    def items(self) -> Any:
        return {k: " ".join(v) if k == "notes" else v for k, v in super().items()}.items()


def _graph(source: GraphSource, named: dict[str, str], links: list[Link]) -> nx.Graph:
    one_way = any(link.one_way for link in links)
    parallel = len(links) - len({(a, b) if one_way or a < b else (b, a) for a, b, *_ in links})
    if parallel:
        source.notes.append(f"Kept {counted(parallel, 'parallel link')}.")
    kinds = (nx.MultiGraph, nx.MultiDiGraph) if parallel else (nx.Graph, nx.DiGraph)
    graph = kinds[one_way]()
    graph.graph = _Writable(notes=source.notes)
    if source.interference_range is not None:
        graph.graph["interference_range"] = source.interference_range
    if source.caveat:
        graph.graph[CAVEAT] = source.caveat
    # A node's station may be written as a label or as an id, whichever names are in use.
    labels = {data["label"]: named[node] for node, data in source.nodes.items() if "label" in data}
    lookup = labels | named | {name: name for name in named.values()}
    # networkx copies attributes, so each original is emptied as it goes, to save memory.
    for node, data in source.nodes.items():
        if "station" in data:
            data["station"] = lookup.get(data["station"], data["station"])
        graph.add_nodes_from([(named[node], data)])
        data.clear()
    for link in links:
        graph.add_edges_from([(named[link.source], named[link.target], link.data)])
        link.data.clear()
    return graph
