"""A frame's grants in a network. The compiled engine runs this very code."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from aos_simpy._model.routing import Hop
from aos_simpy._policies.frames.timetable import Timetable

_NO_HOP = -1


class FrameRows(NamedTuple):
    """A row carries its `own` hop if that waits, and otherwise may carry any of `hops[first:end]`.

    With no frame, `first_row` has one entry.
    """

    first_row: np.ndarray  # by slot
    channel: np.ndarray  # by row
    own: np.ndarray  # the hop of its origin, or _NO_HOP
    first: np.ndarray
    end: np.ndarray
    hops: np.ndarray


def lay_out_frame(
    timetable: Timetable | None, hops: Sequence[Hop], names: Sequence[Hashable]
) -> FrameRows:
    if timetable is None:
        timetable = Timetable(rows=[], length=0, uplinks={})
        hops = []
    listed, ranges = _hops_by_sender(hops)
    hop_of = {(hops[place].link.sender, names[hops[place].origin]): place for place in listed}
    # Where nothing waits, the rows that name their origin still get its grant.
    rows = sorted(timetable.rows, key=lambda row: (row.slot, row.origin is None))
    choices = [
        ranges.get(row.sender, range(0)) if row.open or row.origin is None else range(0)
        for row in rows
    ]
    slots = np.array([row.slot for row in rows], dtype=np.int64)
    return FrameRows(
        first_row=slots.searchsorted(np.arange(timetable.length + 1)),
        channel=np.array([row.channel for row in rows], dtype=np.int64),
        own=np.array([hop_of.get((row.sender, row.origin), _NO_HOP) for row in rows], np.int64),
        first=np.array([choice.start for choice in choices], dtype=np.int64),
        end=np.array([choice.stop for choice in choices], dtype=np.int64),
        hops=np.array(listed, dtype=np.int64),
    )


def _hops_by_sender(hops: Sequence[Hop]) -> tuple[list[int], dict[Hashable, range]]:
    """The wireless hops, and each sender's part of that list."""
    by_sender: dict[Hashable, list[int]] = defaultdict(list)
    for place, hop in enumerate(hops):
        if hop.is_on_air:
            by_sender[hop.link.sender].append(place)
    listed: list[int] = []
    ranges: dict[Hashable, range] = {}
    for sender, places in by_sender.items():
        ranges[sender] = range(len(listed), len(listed) + len(places))
        listed += places
    return listed, ranges


def has_frame(frame: FrameRows) -> bool:
    return len(frame.first_row) > 1


def grant_by_frame(
    frame: FrameRows, slot: int, age: np.ndarray, granted: np.ndarray, channel: np.ndarray
) -> None:
    phase = slot % (len(frame.first_row) - 1)
    # The rows whose own origin waits go first, so that no other row takes their update.
    for row in range(frame.first_row[phase], frame.first_row[phase + 1]):
        own = frame.own[row]
        if own != _NO_HOP and age[own] > 0:
            granted[own] = True
            channel[own] = frame.channel[row]
    for row in range(frame.first_row[phase], frame.first_row[phase + 1]):
        oldest = frame.own[row]
        if oldest != _NO_HOP and age[oldest] > 0:
            continue
        for hop in frame.hops[frame.first[row] : frame.end[row]]:
            if not granted[hop] and (oldest == _NO_HOP or age[hop] > age[oldest]):
                oldest = hop
        if oldest != _NO_HOP:
            granted[oldest] = True
            channel[oldest] = frame.channel[row]
