"""Wording that the readers share."""

from __future__ import annotations

import warnings

from aos_simpy._errors import AosWarning

_LONGEST_QUOTE = 60


def warn(path: object, message: str) -> None:
    """Warn about a file."""
    warnings.warn(f"{path}: {message}", AosWarning, stacklevel=2)


def option(keyword: str, value: str = "") -> str:
    """An option under both its names: the flag, and the keyword of Python and scenarios."""
    flag = "--" + keyword.replace("_", "-")
    return f'{flag} {value} ({keyword}="{value}")' if value else f"{flag} ({keyword}=)"


def quoted(text: object) -> str:
    """A file's text in a message, cut short if it is long."""
    return repr(shortened(str(text)))


def shortened(text: str) -> str:
    if len(text) <= _LONGEST_QUOTE:
        return text
    return text[: _LONGEST_QUOTE - len("...")] + "..."
