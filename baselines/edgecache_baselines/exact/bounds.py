"""The upper bound on the delay that any policy can save.

For one slot, the best placement is found with the true request law, with free fetches, and with caches that may hold
parts of files. No policy that cannot see future requests can expect to save more. The bound is that saving as a share
of the expected `no_cache_delay`. It holds for expectations, so a single episode may exceed it.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from edgecache_baselines.exact import programs
from edgecache_baselines.exact.coverage import coverage_of, is_exact
from edgecache_baselines.planners.flexible_gains import is_listable
from edgecache_env import EdgeCacheEnv, EdgeCacheError, Snapshot
from edgecache_env.benchmark.evaluation import seed_list
from edgecache_env.benchmark.statistics import Estimate, Stretches, by_window, paired_estimate
from edgecache_env.benchmark.yardsticks import LEFT_OUT_WHEN_TWISTED
from edgecache_env.loading.setup import Setup
from edgecache_env.loading.sources import ScenarioSource, load_setup
from edgecache_env.planning.estimate import revealed_law
from edgecache_env.scenario.settings import FLAGSHIP, Scenario
from edgecache_env.scenario.validation import validate
from edgecache_env.scenario.variation import holds_for_every_draw
from edgecache_env.seeds import policy_seed
from edgecache_env.world.mobility.recorded import count_stretches, other_stretches

_MOST_ENTRIES = 30_000  # in a program's matrix; beyond this, the dual bound replaces HiGHS

# The slots solved in an episode. A scenario is large if cells × files exceeds `_MOST_COPIES_TO_SAMPLE_WELL`.
_USUAL_SAMPLES = 8
_SAMPLES_WHEN_LARGE = 2
_MOST_COPIES_TO_SAMPLE_WELL = 50_000


class SlotBound(NamedTuple):
    """The most seconds that a placement can expect to save in one slot, and the seconds expected without caches."""

    saving: float
    no_cache_delay: float


def slot_bound(snapshot: Snapshot) -> SlotBound:
    """The bound for the coming slot, in a scenario that reveals popularity."""
    coverage = coverage_of(snapshot, revealed_law(snapshot))
    if coverage.copies.nnz <= _MOST_ENTRIES:
        saving = programs.solve(coverage, snapshot.capacity_bytes, snapshot.size_bytes).bound
    else:
        saving = programs.dual_bound(coverage, snapshot.capacity_bytes, snapshot.size_bytes)
    return SlotBound(saving, coverage.no_cache_delay)


def episode_bound(scenario: Scenario, seed: int, samples: int | None = None) -> float | None:
    """The bound on one episode's `delay_saved`, from a sample of its slots. None where there is no valid bound."""
    if not _has_bound(scenario):
        return None
    return _sampled_bound(load_setup(scenario), seed, samples)


def _has_bound(scenario: Scenario) -> bool:
    """Whether the bound is valid, whatever `vary` draws."""
    if scenario.is_twisted or "demand" in dict(scenario.named_parts):
        return False
    return holds_for_every_draw(is_exact, scenario) and holds_for_every_draw(is_listable, scenario)


def _sampled_bound(setup: Setup, seed: int, samples: int | None) -> float:
    """The bound on one episode, in the world that the policies meet: with its data and the user's own parts."""
    sampled = _sampled_slots(setup.scenario, seed, samples)
    revealing = validate(dict(setup.scenario) | {"reveal_popularity": True})
    env = EdgeCacheEnv(replace(setup, scenario=revealing))
    observation, _ = env.reset(seed=seed)
    saving = 0.0
    no_cache_delay = 0.0
    for slot in range(max(sampled) + 1):
        if slot in sampled:
            in_slot = slot_bound(Snapshot(env.episode_scenario, observation))
            saving += in_slot.saving
            no_cache_delay += in_slot.no_cache_delay
        # The world depends on no action, so the caches may stay empty.
        observation, *_ = env.step(observation["placement"])
    return float(saving / no_cache_delay) if no_cache_delay else 0.0


def _sampled_slots(scenario: Scenario, seed: int, samples: int | None) -> set[int]:
    """Evenly spaced slots among those that are scored, from a random start."""
    if not samples:
        is_large = scenario.cells * scenario.files > _MOST_COPIES_TO_SAMPLE_WELL
        samples = _SAMPLES_WHEN_LARGE if is_large else _USUAL_SAMPLES
    scored_slots = scenario.slots - scenario.warmup_slots
    samples = min(samples, scored_slots)
    offset = np.random.default_rng(policy_seed(seed)).random()
    return {scenario.warmup_slots + int((offset + index) * scored_slots / samples) for index in range(samples)}


def bound(
    scenario: ScenarioSource = FLAGSHIP, seeds: int | Iterable[int] = 20, samples: int | None = None, **settings: Any
) -> Estimate:
    """The upper bound on `delay_saved`, with a 95% interval that covers the choice of episodes and of slots.

    Args:
        seeds: the episodes' seeds, or how many to take.
        samples: slots solved in each episode; 8 by default, or 2 in large scenarios.
    """
    setup = load_setup(scenario, **settings)
    if setup.scenario.is_twisted:
        raise EdgeCacheError(LEFT_OUT_WHEN_TWISTED)
    if "demand" in setup.parts:
        raise EdgeCacheError("There is no bound for a demand of your own, since its request law is not known.")
    if not _has_bound(setup.scenario):
        raise EdgeCacheError(
            "There is no bound under congestion, on a trace, with too many flexible sets to list, "
            "or for sessions or no-repeats in which users are flexible or may ask twice in a slot. "
            "That holds too where vary can draw such a scenario."
        )
    episode_seeds = seed_list(seeds)
    values = np.array([[_sampled_bound(setup, seed, samples) for seed in episode_seeds]])
    stretches = Stretches(count_stretches(setup), other_stretches(setup, episode_seeds))
    return paired_estimate(by_window(values, episode_seeds, windows=None, stretches=stretches))
