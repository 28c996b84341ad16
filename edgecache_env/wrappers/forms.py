"""Other forms of action, each with the observation that suits it. One environment is a batch of one."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from gymnasium import spaces

from edgecache_env.errors import EdgeCacheError
from edgecache_env.scenario.settings import Scenario
from edgecache_env.simulation.observation import observation_space
from edgecache_env.simulation.placement import as_scores
from edgecache_env.support.arrays import Array, FloatArray, Observation
from edgecache_env.wrappers.swaps import SWAP_FEATURES, TOP_VALUE, Offers


class Form(ABC):
    action_space: spaces.Space[Any]
    observation_space: spaces.Dict

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    def reset(self) -> None:  # noqa: B027 (most forms have no memory)
        """Forget the last episode."""

    @abstractmethod
    def observe(self, observation: Observation) -> Observation:
        """What the learner sees. The next actions apply to this observation."""

    @abstractmethod
    def scores(self, actions: Any) -> FloatArray:
        """The environment's actions, [copies, cells, files]."""

    def observe_one(self, observation: Observation) -> Observation:
        shown = self.observe({name: array[None] for name, array in observation.items()})
        return {name: array[0] for name, array in shown.items()}

    def scores_one(self, action: Any) -> Array:
        return np.asarray(self.scores(np.asarray(action)[None])[0])


class Binary(Form):
    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.action_space = spaces.MultiBinary(scenario.cells * scenario.files)
        self.observation_space = observation_space(scenario)

    def observe(self, observation: Observation) -> Observation:
        return observation

    def scores(self, actions: Any) -> FloatArray:
        s = self.scenario
        return as_scores(actions, (len(actions), s.cells * s.files)).reshape(-1, s.cells, s.files)


class Swap(Form):
    def __init__(self, scenario: Scenario, continuous: bool = False) -> None:
        super().__init__(scenario)
        self.action_space = spaces.Box(-1, 1, (scenario.cells,)) if continuous else spaces.MultiBinary(scenario.cells)
        shape = (scenario.cells * len(SWAP_FEATURES),)
        self.observation_space = spaces.Dict({"swaps": spaces.Box(-TOP_VALUE, TOP_VALUE, shape)})

    def observe(self, observation: Observation) -> Observation:
        features = self._weigh(observation)
        return {"swaps": features.reshape(len(features), -1)}

    def scores(self, actions: Any) -> FloatArray:
        return self._offers.taken(as_scores(actions, self._offers.candidate.shape))

    def _weigh(self, observation: Observation) -> FloatArray:
        """Find each cell's offer. Returns `SWAP_FEATURES`, [copies, cells, 5]."""
        self._offers = Offers.of(self.scenario, observation)
        return self._offers.features


class SwapCount(Swap):
    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.action_space = spaces.Discrete(scenario.cells + 1)

    def observe(self, observation: Observation) -> Observation:
        features = self._weigh(observation)
        order = np.argsort(features[..., 3] - features[..., 2], axis=1, kind="stable")
        self._rank = np.argsort(order, axis=1)
        return {"swaps": np.take_along_axis(features, order[..., None], axis=1).reshape(len(features), -1)}

    def scores(self, actions: Any) -> FloatArray:
        counts = as_scores(actions, (len(self._rank),))
        if not np.isin(counts, np.arange(self.scenario.cells + 1)).all():
            raise EdgeCacheError(f"The action should be a whole number from 0 to {self.scenario.cells}.")
        return self._offers.taken(counts[:, None] - self._rank)


def all_forms(scenario: Scenario) -> tuple[Form, ...]:
    return Swap(scenario), Swap(scenario, continuous=True), SwapCount(scenario), Binary(scenario)
