"""A file's cells that hold a number of slots, or a length of time that a scenario converts."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from unicodedata import normalize

from aos_simpy._errors import InputError
from aos_simpy._model.sensor_fields import SLOT_KEYS
from aos_simpy._readers.text.columns import Column, key
from aos_simpy._readers.text.durations import is_duration, unit_in_name
from aos_simpy._readers.text.numbers import parse_number
from aos_simpy._readers.text.table import Table

# Files often have columns of these names that mean something else, such as a phase of the mains.
OFTEN_FOREIGN = ("period", "phase")


def spellings(meaning: str) -> tuple[str, ...]:
    """As `key` gives them, so that "period_ms" is among them."""
    return tuple(meaning + unit for unit in ("", "us", "ms", "s", "sec", "min"))


def with_units_in_names(table: Table, chosen: Mapping[str, Column]) -> Table:
    """Where a row of units has "[ms]" below "period", call that column "period [ms]"."""
    meanings = (*SLOT_KEYS, "delay")
    timed = {*meanings, *(key(chosen[meaning]) for meaning in meanings if meaning in chosen)}
    names = list(table.names)
    for at, (name, unit) in enumerate(zip(table.names, table.units, strict=False)):
        is_new_unit = re.match(r"[(\[]\s*[\w/%]", unit) and unit not in name
        if is_new_unit and timed & {key(name), str(at + 1)}:
            names[at] = f"{name} {unit}"
    return replace(table, names=names)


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
    other_unit = re.search(r"[(\[](?!.*slot)(.+)[)\]]", normalize("NFKC", name), re.IGNORECASE)
    if other_unit and meaning in OFTEN_FOREIGN:
        return f"{cell} {other_unit[1]}"  # degrees, say, which must not pass for slots
    return number
