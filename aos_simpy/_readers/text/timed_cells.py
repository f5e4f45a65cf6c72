"""A file's cells that hold a number of slots, or a length of time that a scenario converts."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from aos_simpy._errors import InputError
from aos_simpy._model.sensor_fields import SLOT_KEYS
from aos_simpy._readers.text.column_units import (
    OFTEN_FOREIGN,
    is_of_time,
    is_plainly_of_time,
    read_unit,
    unread_unit,
)
from aos_simpy._readers.text.columns import Column, key
from aos_simpy._readers.text.delimited import Rows
from aos_simpy._readers.text.durations import is_duration, words_in
from aos_simpy._readers.text.margins import is_units
from aos_simpy._readers.text.messages import quoted, warn
from aos_simpy._readers.text.numbers import is_number, parse_number
from aos_simpy._readers.text.table import Locate, Table

_MEANINGS = (*SLOT_KEYS, "delay")
_LABEL = re.compile(r"units?: *(.*)", re.IGNORECASE)
_ANNOUNCED = re.compile(r"(?:\bin |\bunits? |[(\[:=/] ?)([^\W\d_]+)")  # "in h", but not "Hall H"
_AMOUNT = re.compile(r"[0-9][\s-]*[^\W\d_]+|['’]s\b")  # "10 ms" is no column's unit


def spellings(meaning: str) -> tuple[str, ...]:
    """As `key` gives them, so that "period_ms" is among them."""
    units = ["", "us", "ms", "s", "sec"]
    if meaning in OFTEN_FOREIGN:  # "deadline_min" may well be a minimum
        units.append("min")
    return tuple(meaning + unit for unit in units)


def _timed_columns(table: Table, chosen: Mapping[str, Column]) -> list[int]:
    timed = {*_MEANINGS, *(key(chosen[meaning]) for meaning in _MEANINGS if meaning in chosen)}
    return [at for at, name in enumerate(table.names) if timed & {key(name), str(at + 1)}]


def with_units_in_names(table: Table, chosen: Mapping[str, Column]) -> Table:
    """Where a row of units has "[ms]" below "period", call that column "period [ms]"."""
    units = table.units or _commented_units(table)
    names = list(table.names)
    for at in _timed_columns(table, chosen):
        unit = units[at] if at < len(units) else ""
        if re.match(r"[(\[]\s*[\w/%]", unit) and unit not in names[at]:
            names[at] += f" {unit}"
    return replace(table, names=names, units=units)


def _commented_units(table: Table) -> Sequence[str]:
    """A comment with nothing but a unit for each column, such as "# -, ms, [s]"; in brackets."""
    for _, row in reversed(table.remarks):
        cells = [cell.strip() for cell in row]
        if len(cells) != len(table.names):
            continue
        if label := _LABEL.fullmatch(cells[0]):
            cells[0] = label[1] if is_of_time(label[1].lower()) else "-"
        bare = [cell.lower().removeprefix("in ") for cell in cells if not is_units([cell])]
        # Letters alone, as in "# s d h", may as well be symbols.
        is_plain = len(bare) < len(cells) or all(len(cell) > 1 for cell in bare)
        is_filled = any(letter.isalpha() or letter == "%" for letter in "".join(cells))
        if is_plain and is_filled and all(is_of_time(cell.removeprefix("1/")) for cell in bare):
            return [cell if is_units([cell]) else f"[{cell}]" for cell in cells]
    return ()


class Asides:
    """A table's titles and comments. One such as "All in ms" does not say of which columns."""

    def __init__(self, source: Rows, locate: Locate) -> None:
        self._source = source
        self._locate = locate
        self._titles: list[list[str]] = []
        self._header: list[str] = []  # which may be a comment

    def locate(self, rows: list[list[str]], remark: list[bool]) -> tuple[int | None, int]:
        """To read the table with, so that its titles are seen."""
        header, first = self._locate(rows, remark)
        top = first if header is None else header
        self._titles = [rows[at] for at in range(top) if not remark[at]]
        self._header = [] if header is None else rows[header]
        return header, first

    def warn_of_units(self, table: Table, chosen: Mapping[str, Column]) -> None:
        """To call once all rows have been read. `table` may be the first piece."""
        bare = [
            at
            for at in _timed_columns(table, chosen)
            if key(table.names[at]) != "arrival"
            and len(words_in(table.names[at])) == 1
            and not is_plainly_of_time(key(table.names[at]))
            and any(map(is_number, table.cells[:, at]))
        ]
        if not bare:
            return
        asides = [("the title", row) for row in self._titles]
        asides += [(f"the comment on line {line}", row) for line, row in self._source.comments]
        for place, row in asides:
            cells = [cell.strip() for cell in row]
            if table.units and len(cells) == len(table.names):
                continue  # the row of units itself
            text = " ".join(filter(None, cells))
            if cells != self._header and _names_a_unit(text):
                name = table.names[bare[0]] or "NAME"
                warn(
                    table.title(bare[0]),
                    f"read in slots, whatever {place} says ({quoted(text)}); put the unit in the "
                    f"header, as in '{name} (ms)' or '{name} (slots)'",
                )
                return


def _names_a_unit(text: str) -> bool:
    text = _AMOUNT.sub("", text).replace("slot(s)", "slots")
    is_announced = any(map(is_of_time, _ANNOUNCED.findall(text.lower())))
    return is_announced or any(w == "s" or is_plainly_of_time(w) for w in words_in(text))


def timed_cell(cell: str, meaning: str, name: str, decimal: str | None) -> float | str:
    """Slots, or text such as "250ms". The unit may be in the cell, or in the column's `name`."""
    if is_duration(cell):
        return cell
    try:
        number = parse_number(cell, decimal)
    except InputError:
        if meaning in OFTEN_FOREIGN:
            return cell  # the scenario decides, once it has the whole column
        raise
    if unit := read_unit(name, meaning):
        return f"{number:.15g}{unit}"
    if unit := unread_unit(name, meaning):
        return f"{cell} ({unit})"  # degrees, say, which must not pass for slots
    return number
