"""From whatever names a policy to the policy: a bundled name, a module, a file or an object."""

from __future__ import annotations

import hashlib
import importlib
import os
import re
import sys
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from pathlib import Path
from typing import Any

from aos_simpy._errors import InputError, did_you_mean, located
from aos_simpy._limits import MAX_FRAME_LENGTH
from aos_simpy._model import checks
from aos_simpy._model.topology import Topology
from aos_simpy._policies.catalogue import POLICIES
from aos_simpy._policies.frames.frame import Frame, frame_table
from aos_simpy._policies.needs import REPLIES
from aos_simpy._policies.policy import FrameFile, Policy

_FRAME_SUFFIXES = (".csv", ".tsv", ".xlsx", ".json", ".txt", ".gz")


def resolve_policy(policy: Any, folders: Sequence[Path] = ()) -> Policy:
    """Accept a bundled name, `module:attribute` (looked for in `folders` too), or an object."""
    if isinstance(policy, Policy):
        return policy
    if isinstance(policy, str | os.PathLike):
        policy = os.fspath(policy)
        if any(part.lower().endswith(_FRAME_SUFFIXES) for part in policy.split("@")):
            return _frame_in_file(policy, folders)
        if ":" in policy:
            return replace(resolve_policy(_import(policy, folders)), name=policy)
        if policy not in POLICIES:
            raise InputError(
                f"unknown policy {policy!r}; {did_you_mean(policy, POLICIES)} "
                "(your own goes by module:attribute, and a frame by FILE.csv or FILE.json)"
            )
        return Policy(policy)
    if isinstance(policy, Frame):
        return Policy(policy.name, frame_table(policy))
    if not (callable(policy) or hasattr(policy, "plan")):
        raise InputError(f"a policy is a name, a function or an object with plan(), not {policy!r}")
    if getattr(policy, "sees", REPLIES) != REPLIES:
        raise InputError(f'a policy\'s sees is "replies", or is left out; not {policy.sees!r}')
    name = getattr(policy, "name", None) or getattr(policy, "__name__", type(policy).__name__)
    return Policy(str(name), policy)


def with_node_policies(topology: Topology, folders: Sequence[Path] = ()) -> Topology:
    """`topology`, with the policies that its nodes name looked up."""
    nodes = dict(topology.nodes)
    for name, node in nodes.items():
        if node.policy is not None:
            with located(f"node {name!r}"):
                nodes[name] = replace(node, policy=resolve_policy(node.policy, folders))
    return replace(topology, nodes=nodes)


def _frame_in_file(name: str, folders: Sequence[Path]) -> Policy:
    from aos_simpy._readers.frames.frame import read_frame  # which is slow to import

    path, length = _path_and_length(name, folders)
    frame = read_frame(path, name, length)
    if not path.is_file():  # a pipe cannot be read again
        return Policy(name, frame)
    with path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    return Policy(name, frame, file=FrameFile(os.path.abspath(path), digest))


def _path_and_length(name: str, folders: Sequence[Path]) -> tuple[Path, int | None]:
    """`name` is FILE or FILE@LENGTH."""

    def found(file: str) -> Path:
        return next((folder / file for folder in folders if (folder / file).exists()), Path(file))

    if name.lower().endswith(_FRAME_SUFFIXES) or found(name).exists():  # whatever @ it holds
        return found(name), None
    file, _, length = name.rpartition("@")
    with located(name):
        if not re.fullmatch(r"[0-9]{1,18}", length.strip()):
            raise InputError(f"after the @ comes the frame's length in slots, as in {file}@101")
        slots = checks.whole(int(length), "the length", low=1, high=MAX_FRAME_LENGTH)
    return found(file), slots


def _import(reference: str, folders: Sequence[Path]) -> Any:
    module_name, _, attribute = reference.partition(":")
    added = [str(folder) for folder in (*folders, Path.cwd())]
    sys.path[:0] = added
    try:
        importlib.invalidate_caches()
        module = importlib.import_module(module_name)
    except Exception as error:
        raise InputError(
            f"policy {reference!r}: cannot import {module_name!r} ({type(error).__name__}: {error})"
            "; name a module in the scenario's folder, the current one, or the Python path"
        ) from error
    finally:
        for folder in added:
            sys.path.remove(folder)
    try:
        found = reduce(getattr, attribute.split("."), module)
    except AttributeError:
        hint = did_you_mean(attribute, (name for name in vars(module) if name[0] != "_"))
        raise InputError(f"policy {reference!r}: the module has no {attribute!r}; {hint}") from None
    if isinstance(found, str):
        raise InputError(f"policy {reference!r} is text, not a function or an object")
    return found
