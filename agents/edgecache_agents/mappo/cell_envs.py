"""A batch of envs as `mappo` and `dqn` train on it: cell by cell, with a reward for each copy."""

import numpy as np
from numpy.random import Generator

from edgecache_agents.credit import copy_rewards
from edgecache_agents.inputs import InputGroup, NamedInputs
from edgecache_agents.mappo.features import FEATURES, CellFeatures, CellMemory
from edgecache_env import Snapshot
from edgecache_env.loading.setup import Setup
from edgecache_env.seeds import episode_seed
from edgecache_env.support.arrays import Array, BoolArray, FloatArray, Observation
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
    """Several envs of one scenario. Its arrays have a *row* for each cell that plays in each env, env after env.

    Args:
        for_cell: the only cell that is learned from, if there is one. Where cells cannot serve the same user, it is
            then the only one that plays.

    Attributes:
        slots_left: in the episode that all envs are playing.
        own_rows: those that are learned from.
        known: what each row knows of the coming slot.
        capacity_files: each row's capacity in files of the mean size, [rows, 1].
    """

    known: CellFeatures
    capacity_files: FloatArray

    def __init__(self, setup: Setup, num_envs: int, rng: Generator, for_cell: int | None = None) -> None:
        self._envs = EdgeCacheVectorEnv(num_envs, setup, threads=1)
        self.scenario = self._envs.scenario
        self._views = LocalViews(setup.scenario)
        self._rng = rng
        self._own_cells = np.arange(self.scenario.cells) if for_cell is None else np.array([for_cell])
        cells_are_apart = self.scenario.ends("association") == ["nearest"] and not self.scenario.clusters
        self._playing = self._own_cells if cells_are_apart else np.arange(self.scenario.cells)
        self._rows = num_envs * len(self._playing)
        self.own_rows = np.flatnonzero(np.tile(np.isin(self._playing, self._own_cells), num_envs))
        self.slots_left = 0

    def reset(self) -> None:
        """Start a new episode in every env."""
        self._memory = CellMemory(self.scenario, cells=self._rows)
        self.slots_left = self.scenario.slots
        seeds = [episode_seed(None, self._rng) for _ in range(self._envs.num_envs)]
        observations, _ = self._envs.reset(seed=seeds)
        self._observe(observations)
        capacity_files = self._snapshot.capacity_bytes / self._snapshot.size_bytes.mean(axis=1, keepdims=True)
        self.capacity_files = self._by_row(capacity_files.astype(np.float32))

    def step(self, scores: FloatArray) -> FloatArray:
        """Play one slot with scores for the shortlisted files, [rows, listed]. Returns the rewards, [rows, files]."""
        by_row = np.zeros((self._rows, self.scenario.files), np.float32)
        np.put_along_axis(by_row, self.known.shortlist, scores, axis=1)
        actions = np.zeros(self._snapshot.placement.shape, np.float32)
        actions[:, self._playing] = by_row.reshape(self._envs.num_envs, len(self._playing), -1)
        observations, *_ = self._envs.step(actions)
        self._observe(observations)
        self.slots_left -= 1
        return self._by_row(copy_rewards(self._envs).astype(np.float32))

    @property
    def wanted(self) -> BoolArray:
        """The files that each row holds or is downloading, [rows, files]."""
        return self._by_row(self._snapshot.wanted)

    @property
    def file_is_new(self) -> BoolArray:
        """The numbers that a rolling catalog has just given to other files, [rows, files]."""
        if not self.scenario.is_rolling:
            return np.zeros((self._rows, self.scenario.files), np.bool_)
        return np.repeat(self._snapshot.observation["file_is_new"] > 0, len(self._playing), axis=0)

    @property
    def own_requests(self) -> int:
        """How many of the last slot's requests were served or relayed by the cells that are learned from."""
        return int(np.isin(self._snapshot.numbers("served_cell", self.scenario.cells), self._own_cells).sum())

    def _by_row(self, by_cell: Array) -> Array:
        """An array [envs, cells, ...] as [rows, entries]."""
        return by_cell[:, self._playing].reshape(self._rows, -1)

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
        by_row = {name: np.concatenate([local[name][self._playing] for local in by_env]) for name in by_env[0]}
        self.known = self._memory.observe(by_row)
