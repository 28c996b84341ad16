"""The agent as a policy, and several versions of it side by side."""

from copy import deepcopy

import numpy as np
import torch
from numpy.random import Generator
from torch import nn

from edgecache_agents.generalist import at_once, queued
from edgecache_agents.generalist.appraisal import Appraised, appraiser
from edgecache_agents.generalist.knowledge import physical, with_platoons
from edgecache_agents.generalist.searching import Searching, needs_no_network
from edgecache_agents.history import as_batch
from edgecache_agents.weights import Weights
from edgecache_env import Scenario, Snapshot
from edgecache_env.support.arrays import Array, FloatArray, Observation


class Networks(nn.Module):
    """The appraiser, and an evolved network for each kind of `fetching`. Until trained, they change nothing."""

    def __init__(self, seed: int) -> None:
        super().__init__()
        rng, shapes = np.random.default_rng(seed), {"instant": at_once.SHAPE, "queued": queued.SHAPE}
        self.evolved = nn.ParameterDict(
            {name: torch.from_numpy(shape.first_weights(rng)) for name, shape in shapes.items()}
        )
        with torch.random.fork_rng([]):
            torch.manual_seed(seed)
            self.appraiser = appraiser()

    def for_acting(self, scenario: Scenario) -> tuple[nn.Module, FloatArray]:
        acting = deepcopy(self.appraiser).double().requires_grad_(requires_grad=False)
        return acting, self.evolved[scenario.fetching].detach().numpy().copy()


class Versions:
    """One episode, played at once with each row of `weights` [versions, size] as the evolved network."""

    def __init__(
        self,
        scenario: Scenario,
        appraiser: nn.Module,
        weights: FloatArray,
        rng: Generator,
        log: list[Appraised] | None = None,
    ) -> None:
        self._scenario, self._appraiser, self._weights, self._log = physical(scenario), appraiser, weights, log
        self._searching = Searching(self._scenario, rng)
        self._planner: at_once.AtOnce | queued.Queued | None = None

    def act(self, batch: Observation) -> Array:
        s = self._scenario
        view, caches = Snapshot(s, {name: array[0] for name, array in batch.items()}), Snapshot(s, batch)
        if self._planner is None:
            known = with_platoons(view)
            self._planner = queued.Queued(known) if s.is_queued else at_once.AtOnce(known, self._appraiser, self._log)
        if isinstance(self._planner, queued.Queued):
            return self._planner.scores(view, caches, self._weights)
        law = self._planner.law(view)
        if needs_no_network(s):
            return np.array([self._searching.place(view, law)] * len(self._weights), np.float32)
        return self._planner.place(view, law, caches, self._weights).astype(np.float32)


class Player:
    """With no `weights` it is the planner alone, as it is before training."""

    plays_unwrapped = True

    def __init__(self, scenario: Scenario, weights: Weights | None) -> None:
        networks = Networks(seed=0)
        if weights:
            weights.fill(networks)
        self._scenario, (self._appraiser, self._weights) = scenario, networks.for_acting(scenario)
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        self._only = Versions(self._scenario, self._appraiser, self._weights[None], np.random.default_rng(seed))

    def act(self, observation: Observation) -> Array:
        return np.asarray(self._only.act(as_batch(self._scenario, observation).observation)[0])
