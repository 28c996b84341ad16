"""How much delay any policy can save.

The relaxation of each slot's program, on its true request law and with fetches ignored, bounds expected seconds
saved ÷ expected `no_cache_delay` for any policy that cannot see future requests. A single episode may exceed it.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from edgecache_baselines.exact import programs
from edgecache_baselines.exact.coverage import coverage_of, is_exact
from edgecache_baselines.planners.flexible_gains import is_listable
from edgecache_env import EdgeCacheEnv, EdgeCacheError, Snapshot, load_scenario
from edgecache_env.benchmark.evaluation import seed_list
from edgecache_env.benchmark.statistics import Estimate, mean_estimate
from edgecache_env.loading.sources import ScenarioSource
from edgecache_env.planning.estimate import revealed_law
from edgecache_env.scenario.settings import FLAGSHIP, Scenario
from edgecache_env.seeds import policy_seed

_MOST_ENTRIES = 30_000  # beyond this, the dual bound replaces HiGHS
_MOST_COPIES_TO_SAMPLE_WELL = 50_000


def slot_bound(snapshot: Snapshot) -> tuple[float, float]:
    """The most seconds that a placement can expect to save in the coming slot, and its expected `no_cache_delay`."""
    coverage = coverage_of(snapshot, revealed_law(snapshot))
    problem = coverage, snapshot.capacity_bytes, snapshot.size_bytes
    saved = programs.solve(*problem).bound if coverage.copies.nnz <= _MOST_ENTRIES else programs.dual_bound(*problem)
    return saved, coverage.no_cache_delay


def episode_bound(scenario: Scenario, seed: int, samples: int | None = None) -> float | None:
    """The bound on evenly spaced slots of one episode, from a random start. None where there is no valid bound."""
    if not (is_exact(scenario) and is_listable(scenario)):
        return None
    scored = scenario.slots - scenario.warmup_slots
    samples = min(samples or (8 if scenario.cells * scenario.files <= _MOST_COPIES_TO_SAMPLE_WELL else 2), scored)
    start = np.random.default_rng(policy_seed(seed)).random()
    chosen = {scenario.warmup_slots + int((start + index) * scored / samples) for index in range(samples)}
    env, sums = EdgeCacheEnv(scenario, reveal_popularity=True), np.zeros(2)
    observation, _ = env.reset(seed=seed)
    for slot in range(max(chosen) + 1):
        if slot in chosen:
            sums += slot_bound(Snapshot(env.episode_scenario, observation))
        observation, *_ = env.step(observation["placement"])
    return float(sums[0] / sums[1]) if sums[1] else 0.0


def bound(
    scenario: ScenarioSource = FLAGSHIP, seeds: int | Iterable[int] = 20, samples: int | None = None, **settings: Any
) -> Estimate:
    """The bound on `delay_saved`, with a 95% interval that covers the choice of episodes and of slots.

    Args:
        samples: slots solved in each episode; 8 by default, or 2 in large scenarios.
    """
    loaded = load_scenario(scenario, **settings)
    values = [episode_bound(loaded, seed, samples) for seed in seed_list(seeds)]
    if None in values:
        raise EdgeCacheError(
            "There is no bound under congestion, on a trace, with too many flexible sets to list, "
            "or for sessions or no-repeats in which users are flexible or may ask twice in a slot."
        )
    return mean_estimate(np.array(values))
