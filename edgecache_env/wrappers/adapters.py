"""Action adapters: the smaller actions that the wrappers give a learner, each with the observation that suits it.

An adapter holds no environment. So one class serves the single wrapper, the batched wrapper, and a trained model
that is scored without its wrapper. `Downloads` and `Evict` have files of their own.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from gymnasium import spaces

from edgecache_env.errors import EdgeCacheError, TwistError
from edgecache_env.scenario.settings import Scenario
from edgecache_env.simulation.placement import as_scores
from edgecache_env.support.arrays import Array, FloatArray, Observation
from edgecache_env.twists.building import Additions, observation_space, refuse_further_actions
from edgecache_env.wrappers.swaps import FEATURE_LIMIT, FETCH, GAIN, SWAP_FEATURES, Offers


class ActionAdapter(ABC):
    """Translates between a learner and the environment: observations on the way in, and actions on the way out.

    In each slot, call `observe` and then `scores`. Both take a batch, whose first axis is the env. `observe_one` and
    `scores_one` treat a single environment as a batch of one.

    Attributes:
        action_space: the learner's, for one env.
        observation_space: likewise.
    """

    action_space: spaces.Space[Any]
    observation_space: spaces.Dict

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    def reset(self) -> None:  # noqa: B027 (most adapters have no memory)
        """Forget the last episode."""

    @abstractmethod
    def observe(self, observation: Observation) -> Observation:
        """What the learner sees of the environment's observation. The next actions apply to this observation."""

    @abstractmethod
    def scores(self, actions: Any) -> FloatArray:
        """The environment's actions for the learner's, [envs, cells, files]."""

    def observe_one(self, observation: Observation) -> Observation:
        """`observe` for a single environment."""
        batch = {name: array[None] for name, array in observation.items()}
        return {name: array[0] for name, array in self.observe(batch).items()}

    def scores_one(self, action: Any) -> Array:
        """`scores` for a single environment, [cells, files]."""
        batch = np.asarray(action)[None]
        return np.asarray(self.scores(batch)[0])


class Binary(ActionAdapter):
    """The adapter of `BinaryActions`: the action is the placement as flat bits, and the observation is unchanged."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.action_space = spaces.MultiBinary(scenario.cells * scenario.files)
        self.observation_space = observation_space(scenario)

    def observe(self, observation: Observation) -> Observation:
        return observation

    def scores(self, actions: Any) -> FloatArray:
        cells = self.scenario.cells
        files = self.scenario.files
        bits = as_scores(actions, (len(actions), cells * files))
        return bits.reshape(-1, cells, files)


class Swap(ActionAdapter):
    """The adapter of `SwapActions`: each cell is offered one swap, and takes it if its action is above 0."""

    def __init__(self, scenario: Scenario, continuous: bool = False) -> None:
        super().__init__(scenario)
        self.action_space = spaces.Box(-1, 1, (scenario.cells,)) if continuous else spaces.MultiBinary(scenario.cells)
        shape = (scenario.cells * len(SWAP_FEATURES),)
        self.observation_space = spaces.Dict({"swaps": spaces.Box(-FEATURE_LIMIT, FEATURE_LIMIT, shape)})

    def observe(self, observation: Observation) -> Observation:
        self._offers = Offers.of(self.scenario, observation)
        features = self._offers.features
        return {"swaps": features.reshape(len(features), -1)}

    def scores(self, actions: Any) -> FloatArray:
        decisions = as_scores(actions, self._offers.candidate.shape)
        return self._offers.scores(decisions)


class SwapCount(Swap):
    """The adapter of `DiscreteActions`: the action is the number of cells that take their swap.

    The cells are ranked by the swap's gain less its fetch. The best come first in the observation, and swap first.
    """

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.action_space = spaces.Discrete(scenario.cells + 1)

    def observe(self, observation: Observation) -> Observation:
        self._offers = Offers.of(self.scenario, observation)
        features = self._offers.features
        net_cost = features[..., FETCH] - features[..., GAIN]
        best_first = np.argsort(net_cost, axis=1, kind="stable")
        self._rank = np.argsort(best_first, axis=1)  # each cell's, from 0; [envs, cells]
        ranked_features = np.take_along_axis(features, best_first[..., None], axis=1)
        return {"swaps": ranked_features.reshape(len(features), -1)}

    def scores(self, actions: Any) -> FloatArray:
        num_envs = len(self._rank)
        counts = as_scores(actions, (num_envs,))
        if not np.isin(counts, np.arange(self.scenario.cells + 1)).all():
            raise EdgeCacheError(f"The action should be a whole number from 0 to {self.scenario.cells}.")
        decisions = counts[:, None] - self._rank  # above 0 for the best `count` cells
        return self._offers.scores(decisions)


def with_twists(adapter: ActionAdapter) -> ActionAdapter:
    """The adapter, made to pass on the entries that the scenario's twists add. A second action is refused."""
    scenario = adapter.scenario
    refuse_further_actions(scenario, what="an action wrapper")
    entries = Additions.of(scenario).entries
    if not entries or isinstance(adapter, Binary):  # That one shows the whole observation.
        return adapter
    return _WithTwistEntries(adapter, entries)


class _WithTwistEntries(ActionAdapter):
    """Another adapter, whose observation has the twists' entries beside its own."""

    def __init__(self, adapter: ActionAdapter, entries: dict[str, spaces.Box]) -> None:
        super().__init__(adapter.scenario)
        self._adapter = adapter
        self._names = list(entries)
        own = adapter.observation_space.spaces
        for name in entries:
            if name in own:
                raise TwistError(f"A twist has {name!r} in `entries`, but this wrapper has an entry of that name.")
        self.action_space = adapter.action_space
        self.observation_space = spaces.Dict({**own, **entries})

    def reset(self) -> None:
        self._adapter.reset()

    def observe(self, observation: Observation) -> Observation:
        return self._adapter.observe(observation) | {name: observation[name] for name in self._names}

    def scores(self, actions: Any) -> FloatArray:
        return self._adapter.scores(actions)
