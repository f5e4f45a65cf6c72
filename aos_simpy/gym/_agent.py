"""A trained agent as a policy."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from aos_simpy._errors import PolicyError
from aos_simpy._policies.needs import REPLIES
from aos_simpy._policies.view import CellView
from aos_simpy.gym import _coding


def as_policy(agent: Any, *, sees: str = "ages", name: str = "agent") -> Callable[[CellView], Any]:
    """A policy for `run` or a `BaseStation`, from an agent that was trained on `CellEnv`.

    Parameters
    ----------
    agent
        A function from an observation to an action of either kind, or a model with the `predict`
        of Stable-Baselines3. That is given `state`, `episode_start` and `action_masks` if it takes
        them. Each station in each run starts with no `state`, and does so again when its sensors
        or its capacity change. If you scaled the observations in training, scale them here too.
    sees
        As in training.
    name
        The policy's name in results.
    """
    if not (hasattr(agent, "predict") or callable(agent)):
        raise PolicyError(
            f"an agent is a function of the observation, or has predict(); not {agent!r}"
        )
    _coding.check_sees(sees)
    return AgentPolicy(agent, sees, name)


class AgentPolicy:
    """A station has one view for as long as its cell stays the same, so memory goes by the view."""

    def __init__(self, agent: Any, sees: str, name: str) -> None:
        self.name = name
        if sees == REPLIES:  # any other policy leaves it out
            self.sees = sees
        self._agent = agent
        self._sight = sees
        self._keywords = _keywords_of(agent.predict) if hasattr(agent, "predict") else set()
        self._memories: WeakKeyDictionary[CellView, Any] = WeakKeyDictionary()

    def __call__(self, view: CellView) -> np.ndarray:
        seen = _coding.observation(view, self._sight)
        action = self._predict(seen, view) if hasattr(self._agent, "predict") else self._agent(seen)
        if _coding.is_discrete(action):
            return _coding.discrete_grants(view, action)
        return view.top(action)

    def __deepcopy__(self, memo: dict[int, Any]) -> AgentPolicy:
        """Runs share it, as they do a function, since a model may be large."""
        return self

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_memories": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _memories=WeakKeyDictionary())

    def _predict(self, seen: np.ndarray, view: CellView) -> Any:
        given: dict[str, Any] = {}
        if "deterministic" in self._keywords:
            given["deterministic"] = True
        if "state" in self._keywords:
            given["state"] = self._memories.get(view)
        if "episode_start" in self._keywords:
            given["episode_start"] = np.array([view not in self._memories])
        if "action_masks" in self._keywords:
            given["action_masks"] = _coding.action_mask(view, self._sight)
        answer = self._agent.predict(seen, **given)
        self._memories[view] = answer[1] if len(answer) > 1 else None
        return answer[0]


def _keywords_of(predict: Callable) -> set[str]:
    """Its **kwargs are taken to stand for those that every Stable-Baselines3 model has."""
    common = {"deterministic", "state", "episode_start"}
    try:
        parameters = inspect.signature(predict).parameters
    except ValueError:  # compiled code may have no signature
        return {"deterministic"}
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        return common | set(parameters)
    return set(parameters)
