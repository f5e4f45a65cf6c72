"""Read GML: mend what networkx would refuse or misread, and let it parse."""

from __future__ import annotations

import io
import re
from collections import Counter
from typing import Any

import networkx as nx

from aos_simpy._errors import InputError
from aos_simpy._readers.topologies.graph_source import (
    ARROWS_NOTE,
    GraphSource,
    Link,
    check_size,
    drawn_link,
)

_TOKEN = re.compile(r'(\s*)("[^"]*"|#[^\n]*|[\[\]]|[^\s\[\]"]+|"|\Z)')
_LINE = re.compile("^.*$", re.MULTILINE)
_OWN = "aos_renamed_"
_LONGEST_REASON = 200  # characters; networkx quotes the whole of a bad line


def read_gml(text: str) -> GraphSource:
    """The nodes and links of a GML document."""
    try:
        # networkx is slow, so the whole is mended, and its size checked, before that starts.
        lines = (line[0] for line in _LINE.finditer(_mended(text)))
        graph = nx.parse_gml((line if line.strip() else " " for line in lines), label="id")
    except InputError:
        raise
    except (nx.NetworkXError, AttributeError, TypeError, ValueError) as error:
        reason = re.sub(r"\((\d+), \d+\)", r"line \1", str(error))[:_LONGEST_REASON]
        raise InputError(f"not valid GML ({reason}); mend it or export it again") from None
    source = GraphSource(["Read as GML."])
    source.interference_range = graph.graph.get("interference_range")
    for node, data in graph.nodes(data=True):
        source.add_node(str(node), _flat(data, ("x", "y")))
    directed = graph.graph.get(f"{_OWN}directed") in ("1", "true")
    drawn = bool(re.match(r'\s*Creator\s+"yFiles', text))  # yEd marks every drawing as directed
    for start, end, data in graph.edges(data=True):
        ends = (str(start), str(end))
        style = data.get("graphics")
        if drawn and isinstance(style, dict):
            back = style.get("sourceArrow", "none") != "none" or style.get("arrow") in (
                "first",
                "both",
            )
            forth = style.get("targetArrow", "none") != "none" or style.get("arrow") in (
                "last",
                "both",
            )
            source.links.append(drawn_link(*ends, _flat(data), back, forth))
        else:
            source.links.append(Link(*ends, _flat(data), directed))
    if drawn:
        source.notes.append(ARROWS_NOTE)
    graph.clear()  # its views refer to it, so it would outlive this call
    return source


def _mended(text: str) -> str:
    """`text` as a directed multigraph, so that each link stays as written, with values quoted.

    Unquoted, networkx would read 1e-3 as 1 followed by a key e, and 007 as 7. Lines keep their
    numbers, for the sake of its messages.
    """
    path: list[str] = []
    seen = Counter[str]()
    key: str | None = None

    def mend(token: str) -> str:
        nonlocal key
        if token in ("", '"'):  # the end, or a quote that is never closed
            return token
        if token[0] == "#":
            return ""
        if token == "]":
            del path[-1:]
            key = None
            return token
        if key is None:
            key = token
            if (path, token.lower()) in _RENAMED:
                return _OWN + token.lower()
            return token.lower() if token.lower() in _STRUCTURE else token
        name = key.lower()
        key = None
        if token == "[":
            path.append(name)
            seen[name] += 1
            check_size(seen["node"], seen["edge"], len(path))
            return "[ directed 1 multigraph 1 " if path == ["graph"] else token
        if token in ("+INF", "-INF") and name not in ("id", "label", "source", "target"):
            return token
        value = token.strip('"')
        if breaks := value.count("\n"):
            value = re.sub(r"\s*\n\s*", " ", value)
        return f'"{value}" ' + "\n" * breaks

    mended = io.BytesIO()  # re.sub would hold each piece as an object of its own
    for match in _TOKEN.finditer(text):
        mended.write((match[1] + mend(match[2])).encode())
    return mended.getvalue().decode()


_RENAMED = ((["graph"], "directed"), (["graph"], "multigraph"), (["graph", "edge"], "key"))
_STRUCTURE = ("graph", "node", "edge")


def _flat(data: dict[str, Any], drawn: tuple[str, ...] = ()) -> dict[str, Any]:
    """Attributes without the drawing's styles, but for those in `drawn`."""
    style = data.get("graphics")
    kept = {name: style[name] for name in drawn if isinstance(style, dict) and name in style}
    return kept | {
        name: value
        for name, value in data.items()
        if not isinstance(value, dict) and not name.startswith(_OWN)
    }
