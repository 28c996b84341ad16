"""A batched Gymnasium environment as Stable-Baselines3's `VecEnv`."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvObs, VecEnvStepReturn

from edgecache_env.errors import EdgeCacheError
from edgecache_env.policies.context import layers
from edgecache_env.simulation.records import Deliveries
from edgecache_env.support.arrays import Array

_SINGLE_SPACES = {"observation_space": "single_observation_space", "action_space": "single_action_space"}


class BatchVecEnv(VecEnv):
    """A `VecEnv` over one batched environment, whose attributes and methods stand for every row's.

    A *row* is what Stable-Baselines3 takes for one environment.
    """

    def __init__(
        self, envs: VectorEnv[Any, Any, Any], rows: int, observation_space: gym.Space[Any], action_space: gym.Space[Any]
    ) -> None:
        self.envs = envs
        super().__init__(rows, observation_space, action_space)

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def close(self) -> None:
        self.envs.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        owner = next((layer for layer in reversed(layers(self.envs)) if hasattr(layer, attr_name)), self.envs)
        return [getattr(owner, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        setattr(self.envs.unwrapped, attr_name, value)

    def env_method(
        self, method_name: str, *arguments: Any, indices: VecEnvIndices = None, **keywords: Any
    ) -> list[Any]:
        result = self._call_once(method_name, arguments, keywords)
        return [result for _ in self._get_indices(indices)]

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _call_once(self, method_name: str, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        (method,) = self.get_attr(method_name, indices=0)
        return method(*arguments, **keywords)


class SB3VecEnv(BatchVecEnv):
    """A batched Gymnasium environment as a Stable-Baselines3 `VecEnv`.

    It equals `DummyVecEnv` over the single environments, whichever autoreset mode `envs` has.
    """

    def __init__(self, envs: VectorEnv[Any, Any, Any]) -> None:
        if isinstance(envs.single_action_space, gym.spaces.Dict):
            raise EdgeCacheError(
                "A twist makes the action a Dict, which Stable-Baselines3 cannot give. "
                "Put wrappers.vector.Flat around the batch, which makes it one Box if each part is a Box."
            )
        self._resets_itself = envs.metadata["autoreset_mode"] == AutoresetMode.SAME_STEP
        super().__init__(envs, envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> VecEnvObs:
        observation, info = self.envs.reset(seed=self._seeds)  # type: ignore[arg-type]
        self.reset_infos = _info_by_env(info, self.num_envs)
        self._reset_seeds()
        self._reset_options()
        return observation  # type: ignore[no-any-return]

    def step_wait(self) -> VecEnvStepReturn:
        observation, rewards, terminated, truncated, info = self.envs.step(self._actions)
        done = terminated | truncated
        # Only a batch that resets itself in the same step has these two.
        final_observations = info.pop("final_obs", None)
        final_infos = _info_by_env(info.pop("final_info", {}), self.num_envs)

        infos = _info_by_env(info, self.num_envs)
        for env in np.flatnonzero(done).tolist():
            last = _observation_of(observation, env) if final_observations is None else final_observations[env]
            infos[env] |= final_infos[env]
            infos[env]["terminal_observation"] = last
        for env_info, ran_out_of_time in zip(infos, (truncated & ~terminated).tolist(), strict=True):
            env_info["TimeLimit.truncated"] = ran_out_of_time

        if done.any() and not self._resets_itself:
            observation, _ = self.envs.reset(options={"reset_mask": done.copy()})
        return observation, rewards.astype(np.float32), done, infos

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """The batch's attribute for each env. The spaces and the random generators are those of a single env."""
        values = super().get_attr(_SINGLE_SPACES.get(attr_name, attr_name), indices)
        if attr_name in ("np_random", "np_random_seed"):
            return [by_env[env] for by_env, env in zip(values, self._get_indices(indices), strict=True)]
        return values

    def env_method(
        self, method_name: str, *arguments: Any, indices: VecEnvIndices = None, **keywords: Any
    ) -> list[Any]:
        """Call the batch's method once. Where it answers for every env, each gets its own part."""
        if method_name in ("reset", "step"):
            raise EdgeCacheError(f"The envs of a batch {method_name} together; call {method_name}() on the VecEnv.")
        result = self._call_once(method_name, arguments, keywords)
        if isinstance(result, Deliveries):
            return [result.of_env(env) for env in self._get_indices(indices)]
        if isinstance(result, tuple | list | np.ndarray) and len(result) == self.num_envs:
            return [result[env] for env in self._get_indices(indices)]
        return [result for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[Array | None]:
        return self.env_method("render")


def _observation_of(batch: Any, env: int) -> Any:
    """One env's part of a batched observation, in arrays of its own."""
    if isinstance(batch, dict):
        return {name: array[env].copy() for name, array in batch.items()}
    return batch[env].copy()


def _info_by_env(info: dict[str, Any], num_envs: int) -> list[dict[str, Any]]:
    """Gymnasium's batched info as a dict for each env. Under `_key`, that info says which envs have `key`."""
    infos: list[dict[str, Any]] = [{} for _ in range(num_envs)]
    for key, batch in info.items():
        if key.startswith("_"):
            continue
        values = _info_by_env(batch, num_envs) if isinstance(batch, dict) else np.asarray(batch).tolist()
        has_key = info.get(f"_{key}", np.ones(num_envs))
        for env in np.flatnonzero(has_key).tolist():
            infos[env][key] = values[env]
    return infos
