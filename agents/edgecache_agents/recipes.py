"""Stock Stable-Baselines3, with hyperparameters that work here.

A placement pays off within a few slots, so all use a far lower `gamma` than SB3's 0.99.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import torch
from stable_baselines3 import A2C, DQN, PPO, SAC

from edgecache_agents.sb3_learner import SB3Learner
from edgecache_agents.vec_env import SB3VecEnv
from edgecache_agents.weights import Weights
from edgecache_env import Scenario
from edgecache_env.loading.setup import Setup
from edgecache_env.policies.sb3.model import Predicting
from edgecache_env.simulation.observation import action_space, observation_space
from edgecache_env.vector import EdgeCacheVectorEnv
from edgecache_env.wrappers import forms
from edgecache_env.wrappers.downloads import Downloads
from edgecache_env.wrappers.vector import FormWrapper


@dataclass(frozen=True)
class Recipe:
    algorithm: Any
    form: Callable[[Scenario], forms.Form] | None
    copies: int
    settings: dict[str, Any]

    def learner(self, setup: Setup, seed: int, device: str) -> SB3Learner:
        envs = EdgeCacheVectorEnv(self.copies, setup, threads=1)
        adapted = SB3VecEnv(FormWrapper(envs, self.form(setup.scenario)) if self.form else envs)
        model = self.algorithm("MultiInputPolicy", adapted, seed=seed, device=device, **self.settings)
        return SB3Learner(model, self.settings | {"n_envs": self.copies})

    def player(self, scenario: Scenario, weights: Weights) -> "_Player":
        form = self.form(scenario) if self.form else None
        spaces = (
            (form.observation_space, form.action_space)
            if form
            else (observation_space(scenario), action_space(scenario))
        )
        network = self.algorithm.policy_aliases["MultiInputPolicy"]
        with torch.random.fork_rng([]):
            policy = network(*spaces, lambda _: 0.0, **weights.about["settings"].get("policy_kwargs", {}))
        weights.fill(policy)
        return _Player(policy, form, (), None, None, None)


class _Player(Predicting):
    plays_unwrapped = True


_ON_POLICY = {"gamma": 0.8, "gae_lambda": 0.7}
# Swap observations are 40 numbers on the flagship, so these buffers take about 40 MB.
_OFF_POLICY = {"gamma": 0.8, "buffer_size": 100_000, "learning_starts": 2000, "batch_size": 256, "train_freq": 1}
RECIPES = {
    "sb3-ppo": Recipe(
        PPO, forms.Swap, 64, _ON_POLICY | {"n_steps": 64, "batch_size": 512, "n_epochs": 4, "learning_rate": 2e-3}
    ),
    # A download pays off slots later, and three numbers a cell tell the critic little of it. So returns run long.
    "sb3-ppo-downloads": Recipe(
        PPO,
        Downloads,
        64,
        {"gamma": 0.9, "gae_lambda": 0.95, "n_steps": 100, "batch_size": 1600, "n_epochs": 5, "learning_rate": 3e-3}
        | {"policy_kwargs": {"log_std_init": -0.7, "net_arch": {"pi": [], "vf": [64, 64]}}},
    ),
    "sb3-ppo-bare": Recipe(
        PPO,
        None,
        64,
        {"gamma": 0.5, "gae_lambda": 0.7, "n_steps": 32, "batch_size": 512, "n_epochs": 3, "learning_rate": 1e-3},
    ),
    "sb3-a2c": Recipe(
        A2C, forms.Swap, 64, _ON_POLICY | {"n_steps": 8, "normalize_advantage": True, "learning_rate": 2e-3}
    ),
    "sb3-sac": Recipe(
        SAC,
        partial(forms.Swap, continuous=True),
        32,
        _OFF_POLICY | {"ent_coef": 0.001, "learning_rate": 1e-3, "policy_kwargs": {"net_arch": [64, 64]}},
    ),
    "sb3-dqn": Recipe(DQN, forms.SwapCount, 32, _OFF_POLICY | {"target_update_interval": 2000, "learning_rate": 1e-3}),
}
