"""Names and numbers as the plots, the page and the terminal show them."""

from __future__ import annotations

import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any

from aos_simpy._model.penalty import DEFAULT_OBJECTIVE


def hashable(name: Any) -> Any:
    """A name as it was before it was stored: JSON turns a tuple into a list."""
    return tuple(map(hashable, name)) if isinstance(name, list) else name


def spelled(name: Any) -> str:
    """A name with its control characters spelled out: SVG refuses them, and terminals obey."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(hashable(name)))


def width(text: str) -> int:
    """Roughly, in ordinary letters: a few letters, and East Asian characters, take more room."""
    broad = sum(c in "MWm@%" or unicodedata.east_asian_width(c) in "WF" for c in text)
    return round(len(text) + 0.7 * broad + 0.25 * sum(map(str.isupper, text)))


def short(name: Any, most: int = 28) -> str:
    """A name cut in the middle, because names tend to differ at their ends."""
    text = spelled(name)
    if width(text) <= most:
        return text
    half = max((most - 1) * len(text) // width(text) // 2, 1)
    return f"{text[:half]}…{text[-half:]}"


def short_names(names: Iterable[Any], most: int = 28) -> list[str]:
    """Short names, numbered where cutting has made different names alike."""
    listed = [spelled(name) for name in names]
    cut = {name: short(name, most) for name in listed}
    alike = Counter(cut.values())
    seen = Counter[str]()
    for name, text in cut.items():
        seen[text] += 1
        if alike[text] > 1:
            cut[name] = f"{text} ({seen[text]})"
    return [cut[name] for name in listed]


def setting(value: Any) -> str:
    """A swept value, with enough digits to tell close ones apart."""
    is_fraction = isinstance(value, Real) and not isinstance(value, Integral)
    return f"{value:.12g}" if is_fraction else spelled(value)


def settings(point: Mapping[str, Any]) -> str:
    """Swept keys with their values."""
    return ", ".join(f"{spelled(key)} = {setting(value)}" for key, value in point.items())


def bottleneck(results: Any) -> str:
    """A network's bottleneck, with any near ties."""
    if results.bottleneck is None:
        return "none found"
    text = spelled(results.bottleneck)
    ties = [*map(spelled, results.near_ties)]
    more = f" and {len(ties) - 3} more" if len(ties) > 3 else ""
    if results.objective != DEFAULT_OBJECTIVE:
        text += " (for weighted AoS)"
    return f"{text} (a near tie with {', '.join(ties[:3])}{more})" if ties else text


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]
