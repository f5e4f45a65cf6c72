"""The cells of a JSON document as a table, whether they are in one list or in each node's."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from aos_simpy._errors import InputError, some
from aos_simpy._readers.frames.columns import KNOWN, NODES_PARENT, WORDS, header_error, word_of
from aos_simpy._readers.frames.units import Unit, unit_of
from aos_simpy._readers.text.columns import key
from aos_simpy._readers.text.documents import parse_json
from aos_simpy._readers.text.messages import quoted
from aos_simpy._readers.text.table import Table

UNIT = "cell"  # what a place in the file is called
_LISTS_OF_NODES = ("nodes", "motes")
_NODE_NAMES = (*WORDS["node"], "name", "id")
_SLOTFRAME = ("slotframe", "superframe", "frame")
_SLOTFRAMES = tuple(f"{word}s" for word in _SLOTFRAME)
_HANDLES = (*WORDS["slotframe"], "handle")
# Beside these a `size` is a slotframe's. Beside a `frame` it may be a packet's.
_SURE_HANDLES = tuple(word for word in _HANDLES if not word.startswith("frame"))
_SENDERS = (*WORDS["sender"], *WORDS["node"])
# `frame --out` writes these beside the names, which say the same.
_ADDRESSES = ("neighbouraddress", "originaddress")
_PARENTS = (*WORDS["parent"], *WORDS[NODES_PARENT])
_RECEIVERS = (*WORDS["receiver"], *WORDS["neighbour"])
_ROUTE_KEY = re.compile(r'("[\w -]*(?:parent|next.?hop|routes)[\w -]*")\s*:', re.IGNORECASE)
_RECEIVER_KEY = re.compile(r'("receiver")\s*:', re.IGNORECASE)


class _Around(NamedTuple):
    """What the objects around a cell say of it."""

    node: str = ""
    parent: str = ""
    lengths: tuple[tuple[str, str], ...] = ()  # each with its name, from the outermost object in
    path: tuple[str, ...] = ()  # without the step to its node; it tells slotframes apart
    is_slotframe: bool = False  # whether the key that led here says that this is one


def json_table(text: str, policy: str, has_length: bool) -> Table:
    """`policy` is how the user named the file, and `has_length` is whether they gave a length."""
    document = parse_json(text)
    records = []
    places = []
    unclear = []  # the names of lengths in an unknown unit
    for cells, around in _lists_of_cells(document, _Around()):
        for number, cell in enumerate(cells, 1):
            places.append(f"{number} of node {quoted(around.node)}" if around.node else number)
            if not isinstance(cell, dict):
                raise InputError(f"cell {places[-1]} is not an object, as the others are")
            record = _record(cell, around, f"cell {places[-1]}")
            stated = [*around.lengths, *_lengths(cell)]
            record |= {name: n for name, n in stated if unit_of(name) is Unit.TIME}
            lengths = list(
                dict.fromkeys(n for name, n in stated if word_of(name) in WORDS["length"])
            )
            unclear += [name for name, _ in stated if unit_of(name) is Unit.UNKNOWN]
            if len(lengths) == 1:
                record["length"] = lengths[0]
            elif lengths and not has_length:
                raise InputError(
                    f"cell {places[-1]}: the file gives its frame several lengths, "
                    f"{some(lengths)}; keep the right one, or give the policy as {policy}@LENGTH"
                )
            records.append(record)
    if not records:
        raise InputError(
            'found no list of cells, such as [{"slot": 0, "sender": "a"}]; '
            f"{header_error(_first_keys(document))}"
        )
    names = {word_of(name): name for record in records for name in record}
    _refuse_unread_routes(text, records)
    if unclear and "length" in names:
        names["length"] = unclear[0]
    by_key = [{word_of(name): value for name, value in record.items()} for record in records]
    rows = [[record.get(word, "") for word in names] for record in by_key]
    return Table(
        names=list(names.values()),
        cells=np.array(rows, dtype=object),
        lines=np.array(places, dtype=object),
        unit=UNIT,
        notes=[],
    )


def _refuse_unread_routes(text: str, records: list[dict[str, str]]) -> None:
    """Cells with no receiver would take the shortest route, whatever the file says elsewhere."""
    are_named = [bool(_field(record, _RECEIVERS)) for record in records]
    if all(are_named) or any(_field(record, _PARENTS) for record in records):
        return
    unread = _ROUTE_KEY.search(text) or (None if any(are_named) else _RECEIVER_KEY.search(text))
    if unread:
        raise InputError(
            f"{unread[1]} is not read where it stands, so the routes may not be the file's; "
            'give each cell its "receiver"'
        )


def _lists_of_cells(value: Any, around: _Around) -> Iterator[tuple[list, _Around]]:
    if isinstance(value, list) and any(map(_is_cell, value)):
        yield value, around
    elif isinstance(value, list):
        for at, item in enumerate(value):
            if node := _field(item, WORDS["node"]):
                yield from _lists_of_cells(item, around._replace(node=node, parent=""))
            else:
                step = _field(item, _HANDLES) or f"[{at}]"
                yield from _lists_of_cells(item, around._replace(path=(*around.path, step)))
    elif isinstance(value, dict):
        node = around.node or _field(value, WORDS["node"])
        around = around._replace(
            node=node,
            parent=(_field(value, WORDS["parent"]) or around.parent) if node else "",
            lengths=(*around.lengths, *_lengths_around(value, around.is_slotframe)),
        )
        holds_slotframes = bool(around.path) and key(around.path[-1]) in _SLOTFRAMES
        for name, item in value.items():
            if key(name) in _LISTS_OF_NODES:
                for node, entry in _by_node(item):
                    yield from _lists_of_cells(
                        entry, around._replace(node=node, parent="", is_slotframe=False)
                    )
            else:
                is_slotframe = holds_slotframes or key(name) in (*_SLOTFRAME, *_SLOTFRAMES)
                inner = around._replace(path=(*around.path, name), is_slotframe=is_slotframe)
                yield from _lists_of_cells(item, inner)


def _lengths(holder: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """In any unit, each with its name."""
    for name, value in holder.items():
        if key(name) in WORDS["length"] and not _has_parts(value) and _text(value):
            yield name, _text(value)


def _lengths_around(holder: dict[str, Any], is_slotframe: bool) -> Iterator[tuple[str, str]]:
    """A `size` is a length only in a slotframe. That of a node or a file may be anything."""
    yield from _lengths(holder)
    if (is_slotframe or _field(holder, _SURE_HANDLES)) and not _field(holder, WORDS["node"]):
        yield from _lengths({f"slotframe {n}": v for n, v in holder.items() if key(n) == "size"})
    for name, item in holder.items():
        is_plain = isinstance(item, dict) and not any(map(_has_parts, item.values()))
        if key(name) in _SLOTFRAME and is_plain:  # it describes the cells beside it
            yield from _lengths_around(item, is_slotframe=True)


def _by_node(nodes: Any) -> Iterable[tuple[str, Any]]:
    if isinstance(nodes, dict):
        return nodes.items()
    if isinstance(nodes, list):
        return [(_field(entry, _NODE_NAMES), entry) for entry in nodes]
    return []


def _is_cell(value: Any) -> bool:
    return isinstance(value, dict) and any(key(name) in WORDS["slot"] for name in value)


def _field(value: Any, words: Iterable[str]) -> str:
    """The text under the first of `words` that an object has a single value for."""
    if not isinstance(value, dict):
        return ""
    single = {
        word_of(name): item for name, item in value.items() if not isinstance(item, dict | list)
    }
    return next((_text(single[word]) for word in words if word in single), "")


def _record(cell: dict[str, Any], around: _Around, place: str) -> dict[str, str]:
    record = {}
    for name, value in cell.items():
        if key(name) in KNOWN and key(name) not in WORDS["options"] and _has_parts(value):
            raise InputError(f"{place}: {quoted(name)} must be one value; give each its own cell")
        if word_of(name) not in (*_ADDRESSES, *WORDS["slotframe"], *WORDS["length"]):
            record[name] = _text(value)
    if around.node and not _field(cell, _SENDERS):
        record["node"] = around.node
    if around.parent and _field(cell, _SENDERS) in ("", around.node):
        record[NODES_PARENT] = around.parent
    handle = _field(cell, WORDS["slotframe"])
    record["slotframe"] = "/".join(filter(None, (*around.path, handle)))
    return record


def _has_parts(value: Any) -> bool:
    return isinstance(value, dict | list)


def _text(value: Any) -> str:
    """Options come as a list of words, or as an object of flags."""
    if isinstance(value, list):
        return "|".join(map(_text, value))
    if isinstance(value, dict):
        return "|".join(name for name, is_set in value.items() if is_set)
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else str(value)


def _first_keys(document: Any) -> list[str]:
    """Those of what looks most like a cell: the first object in a list, or else the document."""
    parts = document.values() if isinstance(document, dict) else [document]
    listed = (item for part in parts if isinstance(part, list) for item in part)
    found = next((item for item in listed if isinstance(item, dict)), document)
    return list(found) if isinstance(found, dict) else []
