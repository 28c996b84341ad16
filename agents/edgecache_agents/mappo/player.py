"""The trained agent: the same actor in every cell, each with a memory of its own."""

from copy import deepcopy

import numpy as np
import torch
from torch import Tensor, nn

from edgecache_agents.mappo.features import FEATURES, CellFeatures, CellMemory
from edgecache_agents.networks import frozen, perceptron
from edgecache_agents.weights import Weights
from edgecache_env import Scenario
from edgecache_env.support.arrays import Array, Observation
from edgecache_env.wrappers.local import LocalViews

_HIDDEN_UNITS = 32
_OUTPUT_GAIN = 4.0  # A good policy is nearly sure of most files, and this lets it become so in few updates.


class Actor(nn.Module):
    """The network that scores a cell's shortlisted files: from their `FEATURES` [..., features] to scores [...]."""

    def __init__(self) -> None:
        super().__init__()
        self.layers = perceptron(FEATURES.count, _HIDDEN_UNITS, _HIDDEN_UNITS, 1)

    def forward(self, features: Tensor) -> Tensor:
        scores: Tensor = _OUTPUT_GAIN * self.layers(features)[..., 0]
        return scores


class CellPlayer:
    """The policy of one cell, which takes its best-scoring files."""

    def __init__(self, scenario: Scenario, actor: nn.Module) -> None:
        self._scenario = scenario
        self._actor = actor
        self.reset()

    def __deepcopy__(self, memo: dict[int, object]) -> "CellPlayer":
        twin = type(self)(self._scenario, self._actor)  # The actor never changes, so the cells can share it.
        twin._memory = deepcopy(self._memory, memo)
        return twin

    def reset(self, seed: int | None = None) -> None:
        self._memory = CellMemory(self._scenario, cells=1)

    def act(self, observation: Observation) -> Array:
        known = self._memory.observe({name: array[None] for name, array in observation.items()})
        action = np.zeros(self._scenario.files, np.float32)
        action[known.shortlist[0]] = in_action_range(self._scores(known, observation).numpy())
        return action

    def _scores(self, known: CellFeatures, observation: Observation) -> Tensor:
        """The score of each shortlisted file, [listed]."""
        scores: Tensor = self._actor(torch.from_numpy(known.of_shortlist()[0]).double())
        return scores


def in_action_range(scores: Array) -> Array:
    """Scores between −1 and 1, with the same order and sign."""
    return np.asarray(scores / (1 + np.abs(scores)))


def cell_players(scenario: Scenario, weights: Weights) -> dict[str, CellPlayer]:
    """The agent as a per-cell policy: a player for each cell, by the cell's name."""
    actor = frozen(Actor, weights)
    return {cell_name: CellPlayer(scenario, actor) for cell_name in LocalViews(scenario).agents}
