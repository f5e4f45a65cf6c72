"""Give a topology's attributes the names and types that the network layer reads."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from typing import Any

from aos_simpy._errors import InputError, counted, did_you_mean, look_alike, some
from aos_simpy._model import checks
from aos_simpy._model.sensor_fields import (
    DURATION_KEYS,
    PER_STATE_KEYS,
    PROBABILITY_KEYS,
    TEXT_KEYS,
    file_keys,
)
from aos_simpy._readers.text.column_units import OFTEN_FOREIGN, refuse_unclear_unit
from aos_simpy._readers.text.columns import Column, key, mapping_option, matching
from aos_simpy._readers.text.messages import quoted, warn
from aos_simpy._readers.text.numbers import (
    PLAIN,
    decimal_mark,
    parse_number,
    parse_numbers,
    refuse_pair,
)
from aos_simpy._readers.text.table import scaled
from aos_simpy._readers.text.timed_cells import spellings, timed_cell

_TEXT = ("station", "policy", "label", *TEXT_KEYS)
NODE_WORDS = {
    **{name: (key(name),) for name in ("role", *file_keys())},
    **{name: (name,) for name in ("capacity", "relay", "x", "y", "z", "station", "policy")},
    **{name: spellings(name) for name in OFTEN_FOREIGN},
    "weights": ("weights", "weight"),
    "label": ("label", "name"),
}
LINK_WORDS = {
    "success": ("success", "pdr", "prr", "deliveryratio"),
    "etx": ("etx",),
    "delay": ("delay",),
    "wired": ("wired",),
}
_ROLES = {role: role for role in ("sensor", "station", "relay", "sink")} | {
    "basestation": "station"
}
_LOSS = re.compile("loss|error|quality|reliab|^(per|plr|lq)$")
_FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_SHORTEST_HINT = 5  # letters; a shorter meaning looks like too many other words
_LONGEST_NUMBER = 30  # characters


def normalise(
    items: Sequence[dict[str, Any]],
    kind: str,
    chosen: dict[str, Column],
    place: Callable[[int], str],
    path: object,
) -> tuple[list[str], list[str]]:
    """Rewrite the attributes of all nodes, or of all links. Return notes, and the unused names."""
    words = NODE_WORDS if kind == "node" else LINK_WORDS
    present = list(dict.fromkeys(name for item in items for name in item))
    sources = _sources(present, words, chosen, kind)
    columns = {
        meaning: _column(items, meaning, names, kind, place) for meaning, names in sources.items()
    }
    used = {name for names in sources.values() for name in names}
    unused = [name for name in present if name not in used]
    notes = [
        f"A {kind}'s {meaning} comes from {some(names)}."
        for meaning, names in sources.items()
        if meaning not in ("x", "y", "z", "label", "etx") and names != [meaning]
    ]
    if plain := [meaning for meaning, names in sources.items() if names == [meaning]]:
        notes.append(f"Attributes of {kind}s in use: {', '.join(plain)}.")
    open_meanings = [meaning for meaning in words if meaning not in sources | chosen]
    _warn_of_unused(unused, open_meanings, kind, path)
    if "etx" in sources:
        notes.append(f"A link's success is 1 / ETX, with ETX from {some(sources['etx'])}.")
        columns["success"] = columns.pop("etx") | columns.get("success", {})
    if kind == "link" and "success" in columns:
        wired = columns.get("wired", {})
        blank = [n for n in range(len(items)) if n not in columns["success"] and not wired.get(n)]
        if blank:
            warn(
                path,
                f"{counted(len(blank), 'link')} with no success, the first at {place(blank[0])}; "
                "they never fail, unless the scenario's [topology] gives a success",
            )
    if "role" in columns:
        _settle_roles(columns["role"], path)
    for item in items:
        kept = {name: _plain(v) for name, v in item.items() if name not in words and v is not None}
        item.clear()
        item.update(kept)
    for meaning, values in columns.items():
        for index, value in values.items():
            items[index][meaning] = value
    return notes, unused


def _warn_of_unused(unused: list[str], open_meanings: list[str], kind: str, path: object) -> None:
    """Warn of the attributes that may be meant to supply one of the `open_meanings`."""
    hints = [meaning for meaning in open_meanings if len(meaning) >= _SHORTEST_HINT]
    are_lossless_links = kind == "link" and {"success", "etx"} <= set(open_meanings)
    for name in unused:
        if meaning := look_alike(key(name), hints):
            warn(
                path,
                f"ignored {name!r} of {kind}s; for {meaning}, pass {mapping_option(meaning, name)}",
            )
        if are_lossless_links and _LOSS.search(key(name)):
            warn(
                path, f"ignored {name!r} of links; for lossy links give success, which is 1 - loss"
            )


def require_chosen(chosen: dict[str, Column], nodes: list[str], links: list[str]) -> None:
    """Refuse a choice of an attribute that neither nodes nor links have."""
    for meaning, name in chosen.items():
        names = []
        if meaning in NODE_WORDS:
            names += nodes
        if meaning in LINK_WORDS:
            names += links
        if name != "" and not matching(names, str(name)):
            raise InputError(
                f"columns.{meaning}: there is no attribute {name!r}; {did_you_mean(name, names)}"
            )


def _sources(
    present: list[str], words: dict[str, Any], chosen: dict[str, Column], kind: str
) -> dict[str, list[str]]:
    """The spellings of the attribute that supplies each meaning."""
    sources = {
        meaning: [present[at] for at in matching(present, str(name))]
        for meaning, name in chosen.items()
        if meaning in words and name != ""
    }
    taken = {name for names in sources.values() for name in names}
    skipped = (
        set(chosen) if kind == "link" else {m for m in chosen if sources.get(m, m != "success")}
    )
    skipped |= {m for m in chosen if chosen[m] == ""}
    if kind == "link" and any(sources.get(meaning) for meaning in ("success", "etx")):
        skipped |= {"success", "etx"}
    for meaning in (meaning for meaning in words if meaning not in skipped):
        free = [name for name in present if name not in taken]
        spellings = ([name for name in free if key(name) == word] for word in words[meaning])
        sources[meaning] = sources.get(meaning) or [name for group in spellings for name in group]
    return {meaning: names for meaning, names in sources.items() if names}


def _column(
    items: Sequence[dict[str, Any]],
    meaning: str,
    names: list[str],
    kind: str,
    place: Callable[[int], str],
) -> dict[int, Any]:
    """The value of one meaning for each item that has it. The first of `names` wins."""
    values: dict[int, Any] = {}
    for name in names:
        raw = {
            index: value.strip() if isinstance(value, str) else value
            for index, item in enumerate(items)
            if index not in values and (value := item.get(name)) is not None
        }
        refuse_unclear_unit(name, raw.values(), meaning)
        texts = {value for value in raw.values() if isinstance(value, str)}
        decimal = None if meaning in _TEXT else decimal_mark(texts)
        for index, value in raw.items():
            try:
                if meaning == "weights" and "chain" in map(key, items[index]):
                    refuse_pair(str(value))
                if value != "":
                    values[index] = _convert(value, meaning, name, kind, decimal)
            except InputError as error:
                raise InputError(
                    f"{place(index)}, {name!r}: {error}. If it means something else, leave it out "
                    f"with {mapping_option(meaning, '')}"
                ) from None
    return values


def _convert(value: Any, meaning: str, name: str, kind: str, decimal: str | None) -> Any:
    if meaning == "penalty" and (not isinstance(value, str) or PLAIN.fullmatch(value)):
        return _plain(value)
    if meaning in _TEXT or meaning == "role":
        return " ".join(str(value).split())
    if meaning in ("relay", "wired"):
        flag = _FLAGS.get(str(value).lower().removesuffix(".0"))
        if flag is None:
            raise InputError(f"{quoted(value)} is neither true nor false")
        return flag
    if meaning == "etx" and str(value).lower() in ("inf", "infinite", "infinity"):
        return 0.0
    if meaning in (*DURATION_KEYS, "delay"):
        value = timed_cell(str(value), meaning, name, decimal if isinstance(value, str) else ".")
        if isinstance(value, str) or meaning in OFTEN_FOREIGN:
            return value
    per_state = kind == "node" and meaning in PER_STATE_KEYS
    written = str(value)
    if isinstance(value, str):
        value = (parse_numbers if per_state else parse_number)(value, decimal)
    if per_state and isinstance(value, list | tuple):
        if "%" in written:  # the numbers are fractions by now, whatever the name says
            name = ""
        return [_convert(item, meaning, name, "item", decimal) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        raise InputError(f"{value} is not a finite number")
    value = scaled(checks.number(value, meaning, low=-math.inf), written, name)
    if meaning in ("x", "y", "z"):
        return value
    if meaning == "etx":
        return 1 / checks.number(value, "ETX", low=1)
    if meaning in PROBABILITY_KEYS and 1 < value <= 100:
        raise InputError(
            f"{meaning} must be from 0 to 1, not {value:g}; for a percentage write {value:g}%"
        )
    value = checks.number(value, meaning, high=1 if meaning in PROBABILITY_KEYS else math.inf)
    return int(value) if meaning in ("capacity", "delay") and value.is_integer() else value


def _settle_roles(roles: dict[int, Any], path: object) -> None:
    unknown = sorted({role for role in roles.values() if key(role) not in _ROLES})
    if unknown:
        warn(path, f"ignored the roles {some(unknown)}; a role is sensor, station, relay or sink")
    for index, role in list(roles.items()):
        if key(role) in _ROLES:
            roles[index] = _ROLES[key(role)]
        else:
            del roles[index]


def _plain(value: Any) -> Any:
    """A number in place of its text, except for what may be a code, such as 007."""
    if not isinstance(value, str) or len(value) > _LONGEST_NUMBER or not PLAIN.fullmatch(value):
        return value
    if re.fullmatch("-?(0|[1-9][0-9]*)", value):
        return int(value)
    return value if re.match("[+-]?0[0-9]", value) else float(value)
