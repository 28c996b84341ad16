"""The coming slot as the search takes it, and the flows that a placement gives rise to."""

from typing import NamedTuple

import numpy as np

from edgecache_baselines.planners.flexible_gains import listed_sets
from edgecache_env import Snapshot
from edgecache_env.planning import RequestLaw, Routes
from edgecache_env.simulation.records import Rules
from edgecache_env.support.arrays import FloatArray, IntArray
from edgecache_env.world.demand.flexible import ranking


class Slot(NamedTuple):
    """The links and the demand. A user of row r asks for `files[r, k]` with `chance[r, k]`; times are per byte."""

    rules: Rules
    files: IntArray  # [rows or 1, kinds of request, flexibility]
    chance: FloatArray
    row: IntArray
    activity: FloatArray
    size: FloatArray
    server: IntArray
    near: IntArray  # [users, most in reach]: each user's cells, fastest first, then −1
    radio: FloatArray  # [users, cells]
    snr: FloatArray  # [users, cells]
    origin: FloatArray  # [users, servers]
    cluster: IntArray
    bandwidth: FloatArray

    @classmethod
    def of(cls, view: Snapshot, law: RequestLaw, routes: Routes) -> "Slot":
        s, in_reach = view.scenario, (view.link_rate > 0).sum(axis=1, keepdims=True)
        files, chance = np.arange(s.files).reshape(1, -1, 1), law.popularity
        if s.flexibility > 1:
            ranks, of_set = listed_sets(s.files, s.flexibility, s.zipf)
            files, chance = np.ascontiguousarray(ranking(chance)[:, ranks]), np.tile(of_set, (len(chance), 1))
        by_speed = np.argsort(-view.link_rate, axis=1, kind="stable")[:, : max(in_reach.max(), 1)]
        near = np.where(np.arange(by_speed.shape[1]) < in_reach, by_speed, -1)
        radio = 8 / np.maximum(view.link_rate, 1e-300)
        snr = view.sinr if s.congestion == "interference" else radio
        demand = files, chance, law.row.astype(np.int64), law.activity, view.size_bytes, view.server
        return cls(Rules.of(s), *demand, near, radio, snr, routes.origin, view.cluster, view.bandwidth_hz)


class Flows(NamedTuple):
    """Expected transfers [0] and their bytes or uncongested seconds [1], on each kind of link."""

    hits: FloatArray  # [2, users, cells], by the cell that sends; bytes
    misses: FloatArray  # [2, users]; bytes
    origin: FloatArray  # [users]; the misses' seconds
    neighbor: FloatArray  # [2, cells], by holder; seconds
    delay: FloatArray  # [1]; of them all or, without congestion, its change since the start

    @classmethod
    def none(cls, users: int, cells: int) -> "Flows":
        return cls(
            np.zeros((2, users, cells)), np.zeros((2, users)), np.zeros(users), np.zeros((2, cells)), np.zeros(1)
        )
