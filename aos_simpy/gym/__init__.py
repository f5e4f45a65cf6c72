"""A cell as a Gymnasium environment, and a trained agent as a policy. Needs the `rl` extra.

>>> import gymnasium
>>> env = gymnasium.make("aos_simpy.gym:aos_simpy/Cell-v0", scenario="paper")
>>> observation, info = env.reset(seed=1)
>>> observation, reward, _, is_over, info = env.step(env.action_space.sample())
"""

from aos_simpy.gym._agent import as_policy
from aos_simpy.gym._environment import CellEnv

__all__ = ["CellEnv", "as_policy"]
