"""A file's cells that hold a number of slots, or a length of time that a scenario converts."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from aos_simpy._errors import InputError
from aos_simpy._model.sensor_fields import SLOT_KEYS
from aos_simpy._readers.text.column_units import OFTEN_FOREIGN, is_of_time, unread_unit
from aos_simpy._readers.text.columns import Column, key
from aos_simpy._readers.text.durations import is_duration, unit_in_name, words_in
from aos_simpy._readers.text.margins import is_units
from aos_simpy._readers.text.messages import quoted, warn
from aos_simpy._readers.text.numbers import is_number, parse_number
from aos_simpy._readers.text.table import Table

_MEANINGS = (*SLOT_KEYS, "delay")
_UNIT_CELL = re.compile(r"[(\[].*[)\]]|(?:in )?(?:1/)?[^\s\d]*|units?:.*", re.IGNORECASE)
_AMOUNT = re.compile(r"[0-9][\s-]*[^\W\d_]+|['’]s\b")  # "10 ms" is no column's unit


def spellings(meaning: str) -> tuple[str, ...]:
    """As `key` gives them, so that "period_ms" is among them."""
    units = ["", "us", "ms", "s", "sec"]
    if meaning in OFTEN_FOREIGN:  # "deadline_min" may well be a minimum
        units.append("min")
    return tuple(meaning + unit for unit in units)


def with_units_in_names(table: Table, chosen: Mapping[str, Column]) -> Table:
    """Where a row of units has "[ms]" below "period", call that column "period [ms]"."""
    timed = {*_MEANINGS, *(key(chosen[meaning]) for meaning in _MEANINGS if meaning in chosen)}
    columns = [at for at, name in enumerate(table.names) if timed & {key(name), str(at + 1)}]
    units = table.units or _commented_units(table)
    if not units:
        _warn_of_units_in_prose(table, columns)
    names = list(table.names)
    for at in columns:
        unit = units[at] if at < len(units) else ""
        if re.match(r"[(\[]\s*[\w/%]", unit) and unit not in names[at]:
            names[at] += f" {unit}"
    return replace(table, names=names)


def _commented_units(table: Table) -> Sequence[str]:
    """A comment with a unit for each column, such as "# -, ms, [s]"; all of them in brackets."""
    for _, row in reversed(table.remarks):
        cells = [cell.strip() for cell in row]
        if len(cells) != len(table.names) or not all(map(_UNIT_CELL.fullmatch, cells)):
            continue
        if any(is_units([cell]) or is_of_time(words_in(cell)[-1]) for cell in cells if cell):
            return [cell if is_units([cell]) else f"[{cell.strip('()[]')}]" for cell in cells]
    return ()


def _warn_of_units_in_prose(table: Table, columns: list[int]) -> None:
    """As in "# all times in ms", which does not say of which columns."""
    bare = [
        at
        for at in columns
        if key(table.names[at]) != "arrival"
        and len(words_in(table.names[at])) == 1
        and any(map(is_number, table.cells[:, at]))
    ]
    for line, row in table.remarks if bare else ():
        text = " ".join(filter(None, map(str.strip, row)))
        words = words_in(_AMOUNT.sub("", text))
        if any(map(is_of_time, words)) and "slots" not in words:
            name = table.names[bare[0]]
            warn(
                table.title(bare[0]),
                f"read in slots, whatever the comment on line {line} says ({quoted(text)}); put "
                f"the unit in the header, as in '{name} (ms)' or '{name} (slots)'",
            )
            return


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
    if unit := unit_in_name(name, meaning):
        return f"{number:.15g}{unit}"
    if unit := unread_unit(name, meaning):
        return f"{cell} ({unit})"  # degrees, say, which must not pass for slots
    return number
