"""The cells of a JSON document as a table, whether they are in one list or in each node's."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from aos_simpy._errors import InputError
from aos_simpy._readers.frames.columns import KNOWN, WORDS, header_error, word_of
from aos_simpy._readers.frames.units import Unit, unit_of
from aos_simpy._readers.text.columns import key
from aos_simpy._readers.text.documents import parse_json
from aos_simpy._readers.text.messages import quoted
from aos_simpy._readers.text.table import Table

UNIT = "cell"  # what a place in the file is called
_LISTS_OF_NODES = ("nodes", "motes")
_NODE_NAMES = (*WORDS["node"], "name", "id")
_LENGTHS = (*WORDS["length"], "size")
_HANDLES = (*WORDS["slotframe"], "handle")
_SENDERS = (*WORDS["sender"], *WORDS["node"])
# `frame --out` writes these beside the names, which say the same.
_ADDRESSES = ("neighbouraddress", "originaddress")


class _Around(NamedTuple):
    """What the objects around a cell say of it."""

    node: str = ""
    length: str = ""
    timed_lengths: tuple[tuple[str, str], ...] = ()  # each with its name
    path: tuple[str, ...] = ()  # without the step to its node; it tells slotframes apart


def json_table(text: str) -> Table:
    document = parse_json(text)
    records = []
    places = []
    for cells, around in _lists_of_cells(document, _Around()):
        for number, cell in enumerate(cells, 1):
            places.append(f"{number} of node {quoted(around.node)}" if around.node else number)
            if not isinstance(cell, dict):
                raise InputError(f"cell {places[-1]} is not an object, as the others are")
            records.append(_record(cell, around, f"cell {places[-1]}"))
    if not records:
        raise InputError(
            'found no list of cells, such as [{"slot": 0, "sender": "a"}]; '
            f"{header_error(_first_keys(document))}"
        )
    names = {word_of(name): name for record in records for name in record}
    by_key = [{word_of(name): value for name, value in record.items()} for record in records]
    rows = [[record.get(word, "") for word in names] for record in by_key]
    return Table(
        names=list(names.values()),
        cells=np.array(rows, dtype=object),
        lines=np.array(places, dtype=object),
        unit=UNIT,
        notes=[],
    )


def _lists_of_cells(value: Any, around: _Around) -> Iterator[tuple[list, _Around]]:
    if isinstance(value, list) and any(map(_is_cell, value)):
        yield value, around
    elif isinstance(value, list):
        for at, item in enumerate(value):
            if node := _field(item, WORDS["node"]):
                yield from _lists_of_cells(item, around._replace(node=node))
            else:
                step = _field(item, _HANDLES) or f"[{at}]"
                yield from _lists_of_cells(item, around._replace(path=(*around.path, step)))
    elif isinstance(value, dict):
        around = around._replace(
            node=around.node or _field(value, WORDS["node"]),
            length=_field(value, _LENGTHS) or around.length,
            timed_lengths=(*around.timed_lengths, *_timed_lengths(value)),
        )
        for name, item in value.items():
            if key(name) in _LISTS_OF_NODES:
                for node, entry in _by_node(item):
                    yield from _lists_of_cells(entry, around._replace(node=node))
            else:
                yield from _lists_of_cells(item, around._replace(path=(*around.path, name)))


def _timed_lengths(holder: dict[str, Any]) -> Iterator[tuple[str, str]]:
    for name, value in holder.items():
        if key(name) in WORDS["length"] and unit_of(name) is Unit.TIME:
            yield name, _text(value)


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
    record = dict(around.timed_lengths)
    for name, value in cell.items():
        if key(name) in KNOWN and key(name) not in WORDS["options"] and _has_parts(value):
            raise InputError(f"{place}: {quoted(name)} must be one value; give each its own cell")
        if key(name) not in _ADDRESSES and key(name) not in WORDS["slotframe"]:
            record[name] = _text(value)
    if around.node and not _field(cell, _SENDERS):
        record["node"] = around.node
    if around.length and not _field(cell, WORDS["length"]):
        record["length"] = around.length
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
