"""An episode's requests, before it is played."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from edgecache_env import EdgeCacheEnv, Snapshot
from edgecache_env.loading.setup import Setup
from edgecache_env.simulation.records import Deliveries


def slots_of(setup: Setup, seed: int) -> Iterator[tuple[Snapshot, Deliveries]]:
    """For each slot of an episode, the snapshot before it and the requests made in it.

    The world depends on no action, so an environment whose caches stay empty shows the same requests as any other.
    """
    env = EdgeCacheEnv(setup)
    observation, _ = env.reset(seed=seed)
    for _ in range(setup.scenario.slots):
        before = Snapshot(setup.scenario, observation)
        observation, *_ = env.step(observation["placement"])
        yield before, env.deliveries()


def with_hindsight(setup: Setup, seed: int) -> Setup:
    """The setup with a rolling catalog replaced by one that holds all of the episode's files from the start."""
    if not (setup.trace and setup.scenario.is_rolling):
        return setup
    borders = setup.row_borders(seed)
    requested = setup.trace.trace.file[borders[0] : borders[-1]]
    files = max(len(np.unique(requested)), 1)
    return replace(setup, scenario=setup.scenario.model_copy(update={"files": files}), hindsight=True)
