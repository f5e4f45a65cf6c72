"""The Gymnasium environment, which importing this module registers."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from aos_simpy._errors import InputError
from aos_simpy._extras import require
from aos_simpy._model import checks
from aos_simpy._policies.needs import EVERY_AGE, REPLIES
from aos_simpy._policies.policy import Policy
from aos_simpy._policies.view import CellView
from aos_simpy._readers.policies import resolve_policy
from aos_simpy._readers.scenarios.scenario import ScenarioSource, load_scenario
from aos_simpy._sample_path.streams import Seed
from aos_simpy._traffic.copies import deep_copy
from aos_simpy._traffic.stepped import SteppedCell
from aos_simpy.gym import _coding
from aos_simpy.gym._adviser import Adviser

if TYPE_CHECKING:
    import gymnasium
else:
    gymnasium = require("gymnasium", "rl", "the Gymnasium environment")

_STATES = ("state", "heard_state")


class CellEnv(gymnasium.Env):
    """One episode is one run of a cell's scenario: its `warmup` and then its `slots`.

    An action is a score for each sensor, of which the highest are granted, as by `CellView.top`.
    Scores outside the action space count as they are, but a library may clip them into ties.
    The reward is minus the cost of the slot in which the action is taken. That cost was fixed when
    the slot began, so an action first shows in the next reward.

    A deep copy, or a pickle, goes on from the same slot by itself. It has the same arrivals, states
    and losses ahead of it, so a search over copies knows the future, as no policy can.

    Parameters
    ----------
    scenario, overrides
        As for `run`. `reset(seed=s)` takes the sample path of `run` with the seed s, and each
        later `reset()` takes that of its next replication.
    sees
        With "ages", the observation is each sensor's `aos`, then each one's `state`; under AoI,
        then `aoi` and `waiting_age`. With "replies" it is `since_heard`, then `heard_state`.
    discrete
        For capacity 1: an action is the position of the sensor to grant, or the number of sensors
        to grant nobody. See `action_masks`.
    render_mode
        None, since there is nothing to draw.
    """

    def __init__(
        self,
        scenario: ScenarioSource,
        overrides: Mapping[str, Any] | None = None,
        sees: str = "ages",
        *,
        discrete: bool = False,
        render_mode: None = None,
    ) -> None:
        if render_mode is not None:
            # Stable-Baselines3 asks for "rgb_array", and does without only after a TypeError.
            raise TypeError(f"the environment draws nothing; leave out render_mode={render_mode!r}")
        study = load_scenario(scenario, overrides)
        if study.cell is None:
            raise InputError(
                "the environment is for a single cell, and this scenario has a topology"
            )
        _coding.check_sees(sees)
        if checks.flag(discrete, "discrete") and study.capacity != 1:
            raise InputError(
                f"{_coding.why_not_discrete(study.capacity)}; leave out discrete=True, and an "
                "action is a score for each sensor"
            )
        self._cell = study.cell
        self._buffers = study.buffers
        self._replay = study.replay
        self._warmup = study.warmup
        self._length = study.warmup + study.slots
        self._sees = sees
        self._is_discrete = discrete
        self._seed: Seed | None = None
        self._run: SteppedCell | None = None
        self._policies: dict[str, Policy] = {}  # which keep their plans between episodes
        self._advisers: dict[str, Adviser] = {}

        count = len(self._cell.sensors)
        states = max(len(sensor.weights) for sensor in self._cell.sensors)
        fields = _coding.observed_fields(self._cell, sees)
        high = [states if field in _STATES else self._length + 1 for field in fields]
        spaces = gymnasium.spaces
        self.observation_space = spaces.Box(-1, np.repeat(high, count).astype(np.float32))
        self.action_space = spaces.Discrete(count + 1) if discrete else spaces.Box(-1, 1, (count,))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Start an episode, with every sensor synchronized."""
        super().reset(seed=seed)
        if seed is None and self._seed:
            self._seed = Seed(self._seed.entropy, self._seed.replication + 1, self._replay)
        else:
            entropy = int(self.np_random.integers(2**63)) if seed is None else seed
            self._seed = Seed(entropy, 0, self._replay)
        self._run = SteppedCell(self._cell, self._buffers, self._seed, polls=self._sees == REPLIES)
        self._advisers = {}
        return _coding.observation(self.view, self._sees), self._mask_info()

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        """Run one slot. `info["is_measured"]` is False during the warm-up."""
        run = self._started()
        if run.slot >= self._length:
            raise InputError("the episode is over; call reset()")
        is_measured = run.slot >= self._warmup
        if self._is_discrete:
            granted = _coding.discrete_grants(run.view, action)
        else:
            granted = run.view.top(action)
        reward = -run.step(granted)
        terminated = False  # an episode has no end of its own, and is only cut short
        truncated = run.slot == self._length
        info = {"is_measured": is_measured} | self._mask_info()
        return _coding.observation(run.view, self._sees), reward, terminated, truncated, info

    @property
    def view(self) -> CellView:
        """The present slot, as a policy sees it."""
        return self._started().view

    def action_masks(self) -> np.ndarray:
        """Which discrete actions are on offer; `info["action_mask"]` is the same, as int8.

        A sensor with nothing to send is masked, and granting it all the same wastes the slot.
        With `sees="replies"` none is masked. Granting nobody never is.
        """
        if not self._is_discrete:
            raise InputError("scores have no mask; make the environment with discrete=True")
        return _coding.action_mask(self.view, self._sees)

    def action_of(self, policy: str) -> np.ndarray | int:
        """The action of a bundled ranking, such as "lp-index", in the present slot."""
        view = self.view
        if policy not in self._advisers:
            self._advisers[policy] = Adviser(self._bundled(policy), view)
        granted = self._advisers[policy].grants(view)
        count = len(self._cell.sensors)
        if self._is_discrete:
            return int(granted[0]) if len(granted) else count
        action = np.zeros(count, np.float32)
        action[granted] = 1
        return action

    def __deepcopy__(self, memo: dict[int, Any]) -> CellEnv:
        return deep_copy(self, memo, shared=[self._cell, self._replay, self._policies])

    def _started(self) -> SteppedCell:
        if self._run is None:
            raise gymnasium.error.ResetNeeded("no episode has begun; call reset() first")
        return self._run

    def _mask_info(self) -> dict[str, Any]:
        return {"action_mask": self.action_masks().astype(np.int8)} if self._is_discrete else {}

    def _bundled(self, name: str) -> Policy:
        policy = self._policies.get(name) or resolve_policy(name)
        shown = REPLIES if self._sees == REPLIES else EVERY_AGE
        if policy.needs != shown or not policy.bundled:
            raise InputError(
                f"{name!r} is no bundled policy that needs {shown}, which is what this "
                "environment shows"
            )
        self._policies[name] = policy
        return policy


gymnasium.register("aos_simpy/Cell-v0", entry_point="aos_simpy.gym:CellEnv")
