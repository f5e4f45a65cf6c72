"""What each column of a frame's file means, and the values in it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

from aos_simpy._errors import InputError, located, some
from aos_simpy._model import checks
from aos_simpy._policies.frames.listing import is_broadcast
from aos_simpy._readers.frames.units import Unit, unit_of
from aos_simpy._readers.text.columns import key
from aos_simpy._readers.text.flags import loose_flag
from aos_simpy._readers.text.messages import quoted
from aos_simpy._readers.text.numbers import is_number, parse_number
from aos_simpy._readers.text.table import Table

NODES_PARENT = "node's parent"  # the column for what a JSON node says of all its cells
# Of several names in a header, the first here is taken. Those with "mac" are IEEE 802.15.4's.
_NAMES = {
    "slot": "slot, slot offset, timeslot, time offset, timeslot offset, ts, macTimeslot",
    "channel": "channel, channel offset, ch, ch offset, macChannelOffset, co",
    "sender": "sender, tx, tx node, transmitter, from",
    "receiver": "receiver, rx, rx node, to",
    # These are a hop's ends, unless other columns show that they are a route's.
    "source": "source, src, macSrcNodeAddress",
    "destination": "destination, dst, dest, target, macDstNodeAddress",
    # A table may list each node's own cells, those in which it listens too.
    "node": "sensor, node, node id, mote, mote id",
    "neighbour": "neighbour, neighbor, neighbour id, neighbor id, peer, macNodeAddress",
    "parent": "next hop, parent",
    NODES_PARENT: NODES_PARENT,
    "options": "options, option, link options, link option, cell options, macLinkOptions",
    "link type": "link type, macLinkType",
    "sends": "is tx, macTxType",
    "listens": "is rx, macRxType",
    "shared": "shared, is shared, macSharedType",
    "origin": "origin, flow",
    "open": "open",
    "length": "slotframe length, slotframe size, macSlotframeSize, length, frame length",
    "slotframe": "slotframe handle, macSlotframeHandle, slotframe id, slotframe, superframe id, "
    "superframe, frame id, frame",
}
WORDS = {meaning: [key(name) for name in names.split(",")] for meaning, names in _NAMES.items()}
KNOWN = {word for words in WORDS.values() for word in words}
_IN_SLOTS = (*WORDS["slot"], *WORDS["length"])
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")  # 1.000 may be one, or a thousand


def word_of(name: str) -> str:
    """As `key`, but a slot or a length that is in another unit is no known word."""
    word = key(name)
    if word in _IN_SLOTS and unit_of(name) in (Unit.TIME, Unit.SIZE):
        return f"{word} {unit_of(name).name}"
    return word


def header_error(names: Sequence[str]) -> InputError:
    """For a file whose columns, of these `names`, are not enough for a frame."""
    wanted = {
        "slot": _NAMES["slot"],
        "sender": f"{_NAMES['sender']}, {_NAMES['source']}, {_NAMES['node']}",
    }
    keys = set(map(word_of, names))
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
        self.table = _with_units_in_names(table)
        self.found = _by_meaning(self.table.names)
        if name := self.only_as_time("slot"):
            raise InputError(
                f"{name!r} is a time, and a frame counts slots, from 0; divide it by the length of "
                "a slot, and drop the unit from its name"
            )
        if "node" in self.found and self._holds_flags("sender") and self._holds_flags("receiver"):
            # Beside a node, tx and rx say what it does, and are not its link's ends.
            self.found["sends"] = self.found.pop("sender")
            self.found["listens"] = self.found.pop("receiver")
        self._drop_ends_of_routes()
        self._first_of("sender", "source", "node")
        # Whether the receivers are called destinations, and so may lie several hops away.
        self.has_destinations = (
            self._first_of("receiver", "neighbour", "destination") == "destination"
        )
        self.are_receivers_parents = "receiver" not in self.found and "parent" in self.found
        if self.are_receivers_parents:
            self._first_of("receiver", "parent")
        if "slot" not in self.found or "sender" not in self.found:
            raise header_error(self.table.names)

    @property
    def is_by_node(self) -> bool:
        """Whether a row in which a node listens has that node in the sender's column."""
        names = {key(self.table.names[at]) for at in self.found.values()}
        return not names.isdisjoint(WORDS["node"] + WORDS["neighbour"])

    def only_as_time(self, meaning: str) -> str | None:
        """The name of a column that gives it as a time, if no other gives it in slots."""
        if meaning in self.found:
            return None
        named = (name for name in self.table.names if key(name) in WORDS[meaning])
        return next((name for name in named if unit_of(name) is Unit.TIME), None)

    def in_unknown_units(self) -> list[str]:
        """The names of the columns that are taken to count slots, but may not."""
        used = (self.found[meaning] for meaning in ("slot", "length") if meaning in self.found)
        names = (self.table.names[at] for at in used)
        return [name for name in names if unit_of(name) is Unit.UNKNOWN]

    def other_lengths(self) -> list[str]:
        """The names of the columns that give another length than the one that is taken."""
        taken = set(self.texts("length")) | {""}
        return [
            name
            for at, name in enumerate(self.table.names)
            if word_of(name) in WORDS["length"] and not taken.issuperset(self.table.cells[:, at])
        ]

    def texts(self, meaning: str) -> list[str]:
        if meaning not in self.found:
            return [""] * len(self.table.cells)
        return list(self.table.cells[:, self.found[meaning]])

    def place(self, row: int, meaning: str) -> str:
        return self.table.place(row, self.found.get(meaning))

    def title(self, meaning: str) -> str:
        return self.table.title(self.found[meaning])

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

    def _drop_ends_of_routes(self) -> None:
        """Drop `source` and `destination` where they are those of a packet's whole way."""
        if "sender" not in self.found and self._node_sends_for_sources():
            del self.found["source"]
            if "parent" not in self.found:  # or else `follow_parents` decides, row by row
                self.found.pop("destination", None)

    def _node_sends_for_sources(self) -> bool:
        if not self.found.keys() >= {"node", "source"}:
            return False
        if key(self.table.names[self.found["node"]]) == "sensor":  # which may be the origin
            return False
        if "neighbour" in self.found:
            return True
        # If a row's node is at neither end, it relays; unless that column holds other names.
        far_end = next((m for m in ("receiver", "destination") if m in self.found), "parent")
        ends = zip(self.texts("source"), self.texts(far_end), strict=True)
        rows = list(zip(self.texts("node"), ends, strict=True))
        has_own = any(node == source for node, (source, _) in rows)
        return has_own and any(
            node and source and node not in (source, destination) and not is_broadcast(destination)
            for node, (source, destination) in rows
        )

    def _first_of(self, *meanings: str) -> str | None:
        """Give the first meaning to the first of these columns that there is, and drop the rest."""
        there = {meaning: self.found.pop(meaning) for meaning in meanings if meaning in self.found}
        first = next(iter(there), None)
        if first:
            self.found[meanings[0]] = there[first]
        return first


def _with_units_in_names(table: Table) -> Table:
    """Where a row of units has "[ms]" below "length", call that column "length [ms]"."""
    names = list(table.names)
    for at, (name, unit) in enumerate(zip(table.names, table.units, strict=False)):
        is_new = unit_of(name) is Unit.SLOTS and unit_of(unit) is not Unit.SLOTS
        if is_new and key(f"{name} {unit}") in _IN_SLOTS:
            names[at] = f"{name} {unit}"
    return replace(table, names=names)


def _by_meaning(names: Sequence[str]) -> dict[str, int]:
    keys = [word_of(name) for name in names]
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
