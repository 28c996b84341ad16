"""The agent's networks, a population that plays with them, and the agent as a policy."""

from copy import deepcopy

import numpy as np
import torch
from numpy.random import Generator
from torch import nn

from edgecache_agents.generalist.appraiser import make_appraiser
from edgecache_agents.generalist.instant import INSTANT_NETWORK, InstantPlanner
from edgecache_agents.generalist.knowledge import with_observed_platoons, without_hidden_settings
from edgecache_agents.generalist.queued import QUEUED_NETWORK, QueuedPlanner
from edgecache_agents.generalist.replay import Appraisal
from edgecache_agents.generalist.searching import SearchingPlanner, needs_no_network
from edgecache_agents.history import as_batch
from edgecache_agents.networks import seeded_torch
from edgecache_agents.weights import Weights
from edgecache_env import Scenario, Snapshot
from edgecache_env.planning.snapshot import Objective
from edgecache_env.support.arrays import Array, FloatArray, Observation


class GeneralistNetworks(nn.Module):
    """All that the agent learns. Until trained, the networks leave the planner's values as they are.

    Attributes:
        evolved: the flat weights of an evolved network, for each kind of `fetching`.
        appraiser: used where fetching is instant.
    """

    def __init__(self, seed: int) -> None:
        super().__init__()
        rng = np.random.default_rng(seed)
        self.evolved = nn.ParameterDict(
            {
                "instant": torch.from_numpy(INSTANT_NETWORK.initial_weights(rng)),
                "queued": torch.from_numpy(QUEUED_NETWORK.initial_weights(rng)),
            }
        )
        with seeded_torch(seed):
            self.appraiser = make_appraiser()

    def frozen_appraiser(self) -> nn.Module:
        """The appraiser as it is now, in float64, for acting."""
        return deepcopy(self.appraiser).double().requires_grad_(requires_grad=False)

    def evolved_weights(self, scenario: Scenario) -> FloatArray:
        """The weights of this scenario's evolved network, as they are now."""
        weights: FloatArray = self.evolved[scenario.fetching].detach().numpy().copy()
        return weights


class Population:
    """Several versions of the agent, its *members*, which play one episode side by side in a batch of envs.

    All envs must have the same seed. The members then meet the same world, and it is predicted once for all of them.

    Args:
        weights: of each member's evolved network, [members, weights].
        rng: for local search.
        log: for training, a list to which each slot's `Appraisal` is added, where the appraiser is used.
        follows_objective: value hits by the scenario's objective, and otherwise by the delay that they save.
    """

    def __init__(
        self,
        scenario: Scenario,
        appraiser: nn.Module,
        weights: FloatArray,
        rng: Generator,
        log: list[Appraisal] | None = None,
        follows_objective: bool = True,
    ) -> None:
        self._objective: Objective = scenario.objective if follows_objective else "delay"
        self._scenario = without_hidden_settings(scenario)
        self._appraiser = appraiser
        self._weights = weights
        self._log = log
        self._searching = SearchingPlanner(self._scenario, rng)
        self._planner: InstantPlanner | QueuedPlanner | None = None  # It is made from the first observation.

    def act(self, observations: Observation) -> Array:
        """Each member's action, [members, cells, files], from a batched observation."""
        batch = Snapshot(self._scenario, observations)
        of_first_member = {name: array[0] for name, array in observations.items()}
        snapshot = Snapshot(self._scenario, of_first_member, self._objective)
        if self._planner is None:
            self._planner = self._make_planner(snapshot)

        if isinstance(self._planner, QueuedPlanner):
            return self._planner.scores(snapshot, batch, self._weights)
        law = self._planner.observe(snapshot)
        if needs_no_network(self._scenario, self._objective):
            placement = self._searching.place(snapshot, law)
            return np.array([placement] * len(self._weights), np.float32)
        return self._planner.place(snapshot, law, batch, self._weights).astype(np.float32)

    def _make_planner(self, first: Snapshot) -> InstantPlanner | QueuedPlanner:
        scenario = with_observed_platoons(first)
        if scenario.is_queued:
            return QueuedPlanner(scenario)
        return InstantPlanner(scenario, self._appraiser, self._log)


class GeneralistPlayer:
    """The agent as a policy: a population of one. With no `weights` it is the planner alone, as before training."""

    plays_unwrapped = True

    def __init__(self, scenario: Scenario, weights: Weights | None) -> None:
        networks = GeneralistNetworks(seed=0)
        if weights is not None:
            weights.fill(networks)
        self._scenario = scenario
        self._appraiser = networks.frozen_appraiser()
        self._weights = networks.evolved_weights(scenario)
        self._follows_objective = True
        self.reset()

    def ignore_objective(self) -> None:
        """From now on, value hits by the delay that they save, whatever is scored."""
        self._follows_objective = False
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        rng = np.random.default_rng(seed)
        self._population = Population(
            self._scenario, self._appraiser, self._weights[None], rng, follows_objective=self._follows_objective
        )

    def act(self, observation: Observation) -> Array:
        actions = self._population.act(as_batch(self._scenario, observation).observation)
        return np.asarray(actions[0])
