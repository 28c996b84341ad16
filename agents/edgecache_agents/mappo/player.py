"""The trained agent: the same actor in every cell, each with a memory of its own."""

from copy import deepcopy

import numpy as np
import torch
from torch import Tensor, nn

from edgecache_agents.mappo.features import FEATURES, CellMemory
from edgecache_agents.networks import frozen, perceptron
from edgecache_agents.weights import Weights
from edgecache_env import Scenario
from edgecache_env.support.arrays import Array, Observation
from edgecache_env.wrappers.local import LocalViews

_SHARPNESS = 4.0  # A good policy is nearly sure of most files, and this lets it become so in few updates.


class Actor(nn.Module):
    """A score for each file that a cell chooses among."""

    def __init__(self) -> None:
        super().__init__()
        self.layers = perceptron(FEATURES, 32, 32, 1)

    def forward(self, features: Tensor) -> Tensor:
        scores: Tensor = _SHARPNESS * self.layers(features)[..., 0]
        return scores


class CellPlayer:
    """A cell takes its best-scoring files."""

    def __init__(self, scenario: Scenario, actor: nn.Module) -> None:
        self._scenario, self._actor = scenario, actor
        self.reset()

    def __deepcopy__(self, memo: dict[int, object]) -> "CellPlayer":
        copied = CellPlayer(self._scenario, self._actor)  # The actor never changes, so the cells can share it.
        copied._memory = deepcopy(self._memory, memo)
        return copied

    def reset(self, seed: int | None = None) -> None:
        self._memory = CellMemory(self._scenario, 1)

    def act(self, observation: Observation) -> Array:
        seen = self._memory.see({name: array[None] for name, array in observation.items()})
        scores = self._actor(torch.from_numpy(seen.of_listed()[0]).double()).numpy()
        action = np.zeros(self._scenario.files, np.float32)
        action[seen.listed[0]] = scores / (1 + np.abs(scores))
        return action


def team(scenario: Scenario, weights: Weights) -> dict[str, CellPlayer]:
    actor = frozen(Actor, weights)
    return {agent: CellPlayer(scenario, actor) for agent in LocalViews(scenario).agents}
