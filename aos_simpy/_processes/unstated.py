"""Defaults of arguments that give way to a stack's."""

from __future__ import annotations

from typing import Any

from aos_simpy._model.stack_settings import defaults_under
from aos_simpy._model.stacks import Stack


class _Unstated:
    """It tells an argument that was left out from one that was given the usual value."""

    def __init__(self, usual: object) -> None:
        self._usual = usual

    def __repr__(self) -> str:
        return repr(self._usual)  # for `help`


UNSTATED: dict[str, Any] = {key: _Unstated(usual) for key, usual in defaults_under(None).items()}


def settled(stack: Stack | None, **arguments: Any) -> dict[str, Any]:
    """The `arguments`, with a default for each that was left out."""
    defaults = defaults_under(stack)
    return {
        key: defaults[key] if isinstance(value, _Unstated) else value
        for key, value in arguments.items()
    }
