"""The PettingZoo environment, with one agent for each cell."""

from copy import deepcopy
from typing import Any, ClassVar, Literal

from gymnasium import spaces
from pettingzoo import ParallelEnv

from edgecache_env.env import EdgeCacheEnv
from edgecache_env.errors import unknown_name
from edgecache_env.loading.sources import ScenarioSource
from edgecache_env.support.arrays import Array
from edgecache_env.twists.building import refuse_further_actions
from edgecache_env.wrappers.flat import Flattening, entry_names, flatten, flatten_space
from edgecache_env.wrappers.local import LocalViews

Infos = dict[str, dict[str, Any]]

_REWARDS = ("team", "marginal")


class EdgeCacheParallelEnv(ParallelEnv):  # type: ignore[misc]
    """The environment in which agents `cell_0`, `cell_1`, ... each score the files for their own cache.

    docs/training.md has the spaces.

    Args:
        preset: an id, or another source of a scenario.
        reward: `team` gives everyone the single environment's reward. `marginal` gives each cell the delay
            that its cache saved beyond the others', less its own fetching, in the same unit.
        flat: give each agent's observation as one 1-D `Box`.
        raw_requests: add `request_user` and `request_files` to it, with the cell's own requests of the last slot.
        settings: as for `EdgeCacheEnv`.

    Attributes:
        core: the single environment, which does the simulating.
    """

    metadata: ClassVar[dict[str, Any]] = EdgeCacheEnv.metadata | {"name": "edgecache_v0"}

    def __init__(
        self,
        preset: ScenarioSource,
        reward: Literal["team", "marginal"] = "team",
        flat: bool = False,
        raw_requests: bool = False,
        **settings: Any,
    ) -> None:
        if reward not in _REWARDS:
            raise unknown_name("reward", str(reward), _REWARDS)
        self.core = EdgeCacheEnv(preset, **settings)
        self.scenario = self.core.scenario
        refuse_further_actions(self.scenario, what="per-cell agents")
        self.render_mode = self.core.render_mode
        self._has_marginal_reward = reward == "marginal"
        if self._has_marginal_reward:
            self.core.track_contributions()

        self._views = LocalViews(self.scenario, raw_requests=raw_requests)
        self.possible_agents = self._views.agents.copy()
        self.agents: list[str] = []  # PettingZoo lists them only while an episode runs.

        self._flattening = Flattening(self._views.observation_space, self._views.action_space) if flat else None
        one_cell = self._views if self._flattening is None else self._flattening
        self.observation_spaces = {agent: deepcopy(one_cell.observation_space) for agent in self.possible_agents}
        self.action_spaces = {agent: deepcopy(one_cell.action_space) for agent in self.possible_agents}
        self.state_space = flatten_space(self.core.observation_space)

    def observation_space(self, agent: str) -> spaces.Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        return self.action_spaces[agent]

    def state(self) -> Array:
        """The single environment's observation, flattened, for a centralized critic."""
        return flatten(self.core.live_observation(), entry_names(self.core.observation_space))

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[dict[str, Any], Infos]:
        _, info = self.core.reset(seed=seed)
        self.agents = self.possible_agents.copy()
        infos = {agent: info.copy() for agent in self.agents}
        return self._local_observations(), infos

    def step(
        self, actions: dict[str, Array]
    ) -> tuple[dict[str, Any], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        """Play one slot, given each agent's scores [files]. After the last slot, all agents are truncated together."""
        agents = self.possible_agents
        team_reward, is_over, info = self.core.advance(self._views.scores(actions))
        if self._has_marginal_reward:
            marginal_rewards = self.core.last_contributions() / self.core.reward_unit
            rewards = dict(zip(agents, marginal_rewards.tolist(), strict=True))
        else:
            rewards = dict.fromkeys(agents, team_reward)
        if is_over:
            self.agents = []
        terminated = dict.fromkeys(agents, False)
        truncated = dict.fromkeys(agents, is_over)
        infos = {agent: info.copy() for agent in agents}
        return self._local_observations(), rewards, terminated, truncated, infos

    def render(self) -> Any:
        return self.core.render()

    def close(self) -> None:
        self.core.close()

    def _local_observations(self) -> dict[str, Any]:
        """Each agent's observation, by its name."""
        whole = self.core.live_observation()
        if self._flattening is None:
            return self._views.observe(whole)
        rows = self._flattening.observation(self._views.stacked(whole), batch_size=self.scenario.cells)
        return dict(zip(self.possible_agents, rows, strict=True))
