"""Parse a JSON document, within the limit on nesting."""

from __future__ import annotations

import json
from typing import Any

from aos_simpy._errors import InputError
from aos_simpy._limits import MAX_NESTING
from aos_simpy._readers.text.messages import quoted

TOO_DEEP = (
    f"the file is past the limit of {MAX_NESTING} levels of nesting; export it again without the "
    "nested data"
)


def parse_json(text: str) -> Any:
    try:
        document = json.loads(text, object_pairs_hook=_unique)
    except RecursionError:
        raise InputError(TOO_DEEP) from None
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"not valid JSON ({error}); mend it or export it again") from None
    check_nesting(document)
    return document


def check_nesting(document: Any) -> None:
    level = [document]
    depth = 0
    while level := [item for item in level if isinstance(item, dict | list)]:
        depth += 1
        if depth > MAX_NESTING:
            raise InputError(TOO_DEEP)
        level = [x for item in level for x in (item.values() if isinstance(item, dict) else item)]


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entry: dict[str, Any] = {}
    for name, value in pairs:
        if entry.setdefault(name.strip(), value) is not value and entry[name.strip()] != value:
            raise InputError(f"an object gives {quoted(name)} two values; keep one")
    return entry
