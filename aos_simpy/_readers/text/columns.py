"""Find the column that a word or a position stands for."""

from __future__ import annotations

import json
import re
import shlex
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any
from unicodedata import normalize

from aos_simpy._errors import InputError, counted, did_you_mean, some
from aos_simpy._readers.text.messages import quoted, warn
from aos_simpy._readers.text.numbers import PLAIN

Column = str | int

_UNIT = re.compile(r"(?<=\S)\s*(?:\([^()]*\)|\[[^\[\]]*\])\s*$")
_FLOAT_DIGITS = 15  # from this many on, different names might give one float
_MOST_TWIN_WARNINGS = 3


def key(name: object) -> str:
    """A column's name without its letter case, spaces, punctuation and bracketed unit."""
    return re.sub(r"[\W_]", "", _UNIT.sub("", normalize("NFKC", str(name)))).casefold()


def warn_of_twins(names: Iterable[str], what: str, path: object) -> None:
    """Warn of distinct names that may be one name typed twice: hub and Hub, or 7 and 7.0."""
    alike = defaultdict(list)
    for name in names:
        plain = " ".join(normalize("NFKC", name).casefold().rstrip(".").split())
        is_number = len(plain) < _FLOAT_DIGITS and PLAIN.fullmatch(plain)
        alike[float(plain) if is_number else plain].append(name)
    for twins in [group for group in alike.values() if len(group) > 1][:_MOST_TWIN_WARNINGS]:
        warn(path, f"{some(twins)} count as different {what}; if they are one, spell them alike")


def matching(names: Sequence[str], wanted: str) -> list[int]:
    """The positions of the names that are `wanted`, or failing that, are spelled like it."""
    exact = [at for at, name in enumerate(names) if name == wanted.strip()]
    return exact or [at for at, name in enumerate(names) if key(name) == key(wanted) != ""]


def position(names: Sequence[str], wanted: Column, purpose: str) -> int:
    """The index of a column given by name, or by position from 1."""
    if isinstance(wanted, bool) or not isinstance(wanted, str | int):
        raise InputError(f"{purpose} must be a column's name or position, not {quoted(wanted)}")
    found = matching(names, wanted) if isinstance(wanted, str) else []
    if len(found) > 1:
        raise InputError(
            f"{purpose}: columns {found[0] + 1} and {found[1] + 1} are both called {wanted!r}; "
            "give the position, or rename one"
        )
    if found:
        return found[0]
    if re.fullmatch(r"-?[0-9]{1,9}", str(wanted).strip()):
        if 1 <= int(wanted) <= len(names):
            return int(wanted) - 1
        raise InputError(
            f"{purpose}: there is no column {wanted}; "
            f"the file has {counted(len(names), 'column')}, counted from 1"
        )
    named = [name for name in names if name]
    hint = did_you_mean(wanted, named) if named else "no header has it, so give a position from 1"
    raise InputError(f"{purpose}: there is no column {wanted!r}; {hint}")


def checked_meanings(columns: Any, meanings: Collection[str]) -> dict[str, Column]:
    """The `columns` option, which maps a meaning to a column, or to "" for none."""
    if columns is None:
        return {}
    if not isinstance(columns, Mapping):
        raise InputError(f"columns must map a meaning to a column, not {quoted(columns)}")
    for meaning in columns:
        if meaning not in meanings:
            raise InputError(
                f"columns: {meaning!r} is not a meaning; {did_you_mean(meaning, meanings)} "
                "(the meaning comes first, then the file's column)"
            )
    return dict(columns)


def assign(
    names: Sequence[str], words: Mapping[str, Sequence[str]], chosen: Mapping[str, Column]
) -> dict[str, int]:
    """The column of each meaning: the chosen one, or the one named by its first word in use."""
    found = {m: position(names, c, f"columns.{m}") for m, c in chosen.items() if c != ""}
    free = ["" if at in found.values() else key(name) for at, name in enumerate(names)]
    for meaning in (meaning for meaning in words if meaning not in chosen):
        word = next((word for word in words[meaning] if word in free), None)
        if word is None:
            continue
        if free.count(word) > 1:
            raise InputError(
                f"several columns are called {names[free.index(word)]!r}; rename all but one, or "
                f"choose by position with {mapping_option(meaning, 'POSITION')}"
            )
        found[meaning] = free.index(word)
    return found


def mapping_option(meaning: str, column: str = "NAME") -> str:
    """How to say that a column has this meaning."""
    flag = shlex.quote(f"{meaning}={column}")
    return f"--columns {flag} (columns={json.dumps({meaning: column}, ensure_ascii=False)})"
