"""The arrays that the search works on: a model of the coming slot, and the traffic that a placement gives rise to."""

from typing import NamedTuple

import numpy as np

from edgecache_baselines.planners.flexible_gains import listed_sets
from edgecache_env import Scenario, Snapshot
from edgecache_env.planning import Payoffs, RequestLaw, Routes
from edgecache_env.simulation.records import Rules
from edgecache_env.support.arrays import FloatArray, IntArray
from edgecache_env.world.demand.flexible import ranking

_NO_TIME = 1e-300  # not 0, since the search multiplies it by the infinite size of a file that is not held


class SlotModel(NamedTuple):
    """The links and the expected demand of the coming slot.

    A *kind* of request is the set of files that it accepts: one file or, with flexible requests, several. A user of
    row r makes a request of kind k with `chance[r, k]`, and it accepts `accepted_files[r, k]`.

    Attributes:
        rules: the scenario's routing and congestion.
        accepted_files: [rows, kinds, flexibility]. Without flexibility, kind k is file k, and one row stands for all.
        chance: [rows, kinds].
        row: each user's row, [users].
        activity: each user's expected requests in the slot, [users].
        size_bytes: [files].
        server: each file's server, [files].
        cells_in_reach: each user's cells from the fastest (the home) on, padded with −1, [users, most in reach].
        radio_seconds_per_byte: the uncongested seconds per byte from each cell, [users, cells].
        sinr: each link's, [users, cells]. It is set and read only where users interfere.
        origin_seconds_per_byte: the uncongested seconds per byte of a miss, all the way to the user, [users, servers].
        cluster: each cell's cluster, [cells].
        bandwidth_hz: [cells].
    """

    rules: Rules
    accepted_files: IntArray
    chance: FloatArray
    row: IntArray
    activity: FloatArray
    size_bytes: FloatArray
    server: IntArray
    cells_in_reach: IntArray
    radio_seconds_per_byte: FloatArray
    sinr: FloatArray
    origin_seconds_per_byte: FloatArray
    cluster: IntArray
    bandwidth_hz: FloatArray

    @classmethod
    def of(cls, snapshot: Snapshot, law: RequestLaw, routes: Routes) -> "SlotModel":
        scenario = snapshot.scenario
        accepted_files, chance = _kinds_of_request(scenario, law.popularity)
        radio_seconds_per_byte = 8 / np.maximum(snapshot.link_rate, 1e-300)
        return cls(
            rules=Rules.of(scenario),
            accepted_files=accepted_files,
            chance=chance,
            row=law.row.astype(np.int64),
            activity=law.activity,
            size_bytes=snapshot.size_bytes,
            server=snapshot.server,
            cells_in_reach=_cells_in_reach(snapshot.link_rate),
            radio_seconds_per_byte=radio_seconds_per_byte,
            sinr=snapshot.sinr if scenario.congestion == "interference" else np.zeros_like(radio_seconds_per_byte),
            origin_seconds_per_byte=routes.origin,
            cluster=snapshot.cluster,
            bandwidth_hz=snapshot.bandwidth_hz,
        )

    def counting_misses(self, payoffs: Payoffs) -> "SlotModel":
        """The model for an objective that counts hits. Its "delay" is the hits, or their bytes, that misses lose.

        Every cell whose copy would be used is in reach, and takes no time. Congestion turns no hit into a miss.
        """
        routes = payoffs.routes
        would_hit = np.isfinite(routes.cache)
        # The origin sends the smallest file that a request accepts, which has the largest factor.
        size_factor = payoffs.size_factor[self.accepted_files].max(axis=2)
        return self._replace(
            rules=self.rules._replace(congested=False, spread=False, neighbor_rate=0.0),
            chance=self.chance * size_factor,
            cells_in_reach=_cells_in_reach(would_hit.astype(float)),
            radio_seconds_per_byte=np.full(would_hit.shape, _NO_TIME),
            origin_seconds_per_byte=routes.origin,
        )


def _kinds_of_request(scenario: Scenario, popularity: FloatArray) -> tuple[IntArray, FloatArray]:
    """`SlotModel.accepted_files` and `SlotModel.chance`."""
    if scenario.flexibility == 1:
        return np.arange(scenario.files).reshape(1, -1, 1), popularity
    ranks, chance = listed_sets(scenario.files, scenario.flexibility, scenario.zipf)
    accepted_files = np.ascontiguousarray(ranking(popularity)[:, ranks])
    return accepted_files, np.tile(chance, (len(popularity), 1))


def _cells_in_reach(link_rate: FloatArray) -> IntArray:
    """`SlotModel.cells_in_reach`. It has at least one column, so that every user has a home or −1."""
    count = (link_rate > 0).sum(axis=1, keepdims=True)
    width = max(count.max(), 1)
    fastest_first = np.argsort(-link_rate, axis=1, kind="stable")[:, :width]
    return np.where(np.arange(width) < count, fastest_first, -1)


class Flows(NamedTuple):
    """The slot's expected traffic under one placement. Seconds are those without congestion.

    Attributes:
        hits: the hits that each cell's radio sends to each user, [users, cells]. The home sends a neighbor hit.
        hit_bytes: their bytes, [users, cells].
        misses: each user's misses, [users].
        miss_bytes: their bytes, [users].
        miss_seconds: their delay, [users].
        neighbor_hits: the hits that each cell passes to another over its neighbor link, [cells].
        neighbor_seconds: their time on neighbor links, [cells].
        radio_load: scratch for the load on each cell's radio, [cells].
        origin_load: scratch for the misses on each cell's backhaul and, last, on the macro station, [cells + 1].
    """

    hits: FloatArray
    hit_bytes: FloatArray
    misses: FloatArray
    miss_bytes: FloatArray
    miss_seconds: FloatArray
    neighbor_hits: FloatArray
    neighbor_seconds: FloatArray
    radio_load: FloatArray
    origin_load: FloatArray

    @classmethod
    def empty(cls, users: int, cells: int) -> "Flows":
        return cls(
            hits=np.zeros((users, cells)),
            hit_bytes=np.zeros((users, cells)),
            misses=np.zeros(users),
            miss_bytes=np.zeros(users),
            miss_seconds=np.zeros(users),
            neighbor_hits=np.zeros(cells),
            neighbor_seconds=np.zeros(cells),
            radio_load=np.zeros(cells),
            origin_load=np.zeros(cells + 1),
        )
