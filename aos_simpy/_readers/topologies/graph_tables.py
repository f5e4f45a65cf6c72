"""Read the topologies that are tables: lists of links, and lists of positions."""

from __future__ import annotations

import ast
import itertools
import re
from typing import Any

from aos_simpy._errors import InputError, located, some
from aos_simpy._readers.text.columns import (
    Column,
    assign,
    key,
    mapping_option,
    position,
    warn_of_twins,
)
from aos_simpy._readers.text.delimited import split_rows
from aos_simpy._readers.text.messages import option, quoted, warn
from aos_simpy._readers.text.numbers import is_number
from aos_simpy._readers.text.table import NO_ROWS, Table, best_header, read_table, usual_width
from aos_simpy._readers.text.timed_cells import Asides, with_units_in_names
from aos_simpy._readers.topologies.graph_source import GraphSource, Link, check_size
from aos_simpy._readers.topologies.link_ends import (
    holds_dates,
    likely_ends,
    paired,
    refuse_dates,
    refuse_measurements,
)
from aos_simpy._readers.topologies.radio import DEGREES

_SOURCE = "source src from fromnode fromnodeid fromid sourceid sourcenode sender tx node1 nodea u"
_TARGET = "target dst dest destination to tonode tonodeid toid targetid targetnode receiver rx"
_NEIGHBOUR = ("parent", "neighbor", "neighbour")
ENDS = {
    "source": (*_SOURCE.split(), "start", "child", "von"),
    "target": (*_TARGET.split(), "node2", "nodeb", "v", "end", "nach", *_NEIGHBOUR),
}
_END_WORDS = {word for words in ENDS.values() for word in words}
_AXIS = ("pos", "position", "loc", "location", "coord", "coordinate")
_PLACE = {
    "id": ("id", "node", "nodeid", "mote", "moteid", "name", "sensor", "sensorid", "label"),
    **{
        axis: (axis, f"{axis}m", other, *(a + b for w in _AXIS for a, b in ((axis, w), (w, axis))))
        for axis, other in (("x", "easting"), ("y", "northing"))
    },
    **DEGREES,
}
HEADER_WORDS = {word for group in (*ENDS.values(), *_PLACE.values()) for word in group}
EXPECTED = (
    "GraphML, GML, node-link JSON, GeoJSON, a Cooja simulation, a k7 trace, a matrix, or a table "
    "of links (from, to) or of positions (id, x, y)"
)
STRUCTURE = ("source", "target", "id")
_HEADER_ROWS = 200  # among which the header is sought
_SPARE_NAMES = 20  # that a header may have beyond the usual fields
_SAMPLE_ROWS = 20


def read_graph_table(
    text: str, path: object, kind: str | None, chosen: dict[str, Column], has_range: bool
) -> GraphSource:
    """A table as "edges" or "positions"; with no `kind`, as whichever it shows itself to be."""
    rows = split_rows(text)
    asides = Asides(rows, lambda head, remark: locate(head, remark, chosen))
    table = with_units_in_names(read_table(rows, path, asides.locate), chosen)
    asides.warn_of_units(table, chosen)
    if not len(table.cells) or (not chosen and _is_header_alone(table)):
        raise InputError(NO_ROWS)
    kind = kind or _kind(table, chosen, has_range, path)
    source = GraphSource([f"Read as a list of {'links' if kind == 'edges' else kind}."])
    source.notes += table.notes
    names = [name or f"column {at + 1}" for at, name in enumerate(table.names)]
    names = [f"{n} {at + 1}" if n in names[:at] else n for at, n in enumerate(names)]
    words = ENDS if kind == "edges" else _PLACE
    found = assign(table.names, words, {m: c for m, c in chosen.items() if m in words})
    for meaning, column in chosen.items():
        if meaning not in words and column != "" and (any(table.names) or str(column).isdigit()):
            source.meanings[meaning] = names[position(table.names, column, f"columns.{meaning}")]
    if kind == "edges":
        _add_links(source, table, names, found, chosen, path)
    else:
        _add_positions(source, table, names, found, path)
    return source


def locate(
    rows: list[list[str]], remark: list[bool], chosen: dict[str, Column]
) -> tuple[int | None, int]:
    """The header and the first row of data."""
    plain = [at for at in range(len(rows)) if not remark[at]]
    width = usual_width([rows[at] for at in plain])
    named = {key(column) for column in chosen.values() if not str(column).isdigit()} - {""}
    words = HEADER_WORDS | named
    # Nodes may be called u, v, x or end, so a header's names must not come up again below it.
    fitting = []
    for line, (row, is_remark) in enumerate(zip(rows[:_HEADER_ROWS], remark, strict=False)):
        widest = width if is_remark else width + _SPARE_NAMES
        fits = width - 1 <= len(row) <= widest and not _recurs(line, rows)
        fitting.append(row if fits and not any(map(is_number, row)) else [])
    at = best_header(fitting, words, least=2)
    if at is not None and remark[at] and plain and at < plain[0] < len(fitting):
        # A header outranks a comment. But node1 and node2 may well be the first link's ends.
        top = fitting[plain[0]]
        if best_header([top], words, least=2) == 0 and not re.search(r"\d", "".join(top)):
            at = plain[0]
    full = [n for n in plain if len(rows[n]) == width and sum(map(bool, rows[n])) >= min(2, width)]
    if at is not None and not any(_same_shape(rows[n], rows[full[-1]]) for n in full if n < at):
        return at, at + 1
    if not full:
        return None, 0
    # With no known names, a header shows by having words above a column of numbers.
    sample = [rows[n] for n in full[len(full) // 2 :][:_SAMPLE_ROWS]]
    numeric = [
        c for c in range(width) if 2 * sum(is_number(row[c]) for row in sample) > len(sample)
    ]
    first = next((n for n in full if any(is_number(rows[n][c]) for c in numeric)), full[0])
    above = [n for n in full if n < first]
    if above and not _recurs(above[-1], rows):
        return above[-1], above[-1] + 1
    first = above[-1] if above else first
    if named & {key(cell) for cell in rows[first]} or (
        _is_pair(rows[first]) and not _recurs(first, rows)
    ):
        return first, first + 1
    # Rows may leave out their last fields, but prose shares no names with the rows below it.
    while first - 1 in plain and len(rows[first - 1]) > 1 and _recurs(first - 1, rows):
        first -= 1
    return None, first


def _recurs(at: int, rows: list[list[str]]) -> bool:
    ends = set(rows[at][:2]) - {""}
    return any(ends.intersection(row[:2]) and row != rows[at] for row in rows[at + 1 :])


def _same_shape(row: list[str], other: list[str]) -> bool:
    """Whether a row above a supposed header looks like the data."""
    shape = [(bool(cell), is_number(cell)) for cell in row]
    other_shape = [(bool(cell), is_number(cell)) for cell in other]
    return shape == other_shape and any(map(is_number, row))


def _is_header_alone(table: Table) -> bool:
    """Whether the only row has names where a link or a position has numbers."""
    row = list(table.cells[0])
    if len(table.cells) > 1 or any(table.names) or row[-1].startswith("{"):
        return False
    has_corner = key(row[0]) in ("", "id", "node", "nodeid", "mote")
    is_wordy = not any(cell[:1].isdigit() or is_number(cell) for cell in row)
    is_numbered = has_corner and len(row) > 3 and all(cell.isdigit() for cell in row[1:])
    return (len(row) > 2 and is_wordy) or is_numbered or _is_pair(row)


def _is_pair(row: list[str]) -> bool:
    """As in from_bus and to_bus. A link may well join bus0 to bus1."""
    return paired(row, surely=True) is not None and not re.search(r"\d", "".join(row))


def _kind(table: Table, chosen: dict[str, Column], has_range: bool, path: object) -> str:
    keys = {key(name) for at, name in enumerate(table.names) if not holds_dates(table, at)}
    has_xy, has_degrees = (
        all(keys.intersection(_PLACE[a]) for a in axes) for axes in ("xy", DEGREES)
    )
    if chosen.keys() & {"source", "target", "etx", "delay", "wired"}:
        return "edges"
    ends = [at for at, name in enumerate(table.names) if key(name) in keys & _END_WORDS]
    if not all(keys.intersection(words) for words in ENDS.values()):
        if chosen.keys() & _PLACE.keys() or has_xy or has_range:
            return "positions"
        pair = paired(table.names, surely=True) or paired(table.names) or ()
        ends = [at for at in pair if not holds_dates(table, at)]
    # A list of nodes may have such columns too, for a time in service or a second address.
    may_list_nodes = (has_xy or has_degrees) and (keys.intersection(_PLACE["id"]) or 0 not in ends)
    if ends and may_list_nodes:
        if has_range:
            return "positions"
        warn(
            path,
            f"took this for a list of links, by its columns {some(table.names[at] for at in ends)}"
            f"; say {option('format', 'edges')} if it is, or {option('format', 'positions')}",
        )
    if ends or keys.intersection(_NEIGHBOUR):
        return "edges"
    if has_degrees:
        return "positions"
    cells = table.cells
    if len(table.names) < 2:
        raise InputError(f"this is not a topology: expected {EXPECTED}")
    if paired(table.names):
        return "edges"
    coordinates = cells[:, 1:3] if len(table.names) > 2 else cells
    if not all(map(is_number, coordinates.flat)):
        return "edges"
    fractional = any(re.search("[.,-]", cell) for cell in coordinates[:, 0])
    distinct = len(table.names) > 2 and len(set(cells[:, 0])) == len(cells)
    if fractional or (distinct and "success" not in chosen):
        raise InputError(
            f"{table.place(0)} ({quoted(' '.join(cells[0]))}) is ambiguous: is it a position (id x "
            f"y) or a link (from to weight)? Say {option('format', 'positions')} with "
            f"{option('radio_range')}, or {option('format', 'edges')}"
        )
    return "edges"


def _rest(table: Table, names: list[str], row: int, used: set[int]) -> dict[str, Any]:
    """A row's other cells. networkx writes a link's attributes as one dict."""
    data: dict[str, Any] = {}
    for column, cell in enumerate(table.cells[row]):
        if column in used or not cell:
            continue
        if cell[0] + cell[-1] != "{}":
            data[names[column]] = cell
            continue
        with located(table.place(row, column)):
            check_size(depth=_depth(cell))
        try:
            plain = re.sub(r"np\.\w+\(([^()]*)\)", r"\1", cell)
            data |= {str(name): value for name, value in ast.literal_eval(plain).items()}
        except (ValueError, SyntaxError, AttributeError, TypeError, MemoryError, RecursionError):
            raise InputError(
                f"{table.place(row, column)}: {quoted(cell)} is not a dict of plain values"
            ) from None
    return data


def _depth(literal: str) -> int:
    brackets = re.findall(r"[(\[{}\])]", literal)
    return max(itertools.accumulate(1 if mark in "([{" else -1 for mark in brackets))


def _add_links(
    source: GraphSource,
    table: Table,
    names: list[str],
    found: dict[str, int],
    chosen: dict[str, Column],
    path: object,
) -> None:
    check_size(links=len(table.cells))
    taken = {*found.values(), *(names.index(name) for name in source.meanings.values())}
    free = [c for c, name in enumerate(table.names) if c not in taken]
    free = [c for c in free if table.names[c] or not any(table.names)]
    guessed = [end for end in ENDS if end not in found]
    if len(free) < len(guessed):
        raise InputError("a list of links needs two columns, one for each end")
    is_guess = bool(guessed)
    if len(guessed) == 2 and (pair := paired(table.names, surely=True)):
        found = dict(zip(ENDS, pair, strict=True))
        guessed = []
    elif guessed:
        found |= dict(zip(guessed, likely_ends(table, free, found), strict=False))
    ends = found["source"], found["target"]
    if ends[0] == ends[1]:
        raise InputError(f"source and target are both {table.title(ends[0])}; name two columns")
    for end in (end for end in ENDS if end not in chosen):
        refuse_dates(table, found[end], end)
    said = f"from {table.title(ends[0])} to {table.title(ends[1])}"
    source.notes.append(f"Links go {said}.")
    if guessed and any(table.names):
        warn(path, f"took links to go {said}; if not, pass {mapping_option(guessed[0])}")
    starts, stops = (table.filled(column, "node") for column in ends)
    if is_guess:
        refuse_measurements({*starts, *stops})
    if not any(table.names) and len(starts) > 2:
        alone = not {starts[0], stops[0]} & {*starts[1:], *stops[1:]}
        if alone and not is_number(starts[0]):
            warn(
                path,
                f"read {table.place(0)} as a link between nodes that have no other; if it is a "
                f"header, pass {mapping_option('source', starts[0])}",
            )
    kinds = [column for column, name in enumerate(table.names) if key(name) == "type"]  # Gephi's
    for row, (start, stop) in enumerate(zip(starts, stops, strict=True)):
        one_way = any(table.cells[row, column].lower() == "directed" for column in kinds)
        data = _rest(table, names, row, set(ends)) if len(names) > 2 else {}
        source.links.append(Link(start, stop, data, one_way=one_way, place=table.place(row)))
        source.nodes.setdefault(start, {})
        source.nodes.setdefault(stop, {})
    warn_of_twins(source.nodes, "nodes", path)


def _add_positions(
    source: GraphSource, table: Table, names: list[str], found: dict[str, int], path: object
) -> None:
    check_size(nodes=len(table.cells))
    axes = ["x", "y"]
    if found.keys() & DEGREES.keys() and not found.keys() >= set(axes):
        axes = list(DEGREES)
    source.has_unnamed_axes = not found.keys() & set(axes)
    unknown = len(names) == 3 and source.has_unnamed_axes
    if any(table.names) and unknown:
        warn(path, f"took the columns to be id, x and y; if not, pass {mapping_option('x')}")
    if unknown or not any(table.names):
        free = [column for column in range(len(names)) if column not in found.values()]
        missing = [m for m in ("id", *axes) if m not in found and (m != "id" or len(names) > 2)]
        found |= dict(zip(missing, free, strict=False))
    if not found.keys() >= set(axes):
        raise InputError(
            "a list of positions needs columns x and y, or latitude and longitude in degrees; "
            f"name them as in {mapping_option(next(a for a in axes if a not in found))}"
        )
    if "id" not in found and 0 not in found.values() and names[0] not in source.meanings.values():
        found["id"] = 0
        warn(path, f"took {table.title(0)} to name the nodes; if not, pass {mapping_option('id')}")
    source.meanings |= {axis: names[found[axis]] for axis in axes}
    for axis in axes:
        _check_coordinates(table, found[axis], axis)
    if "id" in found:
        ids = list(table.filled(found["id"], "node"))
    else:
        ids = [str(row + 1) for row in range(len(table.cells))]
        source.notes.append("Nodes are numbered from 1, in the order of the rows.")
    for row, node in enumerate(ids):
        source.places[node] = table.place(row)
        with located(table.place(row)):
            source.add_node(node, _rest(table, names, row, {found.get("id", -1)}))


def _check_coordinates(table: Table, column: int, axis: str) -> None:
    for row, cell in enumerate(table.filled(column, axis if axis in DEGREES else "coordinate")):
        if not is_number(cell.rstrip("° ")):
            raise InputError(
                f"{table.place(row)} has no {axis}: {table.title(column)} holds {quoted(cell)}; "
                "write a decimal number there, or remove the row"
            )
