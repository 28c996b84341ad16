"""The PettingZoo environment: one agent a cell."""

from copy import deepcopy
from typing import Any, ClassVar, Literal

import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from edgecache_env.env import EdgeCacheEnv
from edgecache_env.errors import unknown_name
from edgecache_env.loading.sources import ScenarioSource
from edgecache_env.support.arrays import Array
from edgecache_env.wrappers.flat import Flattening
from edgecache_env.wrappers.local import LocalViews

Infos = dict[str, dict[str, Any]]


class EdgeCacheParallelEnv(ParallelEnv):  # type: ignore[misc]
    """Agents `cell_0`, `cell_1`, ... each score the files for their own cache. docs/training.md has the spaces.

    Args:
        reward: `team` gives everyone the single environment's reward. `marginal` gives each cell the delay
            that its cache saved beyond the others', less its own fetching, in the same unit.
        flat: give each agent's observation as one 1-D `Box`.
    """

    metadata: ClassVar[dict[str, Any]] = EdgeCacheEnv.metadata | {"name": "edgecache_v0"}

    def __init__(
        self, preset: ScenarioSource, reward: Literal["team", "marginal"] = "team", flat: bool = False, **settings: Any
    ) -> None:
        if reward not in ("team", "marginal"):
            raise unknown_name("reward", str(reward), ("team", "marginal"))
        self.core = EdgeCacheEnv(preset, **settings)
        self.scenario = self.core.scenario
        self._marginal, self.render_mode = reward == "marginal", self.core.render_mode
        if self._marginal:
            self.core.track_contributions()
        views = self._views = LocalViews(self.scenario)
        self._flat = Flattening(views.observation_space, views.action_space) if flat else None
        self.possible_agents = views.agents.copy()
        self.agents: list[str] = []
        shown = self._flat or views
        self.observation_spaces = {agent: deepcopy(shown.observation_space) for agent in views.agents}
        self.action_spaces = {agent: deepcopy(shown.action_space) for agent in views.agents}
        self.state_space = spaces.flatten_space(self.core.observation_space)

    def observation_space(self, agent: str) -> spaces.Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        return self.action_spaces[agent]

    def state(self) -> Array:
        """The single environment's observation, flattened, for a centralized critic."""
        return np.asarray(spaces.flatten(self.core.observation_space, self.core.live_observation()))

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[dict[str, Any], Infos]:
        _, info = self.core.reset(seed=seed)
        self.agents = self.possible_agents.copy()
        return self._local_observations(), {agent: info.copy() for agent in self.agents}

    def step(
        self, actions: dict[str, Array]
    ) -> tuple[dict[str, Any], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        agents, scores = self.possible_agents, self._views.scores(actions)
        team, over, info = self.core.advance(scores)
        rewards = dict.fromkeys(agents, team)
        if self._marginal:
            rewards = dict(zip(agents, (self.core.last_contributions() / self.core.reward_unit).tolist(), strict=True))
        self.agents = [] if over else self.agents
        flags = dict.fromkeys(agents, False), dict.fromkeys(agents, over)
        return self._local_observations(), rewards, *flags, {agent: info.copy() for agent in agents}

    def render(self) -> Any:
        return self.core.render()

    def close(self) -> None:
        self.core.close()

    def _local_observations(self) -> dict[str, Any]:
        if not self._flat:
            return self._views.observe(self.core.live_observation())
        rows = self._flat.observation(self._views.stacked(self.core.live_observation()), self.scenario.cells)
        return dict(zip(self.possible_agents, rows, strict=True))
