"""Pick, from all the cells that a real schedule lists, those that carry updates to the sink."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import NamedTuple

from aos_simpy._errors import InputError, counted
from aos_simpy._model.topology import Link
from aos_simpy._policies.frames.downlinks import find_downlinks
from aos_simpy._policies.frames.timetable import Row

# A spreadsheet's ' may stand before -1.
_BROADCAST = re.compile(
    r"'?(?:65535(?:\.0+)?|-1(?:\.0+)?|(?:0x)?ff(?:[:.-]?ff)+|\*|-|broadcast|bcast|all|any|none|null)",
    re.IGNORECASE,
)
ANYONE = object()  # stands for a broadcast address


def is_broadcast(name: Hashable) -> bool:
    """Whether `name` is such an address, unless a node has it."""
    return isinstance(name, str) and _BROADCAST.fullmatch(name) is not None


class OtherCells(NamedTuple):
    """What a file lists besides the cells that a sender has to itself."""

    shared: tuple[Row, ...] = ()  # to one neighbour, but open to other senders
    listening: tuple[Row, ...] = ()  # from the receiver's side; no sender means any
    for_all: tuple[Row, ...] = ()  # beacons, and cells that are shared with whoever is near
    downlink: tuple[Row, ...] = ()  # marked as such
    other_slotframes: tuple[Row, ...] = ()  # which carry no updates


def toward_sink(
    dedicated: Sequence[Row], others: OtherCells, usual: Mapping[Hashable, Link]
) -> tuple[list[Row], list[str]]:
    """The rows to run, and what to say of the rest. `usual` has the shortest routes."""
    sent = _with_listeners([*dedicated, *others.shared], others.listening)
    unicast = [row for row in sent if not _is_for_anyone(row)]
    away = find_downlinks(unicast, usual)
    upward = [row for row in unicast if (row.sender, row.receiver) not in away]
    shared = set(sent[len(dedicated) :]).intersection(upward)
    contended = _contended(upward, shared)
    kept = [row for row in upward if row not in contended]
    left_out = {
        "for beacons, broadcasts or any neighbour": [
            *others.for_all,
            *filter(_is_for_anyone, sent),
        ],
        "for the downlink, away from the sink": [
            *others.downlink,
            *(row for row in unicast if (row.sender, row.receiver) in away),
        ],
        "that several senders share, since contention is not modelled": [
            row for row in upward if row in contended
        ],
    }
    notes = [
        f"left out {_cells(rows)} {why} {_first(rows)}" for why, rows in left_out.items() if rows
    ]
    if not kept and (notes or others.listening):
        if others.listening:
            notes.append("an RX cell is no transmission, so list each sender's TX cells")
        raise InputError(f"no cell carries updates toward the sink: {'; '.join(notes)}")
    if alone := [row for row in kept if row in shared]:
        notes.append(
            f"ran {_cells(alone)} as dedicated, with no backoff after a loss, though marked as "
            f"shared {_first(alone)}"
        )
    if others.listening:
        parents = {name: link.receiver for name, link in usual.items()}
        parents |= {row.sender: row.receiver for row in kept if row.receiver is not None}
        as_run = [row._replace(receiver=parents[row.sender]) for row in kept]
        not_run = [row for rows in left_out.values() for row in rows]
        notes += _unmatched(as_run, not_run, others.listening)
    return kept, notes


def _with_listeners(sent: list[Row], listeners: Sequence[Row]) -> list[Row]:
    """A row that names no receiver is for the node that listens, if that pairing is clear."""
    listening = _by_slot(listeners)
    sending = _by_slot(sent)

    def completed(row: Row) -> Row:
        heard = _in_same_cell(row, listening) if row.receiver is None else []
        if len(heard) != 1 or heard[0].receiver == row.sender:
            return row
        is_clear = _in_same_cell(heard[0], sending) == [row]
        return row._replace(receiver=heard[0].receiver) if is_clear else row

    return list(map(completed, sent))


def _is_for_anyone(row: Row) -> bool:
    return row.sender is ANYONE or row.receiver is ANYONE


def _contended(upward: Sequence[Row], shared: set[Row]) -> set[Row]:
    senders = defaultdict(set)
    for row in upward:
        senders[row.slot, row.channel, row.receiver].add(row.sender)
    return {row for row in shared if len(senders[row.slot, row.channel, row.receiver]) > 1}


def _unmatched(kept: list[Row], not_run: list[Row], listeners: Sequence[Row]) -> Iterator[str]:
    """Of cells that only one end has, which on a real stack carry nothing."""
    listening = _by_slot(listeners)
    if unheard := [row for row in kept if not _in_same_cell(row, listening)]:
        yield (
            f"the receiver has no RX cell to match {_cells(unheard, 'TX')} {_first(unheard)}; "
            "the run assumes that it listens"
        )
    sending = _by_slot(kept + not_run)
    if idle := [row for row in listeners if not _in_same_cell(row, sending)]:
        yield (
            f"no TX cell matches {_cells(idle, 'RX')} {_first(idle)}; an RX cell is no "
            "transmission, so add the sender's if it has one"
        )


def _by_slot(rows: Sequence[Row]) -> dict[int, list[Row]]:
    by_slot = defaultdict(list)
    for row in rows:
        by_slot[row.slot].append(row)
    return by_slot


def _in_same_cell(row: Row, others: Mapping[int, list[Row]]) -> list[Row]:
    """Those of `others`, by slot, that may be the same transmission as `row`."""

    def agree(one: Hashable, other: Hashable) -> bool:
        return one == other or one in (None, ANYONE) or other in (None, ANYONE)

    return [
        other
        for other in others.get(row.slot, ())
        if agree(row.channel, other.channel)
        and agree(row.sender, other.sender)
        and agree(row.receiver, other.receiver)
    ]


def _cells(rows: Sequence[Row], kind: str = "") -> str:
    return counted(len(rows), f"{kind} cell".strip())


def _first(rows: Sequence[Row]) -> str:
    return f"({rows[0].place})" if len(rows) == 1 else f"(such as {rows[0].place})"
