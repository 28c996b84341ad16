"""The best placement that never changes, chosen with hindsight. Regret is measured against it."""

import numpy as np

from edgecache_baselines.planners.marginal_gain import hits_never_cost_time
from edgecache_baselines.yardsticks.future import slots_of, with_hindsight
from edgecache_env import EdgeCacheEnv, Scenario, Snapshot
from edgecache_env.benchmark.episode import Played, play
from edgecache_env.loading.setup import Setup
from edgecache_env.planning import Routes
from edgecache_env.policies.functions import Calling
from edgecache_env.support.arrays import BoolArray, FloatArray, IntArray


class BestStatic:
    knows = "all of the episode's requests"

    def applies(self, scenario: Scenario) -> bool:
        return scenario.flexibility == 1

    def is_exact(self, scenario: Scenario) -> bool:
        """Greedy is best where cells cannot help each other and sizes are equal."""
        s = scenario
        apart = s.cells == 1 or (s.association == "nearest" and not s.neighbor_mbps)
        as_valued = s.congestion == "none" and not s.is_queued and hits_never_cost_time(s)
        return apart and as_valued and s.largest_file_bytes == s.file_bytes and "size_spread" not in s.varied

    def play(self, setup: Setup, seed: int) -> Played:
        setup = with_hindsight(setup, seed)
        placement = _best_placement(setup, seed)
        return play(Calling(lambda _: placement), EdgeCacheEnv(setup), seed)


def _best_placement(setup: Setup, seed: int) -> BoolArray:
    """For the scenario's objective, over the slots that are scored."""
    s, files, gains = setup.scenario, [], []
    for slot, (view, served) in enumerate(slots_of(setup, seed)):
        if slot == 0:
            first = view
        if slot >= s.warmup_slots:
            known = served.file >= 0
            files.append(served.file[known])
            gains.append(_gains(view, served.user[known], files[-1]).astype(np.float32))
    charged = s.objective == "delay" and not s.warmup_slots
    return _greedy(np.concatenate(files), np.concatenate(gains), first.fetch_delay * charged, first)


def _gains(view: Snapshot, users: IntArray, files: IntArray) -> FloatArray:
    """What each cell's copy alone would gain on each request, [requests, cells]."""
    s, size, routes = view.scenario, view.size_bytes[files, None], Routes.of(view)
    saved = routes.savings(users, files)
    if s.objective == "delay":
        return np.asarray(saved * size)
    hit = saved > 0 if s.routing == "fastest" else np.isfinite(routes.cache[users])
    return np.asarray(hit * (size if s.objective == "byte-hits" else 1.0))


def _greedy(files: IntArray, gains: FloatArray, cost: FloatArray, view: Snapshot) -> BoolArray:
    """Add the copy that gains the most per byte beyond those placed, while any gains."""
    size, room, order = view.size_bytes, view.capacity_bytes.copy(), np.argsort(files, kind="stable")
    by_file = np.split(gains[order], np.searchsorted(files[order], np.arange(1, len(size))))
    value = (np.stack([each.sum(axis=0, dtype=float) for each in by_file], axis=1) - cost) / size
    value[size > room[:, None]] = 0
    placement = np.zeros(value.shape, np.bool_)
    while value.max() > 0:
        cell, file = np.unravel_index(value.argmax(), value.shape)
        placement[cell, file] = True
        room[cell] -= size[file]
        by_file[file] = np.maximum(by_file[file] - by_file[file][:, [cell]], 0)
        value[:, file] = (by_file[file].sum(axis=0, dtype=float) - cost[:, file]) / size[file] * (size[file] <= room)
        value[cell, size > room[cell]] = 0
    return placement
