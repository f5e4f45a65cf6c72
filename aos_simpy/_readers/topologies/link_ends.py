"""Which two columns of a table are a link's ends, where the header does not say so outright."""

from __future__ import annotations

import re

from aos_simpy._errors import InputError, some
from aos_simpy._readers.text.columns import key, mapping_option
from aos_simpy._readers.text.durations import words_in
from aos_simpy._readers.text.messages import option, quoted
from aos_simpy._readers.text.numbers import is_number
from aos_simpy._readers.text.table import Table

_MOST_COLUMNS = 20  # that are considered as ends
_MOST_KEYWORDS = 3
_SAMPLE_ROWS = 20
_FRACTION = re.compile(r"[+-]?\d*[.,]\d+|-\d+")
_DATE = re.compile(
    r"(?:19|20)\d\d[-/][01]\d[-/][0-3]\d(?![-/\d])|\d\d?[./]\d\d?[./](?:19|20)\d\d\b"
)
_OF_A_LINK = re.compile(
    "weight|cost|length|dist|rssi|lqi|snr|gain|loss|quality|^(pdr|prr|etx|success|delay|wired|type)$"
)
# As the last word of a name: tx_power is a measure, and power_meter is a node.
_MEASURE = re.compile(
    "weight|cost|length|dist(?:ance)?|rssi|lqi|snr|gain|loss|quality|pdr|prr|etx|success|delay"
    "|valid(?:ity)?|date|(?:date)?time|timestamp|year|power|temp(?:erature)?|phase"
    "|volt(?:age)?|current|packets|pkts|bytes|count|val|value"
)
_UNIT = re.compile("dbm?|[munk]?[svaw]|sec|min|hz|pct|percent|utc")
# What is left of an end's name without its mark, where that leaves no doubt.
_NODE = re.compile(
    "(?:bus|node|mote|vertex|junction|router|switch|host|device|station|site|gateway|ap|end|"
    "endpoint)?(?:id|name|mac|ip|eui|eui64|addr|address)?"
)
# What tells the names of two ends apart, as in bus0 and bus1, or from_bus and to_bus.
_PAIRS = (
    "0 1",
    "1 2",
    "a b",
    "i j",
    "from to",
    "src dst",
    "src dest",
    "source target",
    "tx rx",
    "start end",
)
_MARKS = " ".join(_PAIRS).split()


def paired(names: list[str], surely: bool = False) -> tuple[int, int] | None:
    """The one pair of columns that are named as two ends: of something, or `surely` of a link."""
    keys = [key(name) for name in names]
    pairs = {
        (at, keys.index(twin))
        for at, name in enumerate(keys)
        for first, second in map(str.split, _PAIRS)
        for stem, twin in (
            (name.removeprefix(first) if len(first) > 1 else name, second + name[len(first) :]),
            (name.removesuffix(first), name[: -len(first)] + second),
        )
        if stem != name
        and twin in keys
        and not (_OF_A_LINK.search(name) or _MEASURE.fullmatch(stem) or _is_measure(names[at]))
        and not re.match("[xyz].?$|col|field|lat|lon", name)
        and (not surely or (stem and _NODE.fullmatch(stem)))
    }
    return pairs.pop() if len(pairs) == 1 else None


def _is_measure(name: str) -> bool:
    words = [word.rstrip("0123456789") for word in words_in(re.sub(r"[(\[].*", "", name))]
    words = [word for word in words if word and word not in _MARKS and not _UNIT.fullmatch(word)]
    return bool(words and _MEASURE.fullmatch(words[-1]))


def _holds_measure(table: Table, column: int) -> bool:
    has_numbers = any(re.match(r"[-+.]?\d", cell) for cell in table.cells[:_SAMPLE_ROWS, column])
    return has_numbers and _is_measure(table.names[column])


def holds_dates(table: Table, column: int) -> bool:
    filled = [cell for cell in table.cells[:_SAMPLE_ROWS, column] if cell]
    return 2 * sum(bool(_DATE.match(cell)) for cell in filled) >= max(len(filled), 1)


def likely_ends(table: Table, free: list[int], found: dict[str, int]) -> list[int]:
    """The columns for the ends that have no name, if nothing speaks against them."""
    if not found and (pair := paired(table.names)):
        return list(pair)
    values = {c: set(table.cells[:, c]) - {""} for c in (*free[:_MOST_COLUMNS], *found.values())}
    if any(table.names):
        free = [c for c in free[:_MOST_COLUMNS] if not _holds_measure(table, c)]
        if len(free) + len(found) < 2:
            raise InputError(
                f"this is no list of links or of positions, by its columns ({some(table.names)}); "
                f"if two are a link's ends, name them with {mapping_option('source')} and "
                f"{mapping_option('target')}"
            )
        named = [c for c in free if not _OF_A_LINK.search(key(table.names[c]))]
        free = named if len(named) + len(found) >= 2 else free
    ends = [*found.values(), *free][:2]
    if not values[ends[0]] & values[ends[1]]:
        # Then the first column may be a row's name or a keyword, as in "gain 0 1 -57".
        is_keyword = len(values[ends[0]]) <= _MOST_KEYWORDS and not any(
            map(is_number, values[ends[0]])
        )
        others = free[2 - len(found) : _MOST_COLUMNS] if any(table.names) else []
        rivals = [
            c
            for c in others
            if values[c] & values[ends[1]] and not any(map(_FRACTION.fullmatch, values[c]))
        ]
        if is_keyword and len(free) > 3 and values[ends[1]] & values[free[2]]:
            rivals = free[2:3]
        if rivals:
            raise InputError(
                f"cannot tell which columns are a link's ends: {table.title(ends[0])} may be a "
                f"name or a keyword. Keep only the rows that are links, and name the ends, as in "
                f"{mapping_option('source', str(ends[1] + 1))} and "
                f"{mapping_option('target', str(rivals[0] + 1))}"
            )
    return free


def refuse_dates(table: Table, column: int, end: str) -> None:
    if holds_dates(table, column):
        raise InputError(
            f"{table.title(column)} holds dates, so it is no end of a link; if this is a list of "
            f"links, name its ends, as in {mapping_option(end)}"
        )


def refuse_measurements(nodes: set[str]) -> None:
    odd = sorted(filter(_FRACTION.fullmatch, nodes))
    if odd and len(odd) < len(nodes) and odd != ["-1"]:
        raise InputError(
            f"nodes would be named like measurements, such as {quoted(odd[0])}; name the ends, as "
            f"in {mapping_option('source', '1')} and {mapping_option('target', '2')}, or say "
            f"{option('format', 'matrix')} or {option('format', 'positions')}"
        )
