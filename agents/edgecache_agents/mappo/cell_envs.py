"""A batch of envs as `mappo` trains on it: cell by cell, with a reward for each copy."""

import numpy as np
from numpy.random import Generator

from edgecache_agents.credit import copy_rewards
from edgecache_agents.inputs import InputGroup, NamedInputs
from edgecache_agents.mappo.features import FEATURES, CellFeatures, CellMemory
from edgecache_env import Snapshot
from edgecache_env.loading.setup import Setup
from edgecache_env.seeds import episode_seed
from edgecache_env.support.arrays import FloatArray, Observation
from edgecache_env.vector import EdgeCacheVectorEnv
from edgecache_env.wrappers.local import LocalViews

# What the critic sees of one file in one cell. Each group is the file's `FEATURES`.
CRITIC_INPUTS = NamedInputs(
    InputGroup("this_cell", FEATURES.count),
    InputGroup(
        "cells_nearby", FEATURES.count
    ),  # a sum over the cells, each by its share of users in common with this one
    InputGroup("all_cells", FEATURES.count),  # twice the mean over the cells
)


class CellEnvs:
    """Several envs of one scenario. Its arrays have a *row* for each cell of each env, numbered env × cells + cell.

    Attributes:
        slots_left: in the episode that all envs are playing.
        known: what each row knows of the coming slot.
        capacity_files: each row's capacity in files of the mean size, [rows, 1].
    """

    known: CellFeatures
    capacity_files: FloatArray

    def __init__(self, setup: Setup, num_envs: int, rng: Generator) -> None:
        self._envs = EdgeCacheVectorEnv(num_envs, setup, threads=1)
        self.scenario = self._envs.scenario
        self._views = LocalViews(setup.scenario)
        self._rng = rng
        self._rows = num_envs * self.scenario.cells
        self.slots_left = 0

    def reset(self) -> None:
        """Start a new episode in every env."""
        self._memory = CellMemory(self.scenario, cells=self._rows)
        self.slots_left = self.scenario.slots
        seeds = [episode_seed(None, self._rng) for _ in range(self._envs.num_envs)]
        observations, _ = self._envs.reset(seed=seeds)
        self._observe(observations)
        capacity_files = self._snapshot.capacity_bytes / self._snapshot.size_bytes.mean(axis=1, keepdims=True)
        self.capacity_files = capacity_files.astype(np.float32).reshape(self._rows, 1)

    def step(self, scores: FloatArray) -> FloatArray:
        """Play one slot with scores for the shortlisted files, [rows, listed]. Returns the rewards, [rows, files]."""
        actions = np.zeros((self._rows, self.scenario.files), np.float32)
        np.put_along_axis(actions, self.known.shortlist, scores, axis=1)
        observations, *_ = self._envs.step(actions.reshape(self._envs.num_envs, self.scenario.cells, -1))
        self._observe(observations)
        self.slots_left -= 1
        return copy_rewards(self._envs).astype(np.float32).reshape(self._rows, -1)

    def critic_inputs(self, actor_inputs: FloatArray) -> FloatArray:
        """The `CRITIC_INPUTS` of each shortlisted file, [rows, listed, inputs], given `known.of_shortlist()`."""
        num_envs = self._envs.num_envs
        cells = self.scenario.cells
        in_reach = (self._snapshot.observation["link_rate"] > 0).astype(np.float32)  # [envs, users, cells]
        nearby_weights = in_reach.mT @ in_reach / (1 + in_reach.sum(axis=1)[..., None])  # [envs, cells, cells]
        equal_weights = np.full_like(nearby_weights, 2 / cells)

        # One product makes both weighted sums.
        weights = np.stack([nearby_weights, equal_weights], axis=2).reshape(num_envs, 2 * cells, cells)
        sums = weights @ self.known.features.reshape(num_envs, cells, -1)
        shortlist = self.known.shortlist
        listed_sums = CellFeatures(sums.reshape(self._rows, 2 * FEATURES.count, -1), shortlist).of_shortlist()
        inputs = {
            "this_cell": actor_inputs,
            "cells_nearby": listed_sums[..., : FEATURES.count],
            "all_cells": listed_sums[..., FEATURES.count :],
        }
        return CRITIC_INPUTS.stack(inputs, shortlist.shape, axis=2)

    def _observe(self, observations: Observation) -> None:
        self._snapshot = Snapshot(self.scenario, observations)
        by_env = [
            self._views.stacked({name: array[env] for name, array in observations.items()})
            for env in range(self._envs.num_envs)
        ]
        by_row = {name: np.concatenate([local[name] for local in by_env]) for name in by_env[0]}
        self.known = self._memory.observe(by_row)
