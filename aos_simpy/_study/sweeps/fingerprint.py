"""Digests of everything that a run's result depends on, so that a stored one is never stale."""

from __future__ import annotations

import contextlib
import dis
import functools
import hashlib
import json
import pickle
import sys
import sysconfig
import uuid
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from aos_simpy._policies.policy import Policy
from aos_simpy._readers.scenarios.scenario import Scenario
from aos_simpy._study.storage.tables import plain

_PACKAGE = Path(__file__).parents[2]
_NO_EFFECT = ("name", "policies", "replications", "sweep")
_DEEPEST = 50


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(plain(parts), sort_keys=True).encode()).hexdigest()[:40]


@functools.cache
def code_digest() -> str:
    """Of this package's code, since a correction must not be hidden by results stored before it."""
    sources = sorted(_PACKAGE.rglob("*.py"), key=Path.as_posix)
    return digest([source.read_text("utf-8") for source in sources])


def point_digest(scenario: Scenario) -> str:
    """Of a scenario's model, length and seed. A file counts by its content, not by its place."""

    def by_content(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: by_content(item) for key, item in value.items()}
        if isinstance(value, list):
            return [by_content(item) for item in value]
        return scenario.files.digests.get(value, value) if isinstance(value, str) else value

    settings = {key: value for key, value in scenario.settings.items() if key not in _NO_EFFECT}
    # The order of nodes matters, and sorted keys would lose it.
    nodes = scenario.topology.nodes if scenario.topology else {}
    stations = [(name, node.policy and policy_digest(node.policy)) for name, node in nodes.items()]
    return digest(code_digest(), by_content(settings), stations)


def policy_digest(policy: Policy) -> str:
    """Of a policy's name; and for the user's own, of its code and the values that it refers to."""
    described = [policy.custom]
    if isinstance(policy.custom, type):
        with contextlib.suppress(Exception):  # each run will report it
            described.append(policy.custom())  # for whatever its initialiser reads
    return digest(policy.name, Description(described).parts)


def is_users(module: ModuleType | None) -> bool:
    """Whether `module` is the user's own code, which can change and which workers may lack."""
    if module is None or module.__name__.partition(".")[0] == _PACKAGE.name:
        return False
    file = getattr(module, "__file__", None)
    if file is None:
        return module.__name__ == "__main__"
    return not {"site-packages", "dist-packages"} & set(Path(file).parts) and not (
        Path(file).is_relative_to(sysconfig.get_path("stdlib"))
    )


class Description:
    """`parts` describes a value by content, following references through the user's `modules`."""

    def __init__(self, value: Any) -> None:
        self.modules: set[ModuleType] = set()
        self._seen: dict[int, Any] = {}
        self.parts = self._of(value, 0)

    def _of(self, value: Any, depth: int) -> Any:
        if value is None or isinstance(value, str | bytes | int | float | complex):
            return repr(value)
        if id(value) in self._seen:
            return "as before"
        if depth > _DEEPEST:
            return uuid.uuid4().hex
        if isinstance(value, ModuleType | type | FunctionType) or hasattr(value, "__dict__"):
            self._seen[id(value)] = value
        if isinstance(value, set | frozenset):
            return sorted(repr(self._of(item, depth + 1)) for item in value)
        return [self._of(part, depth + 1) for part in self._parts(value)]

    def _parts(self, value: Any) -> list[Any]:
        if isinstance(value, list | tuple):
            return list(value)
        if isinstance(value, dict):
            return list(value.items())
        if isinstance(value, CodeType):
            return [value.co_code, value.co_names, value.co_consts]
        if isinstance(value, ModuleType | type | FunctionType):
            return self._definition(value)
        if isinstance(value, MethodType):
            return [value.__func__, value.__self__]
        if isinstance(value, functools.partial):
            return [value.func, value.args, value.keywords]
        if isinstance(value, property):
            return [value.fget]
        if isinstance(value, functools.cached_property):
            return [value.func]
        wrapped = getattr(value, "py_func", None) or getattr(value, "__wrapped__", None)
        if wrapped and not is_users(sys.modules.get(type(value).__module__)):
            return [wrapped]  # by a library's decorator, such as lru_cache or njit
        if hasattr(value, "__dict__") and (
            callable(value)
            or hasattr(value, "plan")
            or is_users(sys.modules.get(type(value).__module__))
        ):
            return [type(value), value.__getstate__()]
        try:
            return [type(value), hashlib.sha256(pickle.dumps(value)).hexdigest()]
        except Exception:
            return [uuid.uuid4().hex]  # what cannot be described is never taken as unchanged

    def _definition(self, value: Any) -> list[Any]:
        module = value if isinstance(value, ModuleType) else sys.modules.get(value.__module__)
        name = getattr(value, "__qualname__", value.__name__)
        if module is not None and not is_users(module):
            package = sys.modules.get(module.__name__.partition(".")[0])
            return [module.__name__, name, str(getattr(package, "__version__", ""))]
        if module is not None:
            self.modules.add(module)
        if isinstance(value, FunctionType):
            used = {
                n: value.__globals__[n] for n in _names(value.__code__) if n in value.__globals__
            }
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            defaults = [value.__defaults__, value.__kwdefaults__]
            return [value.__code__, defaults, vars(value), cells, used, _imported(value)]
        members = {
            key: member
            for key, member in vars(value).items()
            if (key[:2] != "__" or isinstance(member, FunctionType)) and key != "_abc_impl"
        }
        return [name, members, getattr(value, "__bases__", None)]


def _imported(function: FunctionType) -> list[ModuleType]:
    """The user's modules that `function` imports as it runs."""
    found, codes = [], [function.__code__]
    for code in codes:
        codes += [inner for inner in code.co_consts if isinstance(inner, CodeType)]
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        for level, names, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                with contextlib.suppress(Exception):  # each run will report it
                    scope = function.__globals__
                    found.append(__import__(step.argval, scope, {}, names.argval, level.argval))
    return [module for module in found if is_users(module)]


def _names(code: CodeType) -> list[str]:
    inner = (name for c in code.co_consts if isinstance(c, CodeType) for name in _names(c))
    return [*code.co_names, *inner]
