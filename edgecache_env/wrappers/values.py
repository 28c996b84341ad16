"""What each file is worth in each cell, as the swap and download wrappers estimate it from one observation."""

import numpy as np

from edgecache_env.planning.snapshot import Snapshot
from edgecache_env.planning.values import copy_values
from edgecache_env.scenario.settings import Scenario
from edgecache_env.support.arrays import FloatArray, Observation
from edgecache_env.support.compiled import kernel, lean_kernel
from edgecache_env.wrappers.next_parts import next_parts

# The share of a community's estimated demand that comes from the mean of all communities.
_POOLING = 0.3
# With sessions, the weight of past demand, which lasts, beside the parts that viewers are about to ask for once.
_PAST_WEIGHT = 2.0


def estimate_values(scenario: Scenario, observation: Observation) -> FloatArray:
    """Each copy's *value*, from a batched observation, [envs, cells, files].

    A value is the delay that holding the file in the cell saves in one slot, given what the other cells hold. It is
    divided by the time of one fetch, so a value of 1 means that the file repays its download in a single slot.
    """
    snapshot = Snapshot(scenario, observation)
    if scenario.reveal_popularity and not scenario.has_user_laws:
        popularity = observation["popularity"]
    else:
        popularity = _pool_communities(observation["community_demand"])
        _divide_rows(popularity, np.add.reduce(popularity, axis=2))

    # `copy_values` takes several guesses of the popularity on axis 1, and gives seconds per byte.
    values = copy_values(snapshot, popularity[:, None])[:, 0]
    backhaul_bytes_per_second = 1e6 * scenario.largest_ever("backhaul_mbps") / 8
    if scenario.demand == "sessions":
        values *= backhaul_bytes_per_second * _PAST_WEIGHT
        values += next_parts(snapshot)
    else:
        values *= backhaul_bytes_per_second
    return values


@kernel
def _pool_communities(counts: FloatArray) -> FloatArray:
    """Each community's counts of requests, mixed with the mean of all, [envs, communities, files]."""
    num_envs, communities, files = counts.shape
    pooled = np.empty(counts.shape, np.float32)
    for env in range(num_envs):
        total = np.zeros(files, np.float32)
        for community in range(communities):
            for file in range(files):
                total[file] += counts[env, community, file]
        for community in range(communities):
            for file in range(files):
                own = counts[env, community, file]
                mean = total[file] / np.float32(communities)
                pooled[env, community, file] = np.float32(1 - _POOLING) * own + np.float32(_POOLING) * mean
    return pooled


@lean_kernel
def _divide_rows(counts: FloatArray, totals: FloatArray) -> None:
    """Divide counts [envs, communities, files] in place by their totals [envs, communities], where those are not 0."""
    num_envs, communities, files = counts.shape
    for env in range(num_envs):
        for community in range(communities):
            total = totals[env, community]
            if total != 0:
                for file in range(files):
                    counts[env, community, file] /= total
