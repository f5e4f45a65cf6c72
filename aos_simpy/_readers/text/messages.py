"""Wording that the readers share."""

from __future__ import annotations

import warnings

from aos_simpy._errors import AosWarning


def warn(path: object, message: str) -> None:
    """Warn about a file."""
    warnings.warn(f"{path}: {message}", AosWarning, stacklevel=2)


def option(keyword: str, value: str = "") -> str:
    """An option under both its names: the flag, and the keyword of Python and scenarios."""
    flag = "--" + keyword.replace("_", "-")
    return f'{flag} {value} ({keyword}="{value}")' if value else f"{flag} ({keyword}=)"


def quoted(text: object) -> str:
    """A file's text in a message, cut short if it is long."""
    whole = str(text)
    return repr(whole if len(whole) <= 60 else whole[:57] + "...")
