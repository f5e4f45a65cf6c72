"""A frame's length: the user's, or else the file's, or else the least that holds its cells."""

from __future__ import annotations

from collections.abc import Sequence

from aos_simpy._errors import InputError, counted, located
from aos_simpy._limits import MAX_FRAME_LENGTH
from aos_simpy._model import checks
from aos_simpy._policies.frames.timetable import Row


def settle_length(
    rows: Sequence[Row], lengths: Sequence[int | None], given: int | None, name: str
) -> tuple[int, list[str]]:
    """The length, and what to tell the user of it. `lengths` has what each row states."""
    stated = _stated(rows, lengths)
    last = max(rows, key=lambda row: row.slot)
    if last.slot >= MAX_FRAME_LENGTH:
        raise InputError(
            f"{last.place}: slots count from 0, so slot {last.slot:,} makes the frame longer than "
            f"the limit of {MAX_FRAME_LENGTH:,} slots"
        )
    length = given or stated
    if length is None:
        return last.slot + 1, [_assumed(rows, last.slot + 1, name)]
    if not given:
        first = rows[lengths.index(stated)]
        with located(first.place):
            checks.whole(length, "the length", low=1, high=MAX_FRAME_LENGTH)
    if last.slot >= length:
        raise InputError(
            f"{last.place}: slots count from 0, so a frame of {length} has no slot {last.slot}"
        )
    if stated not in (None, length):
        return length, [f"the length is {length:,}, as you gave it, and not the file's {stated:,}"]
    return length, []


def _stated(rows: Sequence[Row], lengths: Sequence[int | None]) -> int | None:
    first = next((length for length in lengths if length is not None), None)
    for row, own in zip(rows, lengths, strict=True):
        if own not in (None, first):
            raise InputError(
                f"{row.place}: the length differs from the first, {first}; a file holds one "
                "slotframe, of one length"
            )
    return first


def _assumed(rows: Sequence[Row], length: int, name: str) -> str:
    text = (
        f"the file states no length, so the frame is taken to repeat every "
        f"{counted(length, 'slot')}, the fewest that hold its cells; if it is longer, give the "
        f"policy as {name}@LENGTH"
    )
    if min(row.slot for row in rows) == 1:
        text += ". Slot 0 is taken as idle; if none is, count from 0"
    return text
