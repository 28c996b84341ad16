"""The wrappers for batched environments. Each equals its namesake in `edgecache_env.wrappers` in every env."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from edgecache_env.env import scenario_of
from edgecache_env.support.arrays import Array, IntArray, Observation
from edgecache_env.wrappers.adapters import ActionAdapter, Binary, Swap, SwapCount, with_twists
from edgecache_env.wrappers.downloads import Downloads
from edgecache_env.wrappers.flat import Flattening
from edgecache_env.wrappers.graph.builder import GraphBuilder

__all__ = ["BinaryActions", "DiscreteActions", "DownloadActions", "Flat", "GraphObservations", "SwapActions"]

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


class GraphObservations(VectorWrapper):
    """Makes each env's observation a graph of users, cells, files and copies, with counts of its episode so far."""

    def __init__(self, env: Batched) -> None:
        super().__init__(env)
        self._builder = GraphBuilder(scenario_of(env))
        self.single_observation_space = self._builder.space
        self.observation_space = batch_space(self._builder.space, env.num_envs)
        self._resets_in_next_step = env.metadata["autoreset_mode"] == AutoresetMode.NEXT_STEP
        self._has_ended = np.zeros(env.num_envs, np.bool_)  # in the last step
        self._has_begun = False

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Observation, dict[str, Any]]:
        mask = (options or {}).get("reset_mask")  # It is read first, since some batches take it out of the options.
        observations, info = self.env.reset(seed=seed, options=options)
        if mask is not None and self._has_begun:
            self._has_ended = self._has_ended & ~mask
            return self._builder.restart(observations, envs=mask), info
        self._has_begun = True
        self._has_ended = np.zeros(self.num_envs, np.bool_)
        self._builder.reset()
        return self._builder.observe(observations), info

    def step(self, actions: Any) -> tuple[Observation, Array, Array, Array, dict[str, Any]]:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        restarted = self._has_ended if self._resets_in_next_step else np.zeros(self.num_envs, np.bool_)
        self._has_ended = terminated | truncated
        if len(_envs_with_final_observation(info)):
            restarted = self._has_ended
            graphs = self._observe_final(observations, info)
        else:
            graphs = self._builder.observe(observations)
        if restarted.any():
            graphs = self._builder.restart(observations, envs=restarted)
        return graphs, rewards, terminated, truncated, info

    def _observe_final(self, observations: Observation, info: dict[str, Any]) -> Observation:
        """The graphs as if no env had been reset in this step. Those of the ended episodes go into `info` too."""
        unreset = {name: array.copy() for name, array in observations.items()}
        ended = _envs_with_final_observation(info)
        for env in ended:
            for name, array in info["final_obs"][env].items():
                unreset[name][env] = array
        graphs = self._builder.observe(unreset)
        for env in ended:
            info["final_obs"][env] = {name: array[env].copy() for name, array in graphs.items()}
        return graphs


def _envs_with_final_observation(info: dict[str, Any]) -> IntArray:
    """The envs that were reset within this step, so that `info["final_obs"]` has their episode's last observation."""
    return np.flatnonzero(info.get("_final_obs", ()))
