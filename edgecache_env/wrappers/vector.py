"""The wrappers for batched environments. Each equals its namesake in `edgecache_env.wrappers` on every copy."""

from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from edgecache_env.env import scenario_of
from edgecache_env.support.arrays import Array, Observation
from edgecache_env.wrappers import forms
from edgecache_env.wrappers.downloads import Downloads
from edgecache_env.wrappers.flat import Flattening

__all__ = ["BinaryActions", "DiscreteActions", "DownloadActions", "Flat", "SwapActions"]

Batched = VectorEnv[Any, Any, Any]


class FormWrapper(VectorWrapper):
    def __init__(self, env: Batched, form: forms.Form) -> None:
        super().__init__(env)
        self._form = form
        self.single_action_space, self.single_observation_space = form.action_space, form.observation_space
        self.action_space = batch_space(form.action_space, env.num_envs)
        self.observation_space = batch_space(form.observation_space, env.num_envs)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Observation, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        return self._form.observe(observation), info

    def step(self, actions: Any) -> tuple[Observation, Array, Array, Array, dict[str, Any]]:
        observation, rewards, terminated, truncated, info = self.env.step(self._form.scores(actions))
        for copy in np.flatnonzero(info.get("_final_obs", ())):
            info["final_obs"][copy] = self._form.observe_one(info["final_obs"][copy])
        return self._form.observe(observation), rewards, terminated, truncated, info


class BinaryActions(FormWrapper):
    """The placement as flat bits."""

    def __init__(self, env: Batched) -> None:
        super().__init__(env, forms.Binary(scenario_of(env)))


class SwapActions(FormWrapper):
    """One swap-or-keep bit a cell."""

    def __init__(self, env: Batched, continuous: bool = False) -> None:
        super().__init__(env, forms.Swap(scenario_of(env), continuous))


class DiscreteActions(FormWrapper):
    """How many cells swap."""

    def __init__(self, env: Batched) -> None:
        super().__init__(env, forms.SwapCount(scenario_of(env)))


class DownloadActions(FormWrapper):
    """How many downloads each cell starts."""

    def __init__(self, env: Batched) -> None:
        super().__init__(env, Downloads(scenario_of(env)))


class Flat(VectorWrapper):
    """A 1-D `Box` observation and action for each copy."""

    def __init__(self, env: Batched) -> None:
        super().__init__(env)
        flat = self._flat = Flattening(env.single_observation_space, env.single_action_space)
        self.single_action_space, self.single_observation_space = flat.action_space, flat.observation_space
        self.action_space = batch_space(flat.action_space, env.num_envs)
        self.observation_space = batch_space(flat.observation_space, env.num_envs)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        return self._flat.observation(observation, self.num_envs), info

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        observation, rewards, terminated, truncated, info = self.env.step(self._flat.action(actions, self.num_envs))
        for copy in np.flatnonzero(info.get("_final_obs", ())):
            info["final_obs"][copy] = self._flat.observation(info["final_obs"][copy])
        return self._flat.observation(observation, self.num_envs), rewards, terminated, truncated, info
