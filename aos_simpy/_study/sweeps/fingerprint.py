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
from collections import deque
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from aos_simpy._policies.policy import Policy
from aos_simpy._readers.scenarios.scenario import Scenario
from aos_simpy._study.storage.tables import plain

_PACKAGE = Path(__file__).parents[2]
_NO_EFFECT = ("name", "policies", "policy_folders", "replications", "sweep")
_DEEPEST = 50  # a value nested deeper is never taken as unchanged
_DIGEST_LENGTH = 40


def digest(*parts: Any) -> str:
    text = json.dumps(plain(parts), sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:_DIGEST_LENGTH]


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
        if isinstance(value, str):
            return scenario.files.digests.get(value, value)
        return value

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
    is_installed = any(part in ("site-packages", "dist-packages") for part in Path(file).parts)
    return not is_installed and not Path(file).is_relative_to(sysconfig.get_path("stdlib"))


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
        if wrapped and not _has_users_type(value):
            return [wrapped]  # by a library's decorator, such as lru_cache or njit
        if hasattr(value, "__dict__") and (
            callable(value) or hasattr(value, "plan") or _has_users_type(value)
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
            return _function_parts(value)
        members = {key: member for key, member in vars(value).items() if _counts(key, member)}
        return [name, members, getattr(value, "__bases__", None)]


def _has_users_type(value: Any) -> bool:
    return is_users(sys.modules.get(type(value).__module__))


def _counts(name: str, member: Any) -> bool:
    """Whether a member of a class or module is more than Python's own bookkeeping."""
    if name == "_abc_impl":
        return False
    return isinstance(member, FunctionType) or not name.startswith("__")


def _function_parts(function: FunctionType) -> list[Any]:
    """Its code, and all that the code can reach."""
    scope = function.__globals__
    used = {name: scope[name] for name in _names(function.__code__) if name in scope}
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    defaults = [function.__defaults__, function.__kwdefaults__]
    return [function.__code__, defaults, vars(function), cells, used, _imported(function)]


def _imported(function: FunctionType) -> list[ModuleType]:
    """The user's modules that `function` imports as it runs."""
    found = []
    codes = deque([function.__code__])
    while codes:
        code = codes.popleft()
        codes.extend(_inner_codes(code))
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        # The two instructions before an import load its level, and the names to take from it.
        for level, names, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                with contextlib.suppress(Exception):  # each run will report it
                    scope = function.__globals__
                    found.append(__import__(step.argval, scope, {}, names.argval, level.argval))
    return [module for module in found if is_users(module)]


def _names(code: CodeType) -> list[str]:
    names = list(code.co_names)
    for inner in _inner_codes(code):
        names += _names(inner)
    return names


def _inner_codes(code: CodeType) -> list[CodeType]:
    return [constant for constant in code.co_consts if isinstance(constant, CodeType)]
