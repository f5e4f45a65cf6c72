"""Tables as strict JSON that loads back, and as CSV in which names stay text."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from aos_simpy._errors import InputError

if TYPE_CHECKING:
    import pandas as pd

# A spreadsheet reads a cell that starts so as a formula; a leading ' makes it text.
_NEEDS_QUOTE = ("=", "+", "-", "@", "\t", "\r", "'")
_INFINITY = {math.inf: "inf", -math.inf: "-inf"}
_TYPE_OF_DTYPE = {"f": "float", "i": "int", "b": "bool"}  # any other is stored as "text"


def plain(value: Any) -> Any:
    """`value` as strict JSON data, with null for a number that is not finite."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    return str(value)


def keeping_infinity(value: float) -> float | str:
    """A number that `plain` leaves whole, and that `float` gives back."""
    return _INFINITY.get(value, value)


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """A table's rows as JSON objects, its index included if that has a name."""
    return plain(_flat(table).to_dict("records"))


def encode(table: pd.DataFrame) -> dict[str, Any]:
    columns = []
    for name, column in _flat(table).items():
        kind = _TYPE_OF_DTYPE.get(column.dtype.kind, "text")
        values = column.tolist()
        if kind == "float":
            values = [keeping_infinity(value) for value in values]
        columns.append({"name": name, "type": kind, "values": plain(values)})
    return {"index": table.index.name, "columns": columns}


def decode(stored: Mapping[str, Any]) -> pd.DataFrame:
    import numpy as np
    import pandas as pd

    columns = {}
    for column in stored["columns"]:
        values = column["values"]
        if column["type"] != "text":
            values = np.array(values, column["type"])
        columns[column["name"]] = pd.Series(values)
    table = pd.DataFrame(columns)
    return table.set_index(stored["index"]) if stored["index"] else table


def to_csv(table: pd.DataFrame) -> str:
    """CSV with a ' before any text that a spreadsheet would take for a formula."""
    flat = _flat(table)
    text = {name: column.map(_quoted) for name, column in flat.items() if column.dtype.kind == "O"}
    return flat.assign(**text).rename(columns=_quoted).to_csv(index=False, lineterminator="\r\n")


def from_csv(path: Path, text_columns: tuple[str, ...]) -> pd.DataFrame:
    import pandas as pd

    table = pd.read_csv(path, dtype=dict.fromkeys(text_columns, str), na_filter=False)
    return table.assign(**{name: table[name].str.removeprefix("'") for name in text_columns})


def to_json(document: Any) -> str:
    return json.dumps(document, allow_nan=False, separators=(",", ":")) + "\n"


def read_document(path: str | os.PathLike, name: str, kind: str, version: int) -> dict[str, Any]:
    """The stored JSON file at `path`, or called `name` in that folder, if it is of this `kind`."""
    file = Path(path) / name if Path(path).is_dir() else Path(path)
    try:
        document = json.loads(file.read_bytes())
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}; give a folder that --out wrote") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file}: not valid JSON ({error}); run the scenario again") from None
    if not isinstance(document, dict) or document.get("kind") != kind:
        raise InputError(f"{file}: this file does not hold {kind}")
    if document.get("format") != version:
        raise InputError(
            f"{file}: its format is {document.get('format')!r}, and this version reads format "
            f"{version}; upgrade aos_simpy"
        )
    return document


def _flat(table: pd.DataFrame) -> pd.DataFrame:
    is_unnamed = table.index.names == [None]
    return table.reset_index(drop=is_unnamed)


def _quoted(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    if value.startswith(_NEEDS_QUOTE) or value.lstrip().startswith("="):
        return f"'{value}"
    return value
