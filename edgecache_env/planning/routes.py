"""How long each source would take, as a planner sees it: the fastest one serves, and nothing is congested."""

from typing import NamedTuple

import numpy as np

from edgecache_env.planning.snapshot import Snapshot
from edgecache_env.scenario.units import Units
from edgecache_env.support.arrays import FloatArray, IntArray
from edgecache_env.support.compiled import kernel

_ENTRIES = ("link_rate", "macro_rate", "backhaul_rate", "cell_cluster", "file_server")  # those that it reads
_NEIGHBOR_BITS_PER_BYTE = 16  # A file from a neighbor crosses two links.


class Routes(NamedTuple):
    """How long each source would take to reach each user, in seconds per byte.

    For a batched snapshot, each array has the env as a first axis.

    Attributes:
        cache: from each cell's cache, directly or as a neighbor, [users, cells]; infinite where it cannot serve.
        origin: from each server, [users, servers].
        server: the server on which each file lives, [files].
    """

    cache: FloatArray
    origin: FloatArray
    server: IntArray

    @classmethod
    def of(cls, snapshot: Snapshot) -> "Routes":
        """The routes of the coming slot."""
        scenario = snapshot.scenario
        units = Units.of(scenario)
        observation = snapshot.observation
        is_batch = observation["link_rate"].ndim == 3
        batch = observation if is_batch else {name: observation[name][None] for name in _ENTRIES}
        neighbor_rate = 1e6 * scenario.neighbor_mbps
        fixed_miss_time = 8 * scenario.server_seconds_per_bit
        relays_misses = scenario.origin == "relay"
        # By position, since this runs in every step and keywords would slow it.
        cache, origin, server = _routes(
            batch["link_rate"],
            batch["macro_rate"],
            batch["backhaul_rate"],
            batch["cell_cluster"],
            batch["file_server"],
            units.rate,
            units.backhaul_rate,
            neighbor_rate,
            fixed_miss_time,
            relays_misses,
        )
        if is_batch:
            return cls(cache, origin, server)
        return cls(cache[0], origin[0], server[0])

    def savings(self, user: IntArray, file: IntArray) -> FloatArray:
        """The seconds per byte that each cell's copy would save these requests over a miss, [requests, cells]."""
        miss_time = self.origin[user, self.server[file], None]
        return np.asarray(np.maximum(miss_time - self.cache[user], 0))


@kernel
def _routes(
    link_rate: FloatArray,
    macro_rate: FloatArray,
    backhaul_rate: FloatArray,
    cell_cluster: FloatArray,
    file_server: FloatArray,
    rate_unit: float,
    backhaul_unit: float,
    neighbor_rate: float,
    fixed_miss_time: float,
    relays_misses: bool,
) -> tuple[FloatArray, FloatArray, IntArray]:
    """The fields of `Routes`, from five entries of a batched observation, which are still scaled.

    Args:
        rate_unit, backhaul_unit: the bit/s for which 1 stands in those entries.
        neighbor_rate: bit/s; 0 if cells pass no files to each other.
        fixed_miss_time: the seconds per byte of every miss; 0 if that depends on the links.
    """
    num_envs, users, cells = link_rate.shape
    servers = backhaul_rate.shape[1]
    cache = (8 / (link_rate.ravel() * rate_unit)).reshape(num_envs, users, cells)  # flat, for vector instructions
    origin = np.empty((num_envs, users, servers))
    for env in range(num_envs):
        for user in range(users):
            home = -1
            home_time = np.inf
            for cell in range(cells):  # without a branch, for speed
                home = cell if cache[env, user, cell] < home_time else home
                home_time = min(home_time, cache[env, user, cell])

            if neighbor_rate and home >= 0:
                neighbor_time = home_time + _NEIGHBOR_BITS_PER_BYTE / neighbor_rate
                for cell in range(cells):
                    if cell_cluster[env, cell] == cell_cluster[env, home]:
                        cache[env, user, cell] = min(cache[env, user, cell], neighbor_time)

            for server in range(servers):
                if fixed_miss_time:
                    origin[env, user, server] = fixed_miss_time
                elif relays_misses and home >= 0:
                    origin[env, user, server] = home_time + 8 / (backhaul_rate[env, server, home] * backhaul_unit)
                else:
                    origin[env, user, server] = 8 / (macro_rate[env, user] * rate_unit)
    server_numbers = (file_server * float(servers) + 0.5).astype(np.int64) - 1  # as in `Snapshot.numbers`
    return cache, origin, server_numbers
