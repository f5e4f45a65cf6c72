"""A cell as a Gymnasium environment, and a trained agent as a policy. Needs the `rl` extra.

>>> import gymnasium
>>> env = gymnasium.make("aos_simpy.gym:aos_simpy/Cell-v0", scenario="paper")
>>> observation, info = env.reset(seed=1)
>>> observation, reward, _, is_over, info = env.step(env.action_space.sample())
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from aos_simpy._errors import InputError, PolicyError, did_you_mean
from aos_simpy._extras import require
from aos_simpy._model.cell import Cell
from aos_simpy._model.objective import counts_aoi
from aos_simpy._policies.policy import Policy
from aos_simpy._policies.view import CellView
from aos_simpy._readers.policies import resolve_policy
from aos_simpy._readers.scenarios.scenario import ScenarioSource, load_scenario
from aos_simpy._sample_path.streams import Seed
from aos_simpy._traffic.stepped import SteppedCell

if TYPE_CHECKING:
    import gymnasium
else:
    gymnasium = require("gymnasium", "rl", "the Gymnasium environment")

__all__ = ["CellEnv", "as_policy"]

_SIGHTS = ("ages", "replies")
_STATES = ("state", "heard_state")


class CellEnv(gymnasium.Env):
    """One episode is one run of a cell's scenario: its `warmup` and then its `slots`.

    An action is a score for each sensor, of which the highest are granted, as by `CellView.top`.
    The reward is minus the cost of the slot in which the action is taken. That cost was fixed when
    the slot began, so an action first shows in the next reward.

    Parameters
    ----------
    scenario, overrides
        As for `run`. `reset(seed=s)` takes the sample path of `run` with the seed s, and each
        later `reset()` takes that of its next replication.
    sees
        With "ages", the observation is each sensor's `aos`, then each one's `state`; under AoI,
        then `aoi` and `waiting_age`. With "replies" it is `since_heard`, then `heard_state`.
    """

    def __init__(
        self,
        scenario: ScenarioSource,
        overrides: Mapping[str, Any] | None = None,
        sees: str = "ages",
    ) -> None:
        self._study = load_scenario(scenario, overrides)
        if self._study.cell is None:
            raise InputError(
                "the environment is for a single cell, and this scenario has a topology"
            )
        self._cell = self._study.cell
        self._length = self._study.warmup + self._study.slots
        self._fields = _observed(self._cell, sees)
        self._policy = Policy("agent", _scored(self._last_action, sees))
        self._seed: Seed | None = None
        self._advisers: dict[str, Policy] = {}
        count = len(self._cell.sensors)
        states = max(len(sensor.weights) for sensor in self._cell.sensors)
        high = [states if field in _STATES else self._length + 1 for field in self._fields]
        self.observation_space = gymnasium.spaces.Box(-1, np.repeat(high, count).astype(np.float32))
        self.action_space = gymnasium.spaces.Box(-1, 1, (count,))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Start an episode, with every sensor synchronized."""
        super().reset(seed=seed)
        if seed is None and self._seed:
            self._seed = Seed(self._seed.entropy, self._seed.replication + 1, self._study.replay)
        else:
            entropy = int(self.np_random.integers(2**63)) if seed is None else seed
            self._seed = Seed(entropy, 0, self._study.replay)
        self._run = SteppedCell(self._cell, self._study.buffers, self._policy, self._seed)
        self._rules: dict[str, Callable[[CellView], Any]] = {}
        return _observation(self.view, self._fields), {}

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        """Run one slot. `info["is_measured"]` is False during the warm-up."""
        if self._run.slot >= self._length:
            raise InputError("the episode is over; call reset()")
        self._action = action
        info = {"is_measured": self._run.slot >= self._study.warmup}
        reward = -self._run.step()
        terminated = False  # an episode has no end of its own, and is only cut short
        truncated = self._run.slot == self._length
        return _observation(self.view, self._fields), reward, terminated, truncated, info

    @property
    def view(self) -> CellView:
        """The present slot, as a policy sees it."""
        return self._run.view

    def action_of(self, policy: str) -> np.ndarray:
        """The action of a bundled ranking, such as "lp-index", in the present slot."""
        if policy not in self._rules:
            adviser = self._advisers.setdefault(policy, resolve_policy(policy))
            if adviser.needs != self._policy.needs or adviser.custom is not None:
                raise InputError(
                    f"{policy!r} is no bundled policy that needs {self._policy.needs}, which is "
                    "what this environment shows"
                )
            self._rules[policy] = adviser.start()(self._cell)
        action = np.zeros(len(self._cell.sensors), np.float32)
        action[self._rules[policy](self.view)] = 1
        return action

    def _last_action(self, _: CellView) -> np.ndarray:
        return self._action


def as_policy(agent: Any, *, sees: str = "ages", name: str = "agent") -> Callable[[CellView], Any]:
    """A policy for `run` or a `BaseStation`, from an agent that was trained on `CellEnv`.

    Parameters
    ----------
    agent
        A function from an observation to an action, or a Stable-Baselines3 model. If you
        scaled the observations in training, give a function that scales them too.
    sees
        As in training.
    name
        The policy's name in results.
    """
    if not (hasattr(agent, "predict") or callable(agent)):
        raise PolicyError(
            f"an agent is a function of the observation, or has predict(); not {agent!r}"
        )

    def scores(view: CellView) -> Any:
        seen = _observation(view, _observed(view.cell, sees))
        if hasattr(agent, "predict"):
            return agent.predict(seen, deterministic=True)[0]
        return agent(seen)

    return _scored(scores, sees, name)


def _scored(
    scores: Callable[[CellView], Any], sees: str, name: str = "agent"
) -> Callable[[CellView], Any]:
    if sees not in _SIGHTS:
        raise InputError(f"unknown sees {sees!r}; {did_you_mean(sees, _SIGHTS)}")

    def policy(view: CellView) -> np.ndarray:
        return view.top(scores(view))

    vars(policy)["name"] = name
    if sees == "replies":
        vars(policy)["sees"] = sees
    return policy


def _observed(cell: Cell, sees: str) -> tuple[str, ...]:
    if sees == "replies":
        return ("since_heard", "heard_state")
    if counts_aoi(cell.sensors[:1]):  # all count the same age, and this is asked in every slot
        return ("aos", "state", "aoi", "waiting_age")
    return ("aos", "state")


def _observation(view: CellView, fields: tuple[str, ...]) -> np.ndarray:
    return np.concatenate([getattr(view, field) for field in fields], dtype=np.float32)


gymnasium.register("aos_simpy/Cell-v0", entry_point="aos_simpy.gym:CellEnv")
