"""The templates, and the only two ways in which a user's text may enter them."""

from __future__ import annotations

import json
import string
from typing import Any

# No quote or backslash; no ? for a trigraph; and no * or /, so that a comment may hold it too.
_PLAIN_IN_C = frozenset((string.ascii_letters + string.digits + " _-.,:()").encode())


def rendered(file_name: str, **values: Any) -> str:
    import jinja2

    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("aos_simpy._study.exports"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters["c_string"] = _c_string
    templates.filters["javascript"] = json.dumps  # in ASCII, which any JavaScript reads alike
    return templates.get_template(f"{file_name}.jinja").render(values)


def _c_string(name: object) -> str:
    """In UTF-8. An octal escape ends after three digits, where a hexadecimal one would run on."""
    encoded = str(name).encode(errors="backslashreplace")
    return '"' + "".join(chr(b) if b in _PLAIN_IN_C else f"\\{b:03o}" for b in encoded) + '"'
