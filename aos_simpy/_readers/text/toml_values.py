"""Write values as TOML, which the standard library can only read."""

from __future__ import annotations

from numbers import Integral
from typing import Any

from aos_simpy._readers.text.durations import SECOND


def escaped(letter: str) -> str:
    if letter.isprintable():
        return letter
    code = ord(letter)
    if 0xD800 <= code < 0xE000:  # TOML has no surrogates
        code = 0xFFFD
    return f"\\u{code:04x}" if code < 0x10000 else f"\\U{code:08x}"


def toml_value(value: Any) -> str:
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    if isinstance(value, dict):
        pairs = (f"{key} = {toml_value(item)}" for key, item in value.items())
        return "{ " + ", ".join(pairs) + " }"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Integral):
        return str(value)
    if isinstance(value, float):
        return repr(float(f"{value:.9g}"))
    if hasattr(value, "total_seconds"):
        return toml_value(f"{round(value.total_seconds() * SECOND)}ns")
    text = str(value).replace("\\", "\\\\").replace('"', '\\"')
    return '"' + "".join(map(escaped, text)) + '"'
