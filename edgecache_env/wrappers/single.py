"""The wrappers for one environment. Those of the action only apply an `ActionAdapter`, which does the work."""

from typing import Any, SupportsFloat

import gymnasium as gym

from edgecache_env.env import scenario_of
from edgecache_env.support.arrays import Array, Observation
from edgecache_env.wrappers.adapters import ActionAdapter, Binary, Swap, SwapCount, with_twists
from edgecache_env.wrappers.downloads import Downloads
from edgecache_env.wrappers.evict import Evict
from edgecache_env.wrappers.flat import Flattening
from edgecache_env.wrappers.graph.builder import GraphBuilder


class _AdapterWrapper(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Puts an `ActionAdapter` between a learner and one environment.

    `arguments` are those of the subclass's constructor. Gymnasium records them, to make the wrapper again from a spec.
    """

    def __init__(self, env: gym.Env[Any, Any], adapter: ActionAdapter, **arguments: Any) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, **arguments)
        gym.Wrapper.__init__(self, env)
        adapter = with_twists(adapter)
        self._adapter = adapter
        self.action_space = adapter.action_space
        self.observation_space = adapter.observation_space

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._adapter.reset()
        return self._adapter.observe_one(observation), info

    def step(self, action: Any) -> tuple[Observation, SupportsFloat, bool, bool, dict[str, Any]]:
        scores = self._adapter.scores_one(action)
        observation, reward, terminated, truncated, info = self.env.step(scores)
        return self._adapter.observe_one(observation), reward, terminated, truncated, info


class BinaryActions(_AdapterWrapper):
    """Makes the action the placement itself, as flat bits: `MultiBinary(cells × files)`.

    If a cell is given more files than fit, those that it holds stay first, and then those with the lowest numbers.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        super().__init__(env, Binary(scenario_of(env)))


class SwapActions(_AdapterWrapper):
    """Lets each cell swap its least useful file for the best one that it lacks, or keep what it has.

    The action is `MultiBinary(cells)`. With `continuous` it is `Box(-1, 1, [cells])`, for SAC, and above 0 means swap.
    The observation is `swaps`, five numbers a cell; see docs/training.md.
    """

    def __init__(self, env: gym.Env[Any, Any], continuous: bool = False) -> None:
        super().__init__(env, Swap(scenario_of(env), continuous), continuous=continuous)


class DiscreteActions(_AdapterWrapper):
    """Makes the action the number of cells that swap a file, for DQN: `Discrete(cells + 1)`.

    The swaps are those of `SwapActions`. The most promising cells swap first, and `swaps` lists them in that order.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        super().__init__(env, SwapCount(scenario_of(env)))


class EvictActions(_AdapterWrapper):
    """Lets the learner choose which held file gives way to the missed one, with one cell and one request a slot.

    The action is `Discrete(candidates + 1)`. The held files are listed from the least recently used, so action 0 is
    LRU, and the last action admits nothing. Only `candidates` files are listed; by default, as many as the cache holds.
    docs/training.md has the observation.
    """

    def __init__(self, env: gym.Env[Any, Any], candidates: int | None = None) -> None:
        super().__init__(env, Evict(scenario_of(env), candidates), candidates=candidates)


class DownloadActions(_AdapterWrapper):
    """Lets the learner choose how many downloads each cell starts, where fetching is queued.

    The action is `Box(-1, 1, [cells])`: from none to all of the six best files that the cell lacks.
    The observation is `downloads`, three numbers a cell; see docs/training.md.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        super().__init__(env, Downloads(scenario_of(env)))


class Flat(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Makes the observation one 1-D `Box`, and a `Box` action 1-D. It also goes around the other wrappers.

    Where a twist adds decisions that are each a `Box`, they and the scores become one `Box`.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        self._flattening = Flattening(env.observation_space, env.action_space)
        self.observation_space = self._flattening.observation_space
        self.action_space = self._flattening.action_space

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        return self._flattening.observation(observation), info

    def step(self, action: Any) -> tuple[Array, SupportsFloat, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(self._flattening.action(action))
        return self._flattening.observation(observation), reward, terminated, truncated, info


class GraphObservations(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Makes the observation a graph of users, cells, files and copies, with counts of the episode so far.

    The action stays as it is. docs/own-agents.md has the entries.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        self._builder = GraphBuilder(scenario_of(env))
        self.observation_space = self._builder.space

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._builder.reset()
        return self._builder.observe(observation), info

    def step(self, action: Any) -> tuple[Observation, SupportsFloat, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        return self._builder.observe(observation), reward, terminated, truncated, info
