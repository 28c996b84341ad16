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


class BatchVecEnv(VecEnv):
    """A `VecEnv` over one batched environment, whose attributes and methods stand for every row's."""

    def __init__(
        self, envs: VectorEnv[Any, Any, Any], rows: int, observations: gym.Space[Any], actions: gym.Space[Any]
    ) -> None:
        self.envs = envs
        super().__init__(rows, observations, actions)

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def close(self) -> None:
        self.envs.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        owner = next((each for each in reversed(layers(self.envs)) if hasattr(each, attr_name)), self.envs)
        return [getattr(owner, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        setattr(self.envs.unwrapped, attr_name, value)

    def env_method(
        self, method_name: str, *arguments: Any, indices: VecEnvIndices = None, **keywords: Any
    ) -> list[Any]:
        result = self.get_attr(method_name, 0)[0](*arguments, **keywords)
        return [result for _ in self._get_indices(indices)]

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


class SB3VecEnv(BatchVecEnv):
    """Equals `DummyVecEnv` over the single environments, whichever autoreset mode `envs` has."""

    def __init__(self, envs: VectorEnv[Any, Any, Any]) -> None:
        self._resets_itself = envs.metadata["autoreset_mode"] == AutoresetMode.SAME_STEP
        super().__init__(envs, envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> VecEnvObs:
        observation, info = self.envs.reset(seed=self._seeds)  # type: ignore[arg-type]
        self.reset_infos = _by_copy(info, self.num_envs)
        self._reset_seeds()
        self._reset_options()
        return observation  # type: ignore[no-any-return]

    def step_wait(self) -> VecEnvStepReturn:
        observation, rewards, terminated, truncated, info = self.envs.step(self._actions)
        done, last = terminated | truncated, info.pop("final_obs", None)
        final, infos = _by_copy(info.pop("final_info", {}), self.num_envs), _by_copy(info, self.num_envs)
        for copy in np.flatnonzero(done):
            infos[copy] |= final[copy] | {
                "terminal_observation": _row(observation, copy) if last is None else last[copy]
            }
        for own, cut in zip(infos, (truncated & ~terminated).tolist(), strict=True):
            own["TimeLimit.truncated"] = cut
        if done.any() and not self._resets_itself:
            observation, _ = self.envs.reset(options={"reset_mask": done.copy()})
        return observation, rewards.astype(np.float32), done, infos

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        own = {"observation_space": "single_observation_space", "action_space": "single_action_space"}
        values = super().get_attr(own.get(attr_name, attr_name), indices)
        if attr_name in ("np_random", "np_random_seed"):
            return [value[copy] for value, copy in zip(values, self._get_indices(indices), strict=True)]
        return values

    def env_method(
        self, method_name: str, *arguments: Any, indices: VecEnvIndices = None, **keywords: Any
    ) -> list[Any]:
        """The batch's method is called once. Where it answers for every copy, each gets its own part."""
        if method_name in ("reset", "step"):
            raise EdgeCacheError(f"The copies of a batch {method_name} together; call {method_name}() on the VecEnv.")
        result = self.get_attr(method_name, 0)[0](*arguments, **keywords)
        if isinstance(result, Deliveries):
            return [result.of_env(copy) for copy in self._get_indices(indices)]
        by_copy = isinstance(result, tuple | list | np.ndarray) and len(result) == self.num_envs
        return [result[copy] if by_copy else result for copy in self._get_indices(indices)]

    def get_images(self) -> Sequence[Array | None]:
        return self.env_method("render")


def _row(batch: Any, copy: Any) -> Any:
    return (
        {name: array[copy].copy() for name, array in batch.items()} if isinstance(batch, dict) else batch[copy].copy()
    )


def _by_copy(info: dict[str, Any], copies: int) -> list[dict[str, Any]]:
    """Gymnasium's batched info as a dict for each copy. Under `_key` it says which copies have `key`."""
    infos: list[dict[str, Any]] = [{} for _ in range(copies)]
    for key, batch in info.items():
        if not key.startswith("_"):
            values = _by_copy(batch, copies) if isinstance(batch, dict) else np.asarray(batch).tolist()
            for copy in np.flatnonzero(info.get(f"_{key}", np.ones(copies))).tolist():
                infos[copy][key] = values[copy]
    return infos
