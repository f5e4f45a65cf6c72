"""A topology as its file has it, before anything is given a meaning."""

from __future__ import annotations

import itertools
import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from aos_simpy._errors import InputError
from aos_simpy._limits import MAX_LINKS, MAX_NESTING, MAX_NODES
from aos_simpy._readers.text.messages import quoted

LONGEST_DISTANCE = 1e100  # so that its square is still a finite number
_ROW = re.compile(r'^[ \t]*["\w]', re.MULTILINE)
_MARGIN = 2000  # lines of title, header and footer, at most


class Link(NamedTuple):
    """A link as written. `one_way` is whether the file gives it a direction."""

    source: str
    target: str
    data: dict[str, Any]
    one_way: bool
    place: str = ""


class Radio(NamedTuple):
    """A link's success falls with the square of its length, to `near` * `at_edge` at full reach."""

    reach: float
    near: float = 1
    at_edge: float = 1


@dataclass
class GraphSource:
    """Nodes by id, links, and sentences on how they were read.

    `meanings` holds the attributes whose meaning the format settles, such as NetJSON's cost.
    """

    notes: list[str]
    nodes: dict[str, dict[str, Any]] = field(default_factory=dict)
    links: list[Link] = field(default_factory=list)
    caveat: str = ""  # why links without a success are not as the file means them
    meanings: dict[str, str] = field(default_factory=dict)
    radio: Radio | None = None  # if the file states one
    interference_range: Any = None  # the same, as it is written
    unused: dict[str, list[str]] = field(default_factory=dict)  # of "node" and of "link"
    has_unnamed_axes: bool = False
    places: dict[str, str] = field(default_factory=dict)  # the line of each node, in a table

    def place(self, node: str) -> str:
        """A node as messages name it."""
        return f"{self.places[node]}, node {node!r}" if node in self.places else f"node {node!r}"

    def add_node(self, node: str, data: dict[str, Any]) -> None:
        """Add a node, which must be new."""
        if node in self.nodes:
            raise InputError(f"the node id {quoted(node)} is repeated; give each node its own")
        self.nodes[node] = data


def check_size(nodes: int = 0, links: int = 0, depth: int = 0) -> None:
    """Refuse a graph that is too large, or a file that is nested too deeply."""
    for count, limit, what in (
        (nodes, MAX_NODES, "nodes; use a part of the network"),
        (links, MAX_LINKS, "links; use a part of the network"),
        (depth, MAX_NESTING, "levels of nesting; export it again without the nested data"),
    ):
        if count > limit:
            raise InputError(f"the file is past the limit of {limit:,} {what}")


def check_rows(text: str) -> None:
    """Refuse a table that is far too long, before the work of splitting it."""
    most = max(MAX_NODES, MAX_LINKS) + _MARGIN
    if text.count("\n") > most and next(itertools.islice(_ROW.finditer(text), most, None), None):
        raise InputError(
            f"the file is past the limit of {MAX_NODES:,} nodes or {MAX_LINKS:,} links, with a row "
            "for each; use a part of the network"
        )


def drawn_link(source: str, target: str, data: dict[str, Any], back: bool, forth: bool) -> Link:
    """A link of a drawing, which goes the way that its one arrowhead points, or else both ways."""
    if back and not forth:
        source, target = target, source
    return Link(source, target, data, back != forth)


ARROWS_NOTE = "Directions follow the arrowheads: a line with none, or with two, goes both ways."
