"""What a node does in each cell of a TSCH schedule, from words, bit masks or columns of flags."""

from __future__ import annotations

import re
from enum import Flag, auto
from unicodedata import normalize

from aos_simpy._errors import InputError, located
from aos_simpy._readers.frames.columns import Columns
from aos_simpy._readers.text.columns import key
from aos_simpy._readers.text.messages import quoted
from aos_simpy._readers.text.numbers import loose_number


class Use(Flag):
    PLAIN = 0
    TX = auto()
    RX = auto()
    SHARED = auto()
    BEACON = auto()
    DOWNLINK = auto()
    OFF = auto()


_SPELLINGS = {
    Use.TX: "tx t transmit send",
    Use.RX: "rx r receive recv listen",
    Use.TX | Use.RX: "txrx rxtx",
    Use.SHARED: "shared sh",
    Use.BEACON: "advertising advertisingonly adv beacon eb broadcast discovery",
    Use.DOWNLINK: "downlink down",
    Use.OFF: "off idle sleep serialrx",
    Use.PLAIN: "normal dedicated unicast data uplink up timekeeping priority",
}
_WORDS = {word: use for use, words in _SPELLINGS.items() for word in words.split()}
# As in Contiki-NG's LINK_OPTION_TX, OpenWSN's CELLTYPE_TX and the 6TiSCH simulator's CELLOPTION_TX.
_PREFIX = re.compile(r"(?:link|cell)_?(?:option|type)_")
_TWO_WORDS = re.compile(r"(time|advertising)[\W_](keeping|only)")
# IEEE 802.15.4's link options. The next two bits, timekeeping and priority, change nothing here.
_BITS = {1: Use.TX, 2: Use.RX, 4: Use.SHARED}
_MASKS = range(32)
_LINK_TYPES = {0: Use.PLAIN, 1: Use.BEACON, 2: Use.BEACON}  # 2 is Contiki-NG's "advertising only"
_VAGUE_NAMES = ("type", "celltype", "slottype", "direction", "dir", "action", "mode", "role")


def read_uses(columns: Columns) -> list[Use]:
    """Each row's. One that says nothing else sends."""
    uses = [Use.PLAIN] * len(columns.table.cells)
    for meaning in ("options", "link type", *_adopt_vague_columns(columns)):
        for row, cell in enumerate(columns.texts(meaning)):
            if cell:
                with located(columns.place(row, meaning)):
                    uses[row] |= _parse(cell, meaning)
    for meaning, use in (("sends", Use.TX), ("listens", Use.RX), ("shared", Use.SHARED)):
        for row, flag in enumerate(columns.flags(meaning)):
            if flag:
                uses[row] |= use
    has_listeners = any(Use.RX in use for use in uses) or "sends" in columns.found
    for row, use in enumerate(uses):
        if not use and has_listeners:
            place = columns.table.place(row)
            raise InputError(f"{place}: this cell is neither TX nor RX; say which, or remove it")
    return [use if use & (Use.RX | Use.OFF) else use | Use.TX for use in uses]


def _adopt_vague_columns(columns: Columns) -> list[str]:
    """A column such as `type` may hold anything, so it counts only if its words show that."""
    adopted = []
    for at, name in enumerate(columns.table.names):
        if key(name) not in _VAGUE_NAMES:
            continue
        uses = [_from_words(cell) for cell in set(columns.table.cells[:, at]) if cell]
        if None not in uses or any(use and Use.RX in use for use in uses):
            adopted.append(f"column {at}")
            columns.found[adopted[-1]] = at
    return adopted


def _parse(cell: str, meaning: str) -> Use:
    number = _number(cell)
    if number is not None and meaning == "options":
        return _from_mask(number, cell)
    if number is not None and meaning == "link type":
        if number not in _LINK_TYPES:
            raise InputError(f"{quoted(cell)} is no link type; 0 is normal, and 1 is advertising")
        return _LINK_TYPES[number]
    use = _from_words(cell)
    if use is None:
        raise InputError(
            f"{quoted(cell)} is not understood; write TX, RX, shared, advertising, normal or off, "
            "or several of them, as in TX|shared"
        )
    return use


def _number(cell: str) -> int | None:
    if re.fullmatch("0x[0-9a-f]{1,8}|0b[01]{1,32}", cell.lower()):
        return int(cell, 0)
    number = loose_number(cell)
    return int(number) if number is not None and number.is_integer() else None


def _from_mask(mask: int, cell: str) -> Use:
    use = Use.PLAIN
    for bit, meant in _BITS.items():
        if mask & bit:
            use |= meant
    # Some stacks number their options otherwise, and such a number gives them away.
    if mask not in _MASKS or not use & (Use.TX | Use.RX):
        raise InputError(
            f"{quoted(cell)} is neither TX nor RX by the bits of IEEE 802.15.4 (1 TX, 2 RX, "
            "4 shared, 8 timekeeping); write the options as words"
        )
    return use


def _from_words(cell: str) -> Use | None:
    text = _TWO_WORDS.sub(r"\1\2", _PREFIX.sub("", normalize("NFKC", cell).casefold()))
    use = Use.PLAIN
    for word in re.findall(r"[^\W_]+", text):
        if word not in _WORDS:
            return None
        use |= _WORDS[word]
    return use
