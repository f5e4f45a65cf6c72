"""Read a poll list or a slotframe."""

from __future__ import annotations

from aos_simpy._errors import InputError, located
from aos_simpy._limits import MAX_FRAME_LENGTH
from aos_simpy._model import checks
from aos_simpy._policies.frames.table import FrameTable
from aos_simpy._policies.frames.timetable import Row
from aos_simpy._readers.text.columns import assign, key
from aos_simpy._readers.text.decoding import FilePath
from aos_simpy._readers.text.messages import quoted, warn
from aos_simpy._readers.text.numbers import is_number, parse_number
from aos_simpy._readers.text.table import Table, best_header, file_rows, read_table

_WORDS = {
    "slot": ("slot", "slotoffset", "timeslot", "timeoffset", "timeslotoffset", "ts"),
    "channel": ("channel", "channeloffset", "ch", "choffset"),
    "sender": ("sender", "tx", "txnode", "transmitter", "from", "source", "src", "sensor", "node"),
    "receiver": (
        "receiver",
        "rx",
        "rxnode",
        "to",
        "destination",
        "dst",
        "dest",
        "target",
        "parent",
    ),
    "origin": ("origin", "flow"),
    "length": ("length", "framelength", "slotframelength", "slotframesize"),
}
_KNOWN = {word for group in _WORDS.values() for word in group}
_NO_HEADER = (
    "a frame's header must name its slot and its sender, as in slot,channel,sender,receiver"
)


def read_frame(path: FilePath) -> FrameTable:
    with located(path):
        table = read_table(file_rows(path, None, None, _KNOWN, has_option=False), path, _locate)
        found = assign(table.names, _WORDS, {})
        if not {"slot", "sender"} <= found.keys():
            raise InputError(_NO_HEADER)
        if unused := [n for at, n in enumerate(table.names) if at not in found.values() and key(n)]:
            warn(
                path,
                f"ignored the columns {', '.join(map(repr, unused))}; every row is a transmission",
            )
        table.filled(found["slot"], "slot")
        table.filled(found["sender"], "sender")
        rows = _rows(table, found)
        length = _length(rows, _numbers(table, found.get("length")), path)
        return FrameTable(rows, length, is_trimmed=True)


def _rows(table: Table, found: dict[str, int]) -> tuple[Row, ...]:
    slots = _numbers(table, found["slot"])
    channels = _numbers(table, found.get("channel"))

    def name(row: int, meaning: str) -> str | None:
        if meaning not in found:
            return None
        return table.cells[row, found[meaning]] or None

    return tuple(
        Row(
            slot=slots[row],
            channel=channels[row],
            sender=name(row, "sender"),
            receiver=name(row, "receiver"),
            origin=name(row, "origin"),
            place=table.place(row),
        )
        for row in range(len(table.cells))
    )


def _length(rows: tuple[Row, ...], lengths: list[int | None], path: FilePath) -> int:
    """The frame's length: the one that rows state, or else the least that holds them all."""
    stated = [length for length in lengths if length is not None]
    if not stated:
        length = 1 + max(row.slot for row in rows)
        if min(row.slot for row in rows) == 1:
            warn(path, f"slot 0 is taken as idle, in a frame of {length}; if none is, count from 0")
        return length
    length = stated[0]
    for row, own in zip(rows, lengths, strict=True):
        if own not in (None, length):
            raise InputError(f"{row.place}: the length differs from the first, {length}")
    for row in rows:
        if row.slot >= length:
            raise InputError(
                f"{row.place}: slots count from 0, so a frame of {length} has no slot {row.slot}"
            )
    return length


def _locate(rows: list[list[str]], remark: list[bool]) -> tuple[int | None, int]:
    at = best_header(rows, _KNOWN, least=2)
    if at is None:
        raise InputError(_NO_HEADER)
    return at, at + 1


def _numbers(table: Table, column: int | None) -> list:
    numbers: list[int | None] = []
    for row in range(len(table.cells)):
        cell = "" if column is None else table.cells[row, column]
        with located(table.place(row, column)):
            if cell and not is_number(cell):
                raise InputError(f"{quoted(cell)} is not a number; write a whole one, from 0")
            numbers.append(
                checks.whole(parse_number(cell), "it", high=MAX_FRAME_LENGTH) if cell else None
            )
    return numbers
