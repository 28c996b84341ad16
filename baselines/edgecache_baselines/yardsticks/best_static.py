"""The best placement that never changes, chosen with hindsight. Regret is measured against it."""

import numpy as np

from edgecache_baselines.base import zeroed_unless
from edgecache_baselines.planners.marginal_gain import hits_never_cost_time
from edgecache_baselines.yardsticks.future import slots_of, with_hindsight
from edgecache_env import EdgeCacheEnv, Scenario, Snapshot
from edgecache_env.benchmark.episode import Played, play
from edgecache_env.loading.setup import Setup
from edgecache_env.planning import Routes
from edgecache_env.policies.functions import FunctionPolicy
from edgecache_env.support.arrays import BoolArray, FloatArray, IntArray


class BestStatic:
    """One placement for the whole episode, chosen greedily for the requests that will in fact be made."""

    knows = "all of the episode's requests"

    def applies(self, scenario: Scenario) -> bool:
        return scenario.flexibility == 1

    def is_exact(self, scenario: Scenario) -> bool:
        """Greedy is best where cells cannot help each other, sizes are equal, and copies gain what it reckons."""
        cells_are_apart = scenario.cells == 1 or (scenario.association == "nearest" and not scenario.neighbor_mbps)
        sizes_are_equal = scenario.largest_file_bytes == scenario.file_bytes and "size_spread" not in scenario.varied
        gains_are_true = scenario.congestion == "none" and not scenario.is_queued and hits_never_cost_time(scenario)
        return cells_are_apart and sizes_are_equal and gains_are_true

    def play(self, setup: Setup, seed: int) -> Played:
        setup = with_hindsight(setup, seed)
        placement = _best_placement(setup, seed)
        return play(FunctionPolicy(lambda _: placement), EdgeCacheEnv(setup), seed)


def _best_placement(setup: Setup, seed: int) -> BoolArray:
    """The placement that gains the most by the scenario's objective, over the slots that are scored."""
    scenario = setup.scenario
    files_by_slot = []
    gains_by_slot = []
    for slot, (snapshot, served) in enumerate(slots_of(setup, seed)):
        if slot == 0:
            first = snapshot
        if slot >= scenario.warmup_slots:
            in_catalog = served.file >= 0
            files = served.file[in_catalog]
            files_by_slot.append(files)
            gains_by_slot.append(_gains(snapshot, served.user[in_catalog], files).astype(np.float32))

    # The caches fill in the first slot, which costs nothing if it is not scored or if only hits count.
    is_charged = scenario.objective == "delay" and not scenario.warmup_slots
    return _greedy(
        files=np.concatenate(files_by_slot),
        gains=np.concatenate(gains_by_slot),
        cost=first.fetch_delay if is_charged else np.zeros_like(first.fetch_delay),
        capacity=first.capacity_bytes,
        sizes=first.size_bytes,
    )


def _gains(snapshot: Snapshot, users: IntArray, files: IntArray) -> FloatArray:
    """What each cell's copy alone would gain on each request, [requests, cells]: seconds, bytes or hits."""
    scenario = snapshot.scenario
    routes = Routes.of(snapshot)
    sizes = snapshot.size_bytes[files, None]
    seconds_per_byte = routes.savings(users, files)
    if scenario.objective == "delay":
        return np.asarray(seconds_per_byte * sizes)
    would_hit = seconds_per_byte > 0 if scenario.routing == "fastest" else np.isfinite(routes.cache[users])
    gain_of_a_hit = sizes if scenario.objective == "byte-hits" else 1.0
    return zeroed_unless(would_hit, gain_of_a_hit)


def _greedy(files: IntArray, gains: FloatArray, cost: FloatArray, capacity: FloatArray, sizes: FloatArray) -> BoolArray:
    """Add the copy that gains the most per byte beyond those already placed, for as long as any gains.

    Args:
        files: each request's file, [requests].
        gains: what each cell's copy alone would gain on each request, [requests, cells].
        cost: of fetching each copy, in the unit of `gains`, [cells, files].
    """
    room = capacity.copy()
    gains_left = _split_by_file(gains, files, len(sizes))
    total_gains = np.stack([of_file.sum(axis=0, dtype=float) for of_file in gains_left], axis=1)
    value = (total_gains - cost) / sizes  # per byte, [cells, files]; 0 for a copy that does not fit
    value[sizes > room[:, None]] = 0

    placement = np.zeros(value.shape, np.bool_)
    while value.max() > 0:
        cell, file = np.unravel_index(value.argmax(), value.shape)
        placement[cell, file] = True
        room[cell] -= sizes[file]

        # Another copy of this file now gains on a request only what it gains beyond this one.
        gained = gains_left[file][:, [cell]]
        gains_left[file] = np.maximum(gains_left[file] - gained, 0)
        value[:, file] = (gains_left[file].sum(axis=0, dtype=float) - cost[:, file]) / sizes[file]
        value[sizes[file] > room, file] = 0
        value[cell, sizes > room[cell]] = 0
    return placement


def _split_by_file(gains: FloatArray, files: IntArray, file_count: int) -> list[FloatArray]:
    """For each file, the rows of `gains` that belong to its requests."""
    order = np.argsort(files, kind="stable")
    borders = np.searchsorted(files[order], np.arange(1, file_count))
    return np.split(gains[order], borders)
