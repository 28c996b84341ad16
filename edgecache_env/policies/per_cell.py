"""One policy for each cell, each seeing only its own cell's observation.

As in PettingZoo, a cell is called an *agent* here, and has a name such as `cell_0`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from edgecache_env.policies.protocol import Policy
from edgecache_env.seeds import policy_seed
from edgecache_env.support.arrays import Array, Observation
from edgecache_env.wrappers.local import LocalViews


@dataclass
class CellPolicies:
    """The cells' policies as one policy for the PettingZoo environment, whose observations and actions go by agent."""

    policies: Mapping[str, Policy]

    def reset(self, seed: int | None = None) -> None:
        for cell, policy in enumerate(self.policies.values()):
            policy.reset(None if seed is None else policy_seed(seed + cell))

    def act(self, observation: Mapping[str, Any]) -> Any:
        return {agent: policy.act(observation[agent]) for agent, policy in self.policies.items()}


@dataclass
class Team:
    """The cells' policies as one policy for the whole environment: it splits the observation, and joins the actions."""

    agents: CellPolicies
    views: LocalViews

    def reset(self, seed: int | None = None) -> None:
        self.agents.reset(seed)

    def act(self, observation: Observation) -> Array:
        observations = self.views.observe(observation)
        actions = self.agents.act(observations)
        return self.views.scores(actions)
