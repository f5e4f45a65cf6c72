"""Say how a topology file is read: its nodes, links and components."""

from __future__ import annotations

import argparse
import shlex
from collections import Counter
from typing import Any

from aos_simpy._cli.output import Output, table
from aos_simpy._errors import InputError, some
from aos_simpy._report.text import spelled

_MOST_COMPONENTS = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add(
        "file",
        metavar="TOPOLOGY_FILE",
        help="GraphML, GML, JSON, GeoJSON, Cooja, k7, a matrix, or links or positions",
    )
    add(
        "--format",
        help="graphml, gml, json, edges, positions, matrix or k7 (default: from the content)",
    )
    add("--names", help="name nodes by label (the default) or by id")
    add(
        "--columns",
        action="append",
        default=[],
        metavar="MEANING=COLUMN",
        help="what a column or attribute means, such as success=pdr, etx=cost or source=1; "
        "may be repeated",
    )
    add(
        "--radio-range",
        type=float,
        metavar="R",
        help="link the nodes that are at most R apart; in metres, for latitude and longitude",
    )
    add(
        "--directed",
        action=argparse.BooleanOptionalAction,
        help="whether links go one way only (default: as the file says)",
    )
    add("--encoding", help="of a file that is not in Unicode, such as cp1251")


def execute(args: argparse.Namespace) -> Output:
    """Read the file and describe it."""
    import networkx as nx

    graph = _read(args)
    connected = nx.weakly_connected_components if graph.is_directed() else nx.connected_components
    components = sorted(map(sorted, connected(graph)), key=lambda part: (-len(part), part[0]))
    roles = Counter(role for _, role in graph.nodes(data="role") if role)
    success = [value for *_, value in graph.edges(data="success") if value is not None]
    document = {
        "nodes": graph.number_of_nodes(),
        "edges": graph.number_of_edges(),
        "components": len(components),
        "component_sizes": [len(part) for part in components],
        "directed": graph.is_directed(),
        "roles": dict(sorted(roles.items())),
        "success": {"min": min(success), "max": max(success)} if success else None,
        "interference_range": graph.graph.get("interference_range"),
        "notes": graph.graph["notes"],
    }
    facts = [f"{name}: {document[name]:,}" for name in ("nodes", "edges", "components")]
    if roles:
        facts.append("roles: " + ", ".join(f"{n} {role}" for role, n in sorted(roles.items())))
    if success:
        facts.append(f"link success: {min(success):.3g} to {max(success):.3g}")
    parts = table(
        ["component", "nodes"], [(some(p, 4), len(p)) for p in components[:_MOST_COMPONENTS]]
    )
    if len(components) > _MOST_COMPONENTS:
        parts += f"\nand {len(components) - _MOST_COMPONENTS:,} more, none larger"
    notes = "\n".join(map(spelled, graph.graph["notes"]))
    return Output(document, "\n\n".join(["\n".join(facts), parts, notes]))


def _read(args: argparse.Namespace) -> Any:
    """The graph. Users try this command on their frames too, so it tells them if it is one."""
    from aos_simpy._readers.frames.frame import looks_like_frame
    from aos_simpy._readers.text.messages import warn
    from aos_simpy._readers.topologies.topology import read_topology

    hint = f"to run it, use aos-simpy run SCENARIO --policy {shlex.quote(args.file)}"
    is_frame = not args.format and not args.columns and looks_like_frame(args.file)
    try:
        graph = read_topology(
            args.file,
            format=args.format,
            names=args.names,
            columns=dict(map(_meaning, args.columns)),
            radio_range=args.radio_range,
            directed=args.directed,
            encoding=args.encoding,
        )
    except InputError as error:
        if not is_frame:
            raise
        raise InputError(f"this looks like a frame; {hint}. As a topology: {error}") from None
    if is_frame:
        warn(args.file, f"this looks like a frame, but is read here as a topology; {hint}")
    return graph


def _meaning(text: str) -> tuple[str, str]:
    meaning, equals, column = text.partition("=")
    if not equals:
        raise InputError(f"--columns takes MEANING=COLUMN, such as success=pdr, not {text!r}")
    return meaning.strip(), column
