"""What made a result: versions, input files, and the command that repeats it."""

from __future__ import annotations

import json
import platform
import shlex
from collections.abc import Mapping
from importlib import metadata
from typing import Any

from aos_simpy._readers.scenarios.scenario import Scenario
from aos_simpy._version import __version__

_PACKAGES = ("simpy", "numpy", "pandas", "pulp", "highspy", "networkx", "numba")


def provenance(
    command: str, source: Any, overrides: Mapping[str, Any], scenario: Scenario
) -> dict[str, Any]:
    versions = {"aos_simpy": __version__, "python": platform.python_version()}
    for package in _PACKAGES:
        try:
            versions[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            continue
    try:
        settings = [part for k, v in overrides.items() for part in ("--set", f"{k}={_toml(v)}")]
        line = shlex.join(["aos-simpy", command, scenario.label, *settings])
    except TypeError:
        line = None
    frames = {policy.file.path: policy.file.digest for policy in scenario.policies if policy.file}
    return {
        "versions": versions,
        "files": scenario.files.digests | frames,
        "command": None if isinstance(source, Mapping) else line,
    }


def _toml(value: Any) -> str:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_toml(str(k))} = {_toml(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple | range):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False)
