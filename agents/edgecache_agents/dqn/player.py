"""The Q-network, and the trained agent: the same network in every cell, each with a memory of its own."""

import torch
from torch import Tensor, nn

from edgecache_agents.inputs import InputGroup, NamedInputs
from edgecache_agents.mappo.features import FEATURES, CellFeatures
from edgecache_agents.mappo.player import CellPlayer
from edgecache_agents.networks import frozen, perceptron
from edgecache_env import Scenario
from edgecache_env.planning.payoffs import charges_for_fetching
from edgecache_env.scenario.units import Units
from edgecache_env.support.arrays import Array, FloatArray, Observation
from edgecache_env.wrappers.local import LocalViews

# The state of one copy. The cell's part says what a fetch costs there, and how scarce room is.
STATE = NamedInputs(InputGroup("file", FEATURES.count), "fetching_is_charged", "capacity")
DROP, KEEP = range(2)
_HIDDEN_UNITS = 64
_TYPICAL_CAPACITY = 30  # files; the capacity that shows as a half


class QNetwork(nn.Module):
    """From a copy's `STATE` [..., inputs] to the value of each action, [..., 2], in typical hits."""

    def __init__(self) -> None:
        super().__init__()
        self.layers = perceptron(STATE.count, _HIDDEN_UNITS, _HIDDEN_UNITS, 2)

    def forward(self, states: Tensor) -> Tensor:
        # As in a dueling network, the second output is only what keeping adds, which is all that a choice needs.
        value, advantage = self.layers(states).unbind(dim=-1)
        return torch.stack([value, value + advantage], dim=-1)

    def worth_of_room(self, states: Tensor) -> Tensor:
        """What keeping each copy adds to dropping it, for each file's worth of room that it takes, [...]."""
        values = self(states)
        worth: Tensor = (values[..., KEEP] - values[..., DROP]) / sizes_in(states)
        return worth


def sizes_in(states: Tensor) -> Tensor:
    """Each copy's size over the mean size."""
    return states[..., FEATURES.place["size"]]


def states_of(scenario: Scenario, file_features: FloatArray, capacity_files: FloatArray) -> FloatArray:
    """The `STATE` of some files in some cells, [cells, listed, inputs].

    Args:
        file_features: [cells, listed, features].
        capacity_files: [cells, 1].
    """
    values: dict[str, Array | float] = {
        "file": file_features,
        "fetching_is_charged": charges_for_fetching(scenario),
        "capacity": capacity_files / (capacity_files + _TYPICAL_CAPACITY),
    }
    return STATE.stack(values, file_features.shape[:2], axis=2)


class QPlayer(CellPlayer):
    """The policy of one cell. It keeps the files that gain most by being kept, as far as they fit and gain at all."""

    _actor: QNetwork

    def __init__(self, scenario: Scenario, network: QNetwork) -> None:
        super().__init__(scenario, network)
        units = Units.of(scenario)
        self._capacity_in_sizes = units.capacity / units.size

    def _scores(self, known: CellFeatures, observation: Observation) -> Tensor:
        capacity_files = self._capacity_in_sizes * observation["capacity"][None] / observation["file_size"].mean()
        (states,) = states_of(self._scenario, known.of_shortlist(), capacity_files)
        return self._actor.worth_of_room(torch.from_numpy(states).double())


def cell_players(scenario: Scenario, weights: dict[str, Tensor]) -> dict[str, QPlayer]:
    """The agent as a per-cell policy: a player for each cell, by the cell's name."""
    network = frozen(QNetwork, weights)
    return {cell_name: QPlayer(scenario, network) for cell_name in LocalViews(scenario).agents}
