"""How long each source would take, as a planner sees it: the fastest one serves, and nothing is congested."""

from typing import NamedTuple

import numpy as np

from edgecache_env.planning.snapshot import Snapshot
from edgecache_env.scenario.units import Units
from edgecache_env.support.arrays import FloatArray, IntArray
from edgecache_env.support.compiled import kernel

_ENTRIES = ("link_rate", "macro_rate", "backhaul_rate", "cell_cluster", "file_server")


class Routes(NamedTuple):
    """Seconds per byte.

    Attributes:
        cache: from each cell's cache, directly or as a neighbor, [users, cells]; infinite where it cannot serve.
        origin: from each server, [users, servers].
        server: each file's, [files].
    """

    cache: FloatArray
    origin: FloatArray
    server: IntArray

    @classmethod
    def of(cls, snapshot: Snapshot) -> "Routes":
        s, units = snapshot.scenario, Units.of(snapshot.scenario)
        shown = [snapshot.observation[name] for name in _ENTRIES]
        terms = units.rate, units.backhaul_rate, 1e6 * s.neighbor_mbps, 8 * s.server_seconds_per_bit
        if shown[0].ndim == 3:
            return cls(*_routes(terms, s.origin == "relay", *shown))
        cache, origin, server = _routes(terms, s.origin == "relay", *[array[None] for array in shown])
        return cls(cache[0], origin[0], server[0])

    def savings(self, user: IntArray, file: IntArray) -> FloatArray:
        """What each cell's copy would save these requests against the origin, [requests, cells]."""
        return np.asarray(np.maximum(self.origin[user, self.server[file], None] - self.cache[user], 0))


@kernel
def _routes(
    terms: tuple[float, float, float, float],
    relay: bool,
    link_rate: FloatArray,
    macro_rate: FloatArray,
    backhaul_rate: FloatArray,
    cluster: FloatArray,
    file_server: FloatArray,
) -> tuple[FloatArray, FloatArray, IntArray]:
    """From the entries of a batched observation."""
    rate_unit, backhaul_unit, neighbor_rate, fixed_miss = terms
    (copies, users, cells), servers = link_rate.shape, backhaul_rate.shape[1]
    cache, origin = 8 / (link_rate.ravel() * rate_unit), np.empty((copies, users, servers))
    cache = cache.reshape(copies, users, cells)
    for copy in range(copies):
        for user in range(users):
            home, radio = -1, np.inf
            for cell in range(cells):
                home = cell if cache[copy, user, cell] < radio else home
                radio = min(radio, cache[copy, user, cell])
            for cell in range(cells if neighbor_rate else 0):
                if cluster[copy, cell] == cluster[copy, home]:
                    cache[copy, user, cell] = min(cache[copy, user, cell], radio + 16 / neighbor_rate)
            for server in range(servers):
                if fixed_miss:
                    origin[copy, user, server] = fixed_miss
                elif relay and home >= 0:
                    origin[copy, user, server] = radio + 8 / (backhaul_rate[copy, server, home] * backhaul_unit)
                else:
                    origin[copy, user, server] = 8 / (macro_rate[copy, user] * rate_unit)
    return cache, origin, (file_server * float(servers) + 0.5).astype(np.int64) - 1
