"""Train an agent on a small cell, and set it beside lp-index and the lower bound.

This needs `pip install ".[rl]" stable-baselines3`, which brings PyTorch, and takes about a minute.
"""

import gymnasium
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

import aos_simpy as aos
from aos_simpy.gym import as_policy

cell = {
    "name": "four sensors",
    "capacity": 1,
    "slots": 20_000,
    "seed": 1,
    "sensors": [
        {"name": "alarm", "arrival": 0.2, "weights": 10, "success": 0.9},
        {"name": "flow", "arrival": 0.8, "weights": 3, "success": 0.7},
        {"name": "room", "arrival": 0.6, "count": 2},
    ],
}


def short_episodes():
    return gymnasium.make(
        "aos_simpy.gym:aos_simpy/Cell-v0", scenario=cell, overrides={"slots": 256}
    )


# Train on other seeds than the one that the comparison uses.
training = VecNormalize(make_vec_env(short_episodes, n_envs=8, seed=100), norm_obs=False, gamma=0.9)
agent = PPO("MlpPolicy", training, n_steps=256, batch_size=256, gamma=0.9, gae_lambda=0.7, seed=1)
agent.learn(200_000)

comparison = aos.run(cell, policies=["lp-index", as_policy(agent, name="PPO"), "max-age"])
print(comparison.summary[["cost", "cost_ci95", "gap"]].round(3))
print(comparison.finding)
