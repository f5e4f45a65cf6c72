"""Finding a scenario's TOML, and the other files that it names."""

from __future__ import annotations

import hashlib
import os
import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from aos_simpy._errors import InputError, did_you_mean
from aos_simpy._limits import MAX_NESTING, MAX_SCENARIO_BYTES
from aos_simpy._readers.scenarios.keys import text_of
from aos_simpy._readers.text.decoding import read_text

_BUNDLED = Path(__file__).parents[2] / "scenarios"
_DECIMAL_COMMA = re.compile(r"=\s*\d+(,\d+|[.,]?\d*\s*%)\s*(#|$)")
_KEY_PART = r"""[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+"""
_DEEP_KEY = re.compile(rf"(?:^|[\[{{,])(?:{_KEY_PART}\.){{{MAX_NESTING + 1}}}", re.MULTILINE)
_TOO_DEEP = f"values are nested deeper than the limit of {MAX_NESTING}"


def bundled_scenarios() -> dict[str, Path]:
    """The scenarios that come with the package, by name."""
    return {path.stem: path for path in sorted(_BUNDLED.glob("*.toml"))}


def find_scenario(source: str | os.PathLike) -> Path:
    """The file that `source` names; failing that, the bundled scenario."""
    path = Path(source)
    bundled = bundled_scenarios()
    if str(source) in bundled and not path.is_file():
        return bundled[str(source)]
    if not path.exists():
        raise InputError(
            f"there is no such file or bundled scenario; {did_you_mean(source, bundled)}"
        )
    return path


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, limit=MAX_SCENARIO_BYTES, has_option=False)
    if _DEEP_KEY.search(text):  # tomllib's memory grows with the square of a key's parts
        raise InputError(_TOO_DEEP)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except ValueError as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else ""
        remedy = "correct the TOML there"
        if _DECIMAL_COMMA.search(line):
            remedy = 'write a number as 0.8, or in quotes as "0,8" or "80%"'
        if hidden := [c for c in line if not c.isprintable() and c != "\t"]:
            remedy = f"remove the invisible character U+{ord(hidden[0]):04X}"
        raise InputError(f"not valid TOML: {error}; {remedy}") from None


class Files:
    """The files that a scenario names, relative to `folder`. A sweep reads each one once."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.digests: dict[str, str] = {}
        self._read: dict[tuple[str, str], Any] = {}

    def read(
        self, table: dict[str, Any], reader: Callable[[Path], Any], also: object = None
    ) -> Any:
        """`reader`'s answer for `table["file"]`, which is made absolute in place."""
        path = self.folder / Path(text_of(table["file"], "file")).expanduser()
        if not path.exists() and "\\" in table["file"]:
            path = self.folder / table["file"].replace("\\", "/")  # written on Windows
        table["file"] = os.path.normpath(path)
        key = (repr(table), repr(also))
        if key not in self._read:
            self._read[key] = reader(path)
            with path.open("rb") as file:
                self.digests[table["file"]] = hashlib.file_digest(file, "sha256").hexdigest()
        return self._read[key]
