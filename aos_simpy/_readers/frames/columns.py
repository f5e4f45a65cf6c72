"""What each column of a frame's file means, and the values in it."""

from __future__ import annotations

import re
from collections.abc import Sequence

from aos_simpy._errors import InputError, located, some
from aos_simpy._model import checks
from aos_simpy._readers.text.columns import key
from aos_simpy._readers.text.flags import loose_flag
from aos_simpy._readers.text.messages import quoted
from aos_simpy._readers.text.numbers import is_number, parse_number
from aos_simpy._readers.text.table import Table

# Of several names in a header, the first here is taken. Those with "mac" are IEEE 802.15.4's.
_NAMES = {
    "slot": "slot, slot offset, timeslot, time offset, timeslot offset, ts, macTimeslot",
    "channel": "channel, channel offset, ch, ch offset, macChannelOffset, co",
    "sender": "sender, tx, tx node, transmitter, from, source, src, macSrcNodeAddress",
    "receiver": "receiver, rx, rx node, to, destination, dst, dest, target, macDstNodeAddress",
    # A table may list each node's own cells, those in which it listens too.
    "node": "sensor, node, node id, mote, mote id",
    "neighbour": "neighbour, neighbor, neighbour id, neighbor id, peer, macNodeAddress",
    "parent": "parent",
    "options": "options, option, link options, link option, cell options, macLinkOptions",
    "link type": "link type, macLinkType",
    "sends": "is tx, macTxType",
    "listens": "is rx, macRxType",
    "shared": "shared, is shared, macSharedType",
    "origin": "origin, flow",
    "open": "open",
    "length": "length, frame length, slotframe length, slotframe size, macSlotframeSize",
    "slotframe": "slotframe handle, macSlotframeHandle, slotframe id, slotframe, superframe id, "
    "superframe, frame id, frame",
}
WORDS = {meaning: [key(name) for name in names.split(",")] for meaning, names in _NAMES.items()}
KNOWN = {word for words in WORDS.values() for word in words}
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")  # 1.000 may be one, or a thousand


def header_error(names: Sequence[str]) -> InputError:
    """For a file whose columns, of these `names`, are not enough for a frame."""
    wanted = {
        "slot": _NAMES["slot"],
        "sender": f"{_NAMES['sender']}, {_NAMES['node']}",
    }
    keys = set(map(key, names))
    missing = [
        f"the {meaning} (one of: {listed})"
        for meaning, listed in wanted.items()
        if keys.isdisjoint(map(key, listed.split(",")))
    ]
    has = some((name[:40] for name in names if name), 12) or "no names"
    lacks = ", and ".join(missing) or "the sender apart from the flags tx and rx"
    return InputError(f"a frame must name {lacks}; this has {has}")


class Columns:
    """A table's columns by their meanings. One that is not there reads as empty."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.found = _by_meaning(table.names)
        if "node" in self.found and self._holds_flags("sender") and self._holds_flags("receiver"):
            # Beside a node, tx and rx say what it does, and are not its link's ends.
            self.found["sends"] = self.found.pop("sender")
            self.found["listens"] = self.found.pop("receiver")
        self._first_of("sender", "node")
        self._first_of("receiver", "neighbour", "parent")
        if "slot" not in self.found or "sender" not in self.found:
            raise header_error(table.names)

    @property
    def is_by_node(self) -> bool:
        """Whether a row in which a node listens has that node in the sender's column."""
        names = {key(self.table.names[at]) for at in self.found.values()}
        return not names.isdisjoint(WORDS["node"] + WORDS["neighbour"])

    def texts(self, meaning: str) -> list[str]:
        if meaning not in self.found:
            return [""] * len(self.table.cells)
        return list(self.table.cells[:, self.found[meaning]])

    def place(self, row: int, meaning: str) -> str:
        return self.table.place(row, self.found.get(meaning))

    def numbers(self, meaning: str) -> list[int | None]:
        numbers: list[int | None] = []
        cells = self.texts(meaning)
        are_decimals = all(cell.endswith(".000") for cell in cells if cell)
        for row, cell in enumerate(cells):
            with located(self.place(row, meaning)):
                if _THOUSANDS.fullmatch(cell) and not are_decimals:
                    raise InputError(f"{quoted(cell)} is ambiguous; write it with digits alone")
                if cell and not is_number(cell):
                    raise InputError(f"{quoted(cell)} is not a number; write a whole one, from 0")
                numbers.append(checks.whole(parse_number(cell), "it") if cell else None)
        return numbers

    def flags(self, meaning: str) -> list[bool]:
        """An empty cell is false."""
        flags = []
        for row, cell in enumerate(self.texts(meaning)):
            flag = loose_flag(cell) if cell else False
            if flag is None:
                raise InputError(
                    f"{self.place(row, meaning)}: {quoted(cell)} is neither true nor false; "
                    "write one of those, or 1 or 0"
                )
            flags.append(flag)
        return flags

    def _holds_flags(self, meaning: str) -> bool:
        if meaning not in self.found:
            return False
        is_named_so = key(self.table.names[self.found[meaning]]) in ("tx", "rx")
        return is_named_so and all(loose_flag(c) is not None for c in self.texts(meaning) if c)

    def _first_of(self, *meanings: str) -> None:
        """Give the first meaning to the first of these columns that there is, and drop the rest."""
        there = [self.found.pop(meaning) for meaning in meanings if meaning in self.found]
        if there:
            self.found[meanings[0]] = there[0]


def _by_meaning(names: Sequence[str]) -> dict[str, int]:
    keys = [key(name) for name in names]
    found = {}
    for meaning, words in WORDS.items():
        word = next((word for word in words if word in keys), None)
        if word is None:
            continue
        found[meaning] = keys.index(word)
        if keys.count(word) > 1:
            name = names[found[meaning]]
            raise InputError(f"several columns are called {name!r}; rename all but one")
    return found
