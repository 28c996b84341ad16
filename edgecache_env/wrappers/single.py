"""The wrappers for one environment."""

from typing import Any, SupportsFloat

import gymnasium as gym

from edgecache_env.env import scenario_of
from edgecache_env.support.arrays import Array, Observation
from edgecache_env.wrappers import forms
from edgecache_env.wrappers.downloads import Downloads
from edgecache_env.wrappers.evict import Evict
from edgecache_env.wrappers.flat import Flattening


class _FormWrapper(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    def __init__(self, env: gym.Env[Any, Any], form: forms.Form, **arguments: Any) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, **arguments)
        gym.Wrapper.__init__(self, env)
        self._form, self.action_space, self.observation_space = form, form.action_space, form.observation_space

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._form.reset()
        return self._form.observe_one(observation), info

    def step(self, action: Any) -> tuple[Observation, SupportsFloat, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(self._form.scores_one(action))
        return self._form.observe_one(observation), reward, terminated, truncated, info


class BinaryActions(_FormWrapper):
    """`MultiBinary(cells × files)`: the placement, flat. Of too many files, those held and then the first stay."""

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        super().__init__(env, forms.Binary(scenario_of(env)))


class SwapActions(_FormWrapper):
    """`MultiBinary(cells)`: each cell swaps its least useful file for its best candidate, or keeps what it has.

    The observation is `swaps`, five numbers a cell; see docs/training.md. With `continuous` the action is
    `Box(-1, 1, [cells])`, for SAC, and above 0 means swap.
    """

    def __init__(self, env: gym.Env[Any, Any], continuous: bool = False) -> None:
        super().__init__(env, forms.Swap(scenario_of(env), continuous), continuous=continuous)


class DiscreteActions(_FormWrapper):
    """`Discrete(cells + 1)`, for DQN: how many cells swap, the most promising first, as `swaps` lists them."""

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        super().__init__(env, forms.SwapCount(scenario_of(env)))


class EvictActions(_FormWrapper):
    """`Discrete(candidates + 1)`, for one cell and one request a slot: which held file gives way to the missed one.

    The held files are listed from the least recently used, so action 0 is LRU, and the last action admits nothing.
    `candidates` lists only that many; by default, a cacheful. docs/training.md has the observation.
    """

    def __init__(self, env: gym.Env[Any, Any], candidates: int | None = None) -> None:
        super().__init__(env, Evict(scenario_of(env), candidates), candidates=candidates)


class DownloadActions(_FormWrapper):
    """`Box(-1, 1, [cells])`, for queued fetching: from none to all of a cell's six best candidates start to download.

    The observation is `downloads`, three numbers a cell; see docs/training.md.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        super().__init__(env, Downloads(scenario_of(env)))


class Flat(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """A 1-D `Box` observation and a 1-D `Box` action. It also goes around the other wrappers."""

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        self._flat = Flattening(env.observation_space, env.action_space)
        self.observation_space, self.action_space = self._flat.observation_space, self._flat.action_space

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        return self._flat.observation(observation), info

    def step(self, action: Any) -> tuple[Array, SupportsFloat, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(self._flat.action(action))
        return self._flat.observation(observation), reward, terminated, truncated, info
