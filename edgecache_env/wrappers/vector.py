"""The wrappers for batched environments. Each equals its namesake in `edgecache_env.wrappers` in every env."""

from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from edgecache_env.env import scenario_of
from edgecache_env.support.arrays import Array, IntArray, Observation
from edgecache_env.wrappers.adapters import ActionAdapter, Binary, Swap, SwapCount, with_twists
from edgecache_env.wrappers.downloads import Downloads
from edgecache_env.wrappers.flat import Flattening

__all__ = ["BinaryActions", "DiscreteActions", "DownloadActions", "Flat", "SwapActions"]

Batched = VectorEnv[Any, Any, Any]


class AdapterWrapper(VectorWrapper):
    """Puts an `ActionAdapter` between a learner and a batch of environments."""

    def __init__(self, env: Batched, adapter: ActionAdapter) -> None:
        super().__init__(env)
        adapter = with_twists(adapter)
        self._adapter = adapter
        self.single_action_space = adapter.action_space
        self.single_observation_space = adapter.observation_space
        self.action_space = batch_space(adapter.action_space, env.num_envs)
        self.observation_space = batch_space(adapter.observation_space, env.num_envs)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Observation, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        return self._adapter.observe(observation), info

    def step(self, actions: Any) -> tuple[Observation, Array, Array, Array, dict[str, Any]]:
        scores = self._adapter.scores(actions)
        observation, rewards, terminated, truncated, info = self.env.step(scores)
        # These come first, since the next actions apply to what the adapter observed last.
        for env in _envs_with_final_observation(info):
            info["final_obs"][env] = self._adapter.observe_one(info["final_obs"][env])
        return self._adapter.observe(observation), rewards, terminated, truncated, info


class BinaryActions(AdapterWrapper):
    """Makes each env's action its placement, as flat bits."""

    def __init__(self, env: Batched) -> None:
        super().__init__(env, Binary(scenario_of(env)))


class SwapActions(AdapterWrapper):
    """Lets each cell swap its least useful file for the best one that it lacks, or keep what it has."""

    def __init__(self, env: Batched, continuous: bool = False) -> None:
        super().__init__(env, Swap(scenario_of(env), continuous))


class DiscreteActions(AdapterWrapper):
    """Makes each env's action the number of its cells that swap a file."""

    def __init__(self, env: Batched) -> None:
        super().__init__(env, SwapCount(scenario_of(env)))


class DownloadActions(AdapterWrapper):
    """Lets the learner choose how many downloads each cell starts, where fetching is queued."""

    def __init__(self, env: Batched) -> None:
        super().__init__(env, Downloads(scenario_of(env)))


class Flat(VectorWrapper):
    """Makes each env's observation one 1-D `Box`, and its `Box` action 1-D."""

    def __init__(self, env: Batched) -> None:
        super().__init__(env)
        self._flattening = Flattening(env.single_observation_space, env.single_action_space)
        self.single_action_space = self._flattening.action_space
        self.single_observation_space = self._flattening.observation_space
        self.action_space = batch_space(self._flattening.action_space, env.num_envs)
        self.observation_space = batch_space(self._flattening.observation_space, env.num_envs)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        return self._flattening.observation(observation, self.num_envs), info

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        actions = self._flattening.action(actions, self.num_envs)
        observation, rewards, terminated, truncated, info = self.env.step(actions)
        for env in _envs_with_final_observation(info):
            info["final_obs"][env] = self._flattening.observation(info["final_obs"][env])
        return self._flattening.observation(observation, self.num_envs), rewards, terminated, truncated, info


def _envs_with_final_observation(info: dict[str, Any]) -> IntArray:
    """The envs that were reset within this step, so that `info["final_obs"]` has their episode's last observation."""
    return np.flatnonzero(info.get("_final_obs", ()))
