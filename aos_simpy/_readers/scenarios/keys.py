"""A scenario's keys: checking their spelling, and setting them by dotted name."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np

from aos_simpy._errors import InputError, did_you_mean
from aos_simpy._limits import MAX_NESTING
from aos_simpy._model.penalty import Penalty, read_penalty
from aos_simpy._readers.text.messages import shortened
from aos_simpy._readers.text.numbers import parse_number, parse_numbers

# Tables whose keys are the user's own names, which keep their letter case.
_NAMED = ("chains", "nodes", "columns", "sweep")
_ALTERNATIVES = {
    "stay": "transitions",
    "transitions": "stay",
    "power": "exponential",
    "exponential": "power",
}
BARE_PENALTY = 'as a bare number is none; write "power 2", "deadline" or a list'
_PENALTY = re.compile(r"[{\s]*(power|exponential)[\s=:]*([^\s=:}][^}]*)}?\s*", re.IGNORECASE)


def table_of(value: Any, allowed: Collection[str] | None, what: str) -> dict[str, Any]:
    """A copy of the table `value`, if all its keys are `allowed`. None allows any."""
    if not isinstance(value, Mapping):
        raise InputError(f"{what} must be a table of keys and values, not {_brief(value)}")
    for key in value:
        if allowed is not None and key not in allowed:
            raise InputError(f"unknown key {key!r} in {what}; {did_you_mean(key, allowed)}")
    return dict(value)


def list_of(value: Any, what: str) -> list[Any]:
    if not isinstance(value, list):
        raise InputError(f"{what} must be a list, not {_brief(value)}")
    return value


def text_of(value: Any, what: str) -> str:
    """A name. A whole number will do, as node ids often are."""
    if isinstance(value, bool) or not isinstance(value, str | int) or value == "":
        raise InputError(f"{what} must be text in quotes, not {_brief(value)}")
    return str(value)


def numbers_in(value: Any, what: str) -> Any:
    """`value`, with text such as "80%" or "0,8" read as numbers, in lists too."""
    if isinstance(value, list):
        return [numbers_in(item, what) for item in value]
    try:
        return parse_number(value) if isinstance(value, str) else value
    except InputError as error:
        raise InputError(f"{what}: {error}") from None


def penalty_in(value: Any) -> Penalty:
    """A penalty. As text, as in a table's cell, it may be "power 2" or a list of numbers."""
    if isinstance(value, str) and (form := _PENALTY.fullmatch(value)):
        value = {form[1].lower(): form[2]}
    elif isinstance(value, str) and re.match(r"\W*\d", value):
        value = parse_numbers(value, None)
    if isinstance(value, dict):
        value = {key: numbers_in(item, f"the penalty's {key}") for key, item in value.items()}
    return read_penalty(numbers_in(value, "penalty") if isinstance(value, list) else value)


def tidy(value: Any, depth: int = 0, named: bool = False) -> Any:
    """A deep copy made of plain lists and dicts, with the format's keys in lower case."""
    if depth > MAX_NESTING:
        raise InputError(f"values are nested deeper than the limit of {MAX_NESTING}")
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return [tidy(item, depth + 1) for item in value]
    if not isinstance(value, Mapping):
        return value
    copy: dict[str, Any] = {}
    for key, item in value.items():
        name = str(key) if named else str(key).strip().lower()
        if name in copy:
            raise InputError(f"the key {name!r} is given twice")
        if name == "sweep" and not named and isinstance(item, Mapping):
            item = dict(_dotted(item, depth))
        copy[name] = tidy(item, depth + 1, named=not named and name in _NAMED)
    return copy


def _dotted(table: Mapping, depth: int) -> Iterator[tuple[str, Any]]:
    """TOML reads an unquoted `a.b = ...` as nested tables; this makes it one key again."""
    for key, value in table.items():
        if isinstance(value, Mapping) and depth < MAX_NESTING:
            yield from ((f"{key}.{rest}", item) for rest, item in _dotted(value, depth + 1))
        else:
            yield key, value


def set_key(settings: dict[str, Any], dotted: str, value: Any) -> None:
    """Set `dotted` in `settings`. A sensor group is picked by name, or by position from 0."""
    holder: Any = settings
    parts = dotted.split(".")
    named = False  # whether the holder's keys are the user's own names
    while True:
        if isinstance(holder, list):
            key, parts = _pick(holder, parts)
        elif named:
            key, parts = _name_in(holder, parts)
        else:
            key, parts = parts[0].lower(), parts[1:]
        if not parts:
            break
        if isinstance(holder, dict) and key not in holder:
            if named and holder is settings.get("chains", {}):
                raise InputError(f"there is no chain {key!r}; {did_you_mean(key, holder)}")
            holder[key] = {}
        if not isinstance(holder[key], dict | list):
            holder[key] = {}  # a number gives way to a table, such as importance.zipf
        holder = holder[key]
        named = not named and key in _NAMED
    if isinstance(holder, dict):
        holder.pop(_ALTERNATIVES.get(key), None)
    holder[key] = tidy(value, named=not named and key in _NAMED)


def _name_in(names: Collection[str], parts: list[str]) -> tuple[Any, list[str]]:
    """The longest start of `parts` that is among `names`, since a name may hold dots."""
    for length in range(len(parts), 1, -1):
        if ".".join(parts[:length]) in names:
            return ".".join(parts[:length]), parts[length:]
    return parts[0], parts[1:]


def _pick(items: list, parts: list[str]) -> tuple[Any, list[str]]:
    names = {str(i["name"]): n for n, i in enumerate(items) if isinstance(i, dict) and "name" in i}
    name, rest = _name_in(names, parts)
    if name in names:
        return names[name], rest
    if name.isdecimal() and int(name) < len(items):
        return int(name), rest
    if len(items) == 1 and isinstance(items[0], dict) and (not rest or name in items[0]):
        return 0, parts  # with one group, its name may be left out
    hint = did_you_mean(name, [*names] or range(len(items)))
    raise InputError(f"there is no entry {name!r}; {hint}")


def _brief(value: Any) -> str:
    return shortened(repr(value))
