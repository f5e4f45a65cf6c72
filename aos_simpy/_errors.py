"""The package's exceptions and its warning."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class AosError(Exception):
    """Base of every error that this package raises on purpose."""


class InputError(AosError, ValueError):
    """A value, scenario or file cannot be used. The message names the cause."""


class PolicyError(AosError):
    """A policy gave an answer that the station cannot carry out."""


class SolverError(AosError):
    """A solver's answer could not be verified, so none is given."""


class AosWarning(UserWarning):
    """A result or an input deserves a second look."""


def did_you_mean(word: object, choices: Iterable[object]) -> str:
    """The end of a message about an unknown `word`: its nearest match, or the choices."""
    names = {str(choice).lower(): str(choice) for choice in choices}
    close = difflib.get_close_matches(str(word).lower(), names, n=1)
    if close:
        return f"did you mean {names[close[0]]!r}?"
    if not names:
        return "there is none to choose from"
    return f"choose from {some(names.values(), 20)}"


def look_alike(word: str, names: Iterable[str]) -> str | None:
    """The one among `names` of which `word` is probably a misspelling."""
    return next(iter(difflib.get_close_matches(word.lower(), names, n=1, cutoff=0.82)), None)


def some(names: Iterable[object], most: int = 5) -> str:
    """A few of `names` for a message, with a count of the rest."""
    listed = list(names)
    shown = ", ".join(repr(name) for name in listed[:most])
    return shown if len(listed) <= most else f"{shown} and {len(listed) - most} more"


def counted(number: int, noun: str) -> str:
    """A number and its noun, such as 1 line or 2 lines."""
    return f"{number:,} {noun}" + ("" if number == 1 else "s")


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` (a file, a key, a sensor) in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(f"{place}: "):
            raise
        raise InputError(f"{place}: {error}") from None
