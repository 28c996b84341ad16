"""An episode's requests, before it is played."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from edgecache_env import EdgeCacheEnv, Snapshot
from edgecache_env.data.records import carried_forward
from edgecache_env.loading.setup import Setup
from edgecache_env.simulation.records import Deliveries
from edgecache_env.support.arrays import FloatArray, IntArray
from edgecache_env.world.demand.rolling import versions_of
from edgecache_env.world.demand.trace import Replay
from edgecache_env.world.sampling import stream_of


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
    """The setup with a rolling catalog replaced by one that holds all of the episode's files from the start.

    Every request has the size that a policy meets. So a file that was forgotten, and comes back with another size,
    counts as another file.
    """
    if not (setup.trace and setup.scenario.is_rolling):
        return setup
    borders = setup.row_borders(seed)
    requested = setup.trace.trace.file[borders[0] : borders[-1]]
    sizes = None
    has_several_sizes = setup.scenario.trace_sizes and setup.trace.trace.request_size is not None
    if has_several_sizes and not setup.has_earlier_sizes:
        sizes = _sizes_that_policies_meet(setup, seed, requested)
        requested = versions_of(requested, sizes)
    scenario = setup.scenario.model_copy(update={"files": max(len(np.unique(requested)), 1)})
    return replace(setup, scenario=scenario, hindsight=True, hindsight_sizes=sizes)


def _sizes_that_policies_meet(setup: Setup, seed: int, files: IntArray) -> FloatArray:
    """The bytes of each request of the episode under its rolling catalog: those with which its file took its number."""
    requests = Replay(setup, seed, stream_of(seed, "demand")).requests(setup.scenario.slots)
    assert requests.is_new is not None
    assert requests.size_bytes is not None
    size_on_arrival = np.where(requests.is_new, requests.size_bytes, np.nan)
    is_request = requests.user >= 0
    return carried_forward(size_on_arrival[is_request], files)
