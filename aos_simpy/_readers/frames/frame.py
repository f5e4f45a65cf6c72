"""Read a poll list or a slotframe."""

from __future__ import annotations

import os
import re
import warnings

from aos_simpy._errors import AosWarning, InputError, counted, located, some
from aos_simpy._policies.frames.listing import OtherCells
from aos_simpy._policies.frames.table import FrameTable
from aos_simpy._policies.frames.timetable import Row
from aos_simpy._readers.frames.cell import Cell, may_carry_updates
from aos_simpy._readers.frames.columns import KNOWN, NODES_PARENT, WORDS, Columns, header_error
from aos_simpy._readers.frames.json_cells import UNIT, json_table
from aos_simpy._readers.frames.length import settle_length
from aos_simpy._readers.frames.options import Use, read_uses
from aos_simpy._readers.frames.parents import follow_parents
from aos_simpy._readers.text.columns import key
from aos_simpy._readers.text.decoding import FilePath
from aos_simpy._readers.text.delimited import split_rows
from aos_simpy._readers.text.messages import warn
from aos_simpy._readers.text.opening import byte_pieces
from aos_simpy._readers.text.other_kinds import JSON_START, XML_START, doubting, other_kind
from aos_simpy._readers.text.table import Table, best_header, file_content, read_table, usual_width

_AS_FLOAT = re.compile(r"^([0-9]+)\.0+$")
_SLOT = re.compile("slot|time.?offset", re.IGNORECASE)
_WANTED = (
    "frame: expected a table with the columns slot and sender, or JSON such as "
    '[{"slot": 0, "sender": "a"}]'
)
_HEAD_CHARACTERS = 100_000
_MOST_BYTES_FOR_A_HINT = 8 * 1024**2


def read_frame(path: FilePath, name: str, length: int | None = None) -> FrameTable:
    """`name` is how the user wrote the path, and `length` is theirs, if they gave one."""
    with located(path):
        columns = Columns(_table(path, name, has_length=bool(length)))
        _check_slots_and_length(columns, path, name, length)
        listed = follow_parents(_cells(columns), columns, path)
        _warn_of_unused(columns, listed, path)
        cells, notes = _one_slotframe(listed, columns)
        rows = [cell.row for cell in cells]
        length, said = settle_length(rows, [cell.length for cell in cells], length, name)
        if all(Use.OFF in cell.use for cell in cells):
            raise InputError("every cell is off; list those in which nodes send")
        dedicated, others = _by_use(cells, columns.is_by_node or _listeners_come_first(cells))
    run = {cell.slotframe for cell in cells}
    apart = (cell.row for cell in listed if cell.slotframe not in run and Use.OFF not in cell.use)
    others = others._replace(other_slotframes=tuple(apart))
    is_trimmed = columns.table.unit != UNIT  # JSON keeps a name's outer spaces
    return FrameTable(dedicated, length, name, is_trimmed, others=others, notes=(*said, *notes))


def looks_like_frame(path: FilePath) -> bool:
    """Whether it has slots and senders. A column `ts` is more often a time, so does not count."""
    if not os.path.isfile(path):  # a pipe can be read only once
        return False
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AosWarning)
            next(byte_pieces(path, _MOST_BYTES_FOR_A_HINT), None)  # which refuses a larger file
            content = file_content(path, None, None, KNOWN, has_option=False)
            if isinstance(content, str) and not _SLOT.search(content, endpos=_HEAD_CHARACTERS):
                return False  # at once, since a topology may be large
            names = _table(path, "", has_length=True).names
    except InputError:
        return False
    words = set(map(key, names)) - {"ts"}
    senders = (*WORDS["sender"], *WORDS["source"], *WORDS["node"])
    return not words.isdisjoint(WORDS["slot"]) and not words.isdisjoint(senders)


def _table(path: FilePath, name: str, has_length: bool) -> Table:
    content = file_content(path, None, None, KNOWN, has_option=False)
    if not isinstance(content, str):
        return read_table(content, path, _locate)
    other = other_kind(content, KNOWN) or ("XML" if XML_START.match(content) else None)
    with doubting(other, _WANTED, path):
        if JSON_START.match(content) or os.fspath(path).lower().endswith(".json"):
            return json_table(content, name, has_length)
        return read_table(split_rows(content), path, _locate)


def _locate(rows: list[list[str]], remark: list[bool]) -> tuple[int | None, int]:
    at = best_header(rows, KNOWN, least=2)
    if at is None:
        width = usual_width(rows)
        raise header_error(next(row for row in rows if len(row) == width))
    return at, at + 1


def _check_slots_and_length(
    columns: Columns, path: FilePath, name: str, length: int | None
) -> None:
    if not length and (timed := columns.only_as_time("length")):
        raise InputError(
            f"{timed!r} is a time, and a frame's length is a number of slots; divide it by the "
            f"length of a slot, and give the policy as {name}@LENGTH"
        )
    if not length and (others := columns.other_lengths()):
        warn(
            path,
            f"took the length from {columns.title('length')}, though {some(others)} gives "
            f"another; if that is the frame's, give the policy as {name}@LENGTH",
        )
    if unclear := columns.in_unknown_units():
        warn(path, f"took {some(unclear)} to count slots; convert it if it does not")


def _cells(columns: Columns) -> list[Cell]:
    columns.table.filled(columns.found["slot"], "slot")
    slots = columns.numbers("slot")
    channels = columns.numbers("channel")
    senders = columns.texts("sender")
    receivers = columns.texts("receiver")
    parents = [
        own or of_node
        for own, of_node in zip(columns.texts("parent"), columns.texts(NODES_PARENT), strict=True)
    ]
    if all(sender.isdigit() for sender in senders if sender):
        # pandas writes 2.0 for node 2 in a column with an empty cell, such as the sink's parent.
        receivers = [_AS_FLOAT.sub(r"\1", name) for name in receivers]
        parents = [_AS_FLOAT.sub(r"\1", name) for name in parents]
    origins = columns.texts("origin")
    are_open = columns.flags("open")
    slotframes = columns.texts("slotframe")
    lengths = columns.numbers("length")
    cells = []
    for at, use in enumerate(read_uses(columns)):
        row = Row(
            slot=slots[at] or 0,
            channel=channels[at],
            sender=senders[at] or None,
            receiver=receivers[at] or None,
            origin=origins[at] or None,
            open=are_open[at],
            place=columns.table.place(at),
        )
        cell = Cell(row, use, slotframes[at], lengths[at], parents[at] or None)
        if row.sender is None and may_carry_updates(cell):
            place = columns.place(at, "sender")
            raise InputError(f"{place}: the sender is missing; fill it in or remove the row")
        cells.append(cell)
    return cells


def _warn_of_unused(columns: Columns, cells: list[Cell], path: FilePath) -> None:
    used = set(columns.found.values())
    if columns.table.unit == UNIT:  # where the node is the one whose list holds the cell
        used |= {at for at, name in enumerate(columns.table.names) if name == "node"}
    if unused := [n for at, n in enumerate(columns.table.names) if at not in used and key(n)]:
        so = "; every row is a transmission" if all(Use.TX in cell.use for cell in cells) else ""
        warn(path, f"ignored the columns {some(unused, 20)}{so}")


def _one_slotframe(cells: list[Cell], columns: Columns) -> tuple[list[Cell], list[str]]:
    """The cells of the slotframe that carries updates. Stacks often keep beacons in another."""
    first_rows: dict[str, Row] = {}
    for cell in filter(may_carry_updates, cells):
        first_rows.setdefault(cell.slotframe, cell.row)
    if len(first_rows) > 1:
        second = list(first_rows.values())[1]
        cure = "keep the cells of the one that carries the updates"
        if columns.table.unit != UNIT:
            cure += f", or if all are one slotframe, remove {columns.title('slotframe')}"
        raise InputError(
            f"{second.place}: the file holds several slotframes ({some(first_rows)}), and only one "
            f"can be run; {cure}"
        )
    kept = [cell for cell in cells if cell.slotframe in first_rows]
    if len(kept) in (0, len(cells)):
        return cells, []
    rest = dict.fromkeys(cell.slotframe for cell in cells if cell.slotframe not in first_rows)
    note = (
        f"only the slotframe {some(first_rows)} is run; left out "
        f"{counted(len(cells) - len(kept), 'cell')} of {some(rest)}, where no node sends to a "
        "parent, though on a real stack they may take slots from it"
    )
    return kept, [note]


def _listeners_come_first(cells: list[Cell]) -> bool:
    """Whether more RX rows match a TX row once their two ends are swapped."""
    sent = {(c.row.slot, c.row.sender, c.row.receiver) for c in cells if Use.TX in c.use}
    heard = [cell.row for cell in cells if Use.RX in cell.use and Use.TX not in cell.use]
    as_written = sum((row.slot, row.sender, row.receiver) in sent for row in heard)
    swapped = sum((row.slot, row.receiver, row.sender) in sent for row in heard)
    return swapped > as_written


def _by_use(cells: list[Cell], is_by_node: bool) -> tuple[tuple[Row, ...], OtherCells]:
    """The rows in which a node sends in a cell of its own, and the rest."""
    dedicated = []
    shared = []
    listening = []
    for_all = []
    downlink = []
    for cell in cells:
        row = cell.row
        if Use.OFF in cell.use:
            continue
        if Use.RX in cell.use:
            turned = row._replace(sender=row.receiver, receiver=row.sender)
            listening.append(turned if is_by_node else row)
        if cell.is_for_all:
            for_all.append(row)
        elif Use.TX not in cell.use:
            continue
        elif Use.DOWNLINK in cell.use:
            downlink.append(row)
        elif Use.SHARED in cell.use:
            shared.append(row)
        else:
            dedicated.append(row)
    return tuple(dedicated), OtherCells(
        shared=tuple(shared),
        listening=tuple(listening),
        for_all=tuple(for_all),
        downlink=tuple(downlink),
    )
