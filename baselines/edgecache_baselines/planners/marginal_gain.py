"""Greedy placement on an observation, for single and for flexible requests."""

import numpy as np

from edgecache_baselines.planners.flexible_gains import greedy_for_sets
from edgecache_baselines.planners.greedy import greedy
from edgecache_env import Scenario, Snapshot
from edgecache_env.planning.estimate import RequestLaw
from edgecache_env.planning.routes import Routes
from edgecache_env.support.arrays import BoolArray, FloatArray
from edgecache_env.world.demand.flexible import flexible_law


def plan_greedily(
    snapshot: Snapshot, law: RequestLaw, bonus: FloatArray | float = 0.0, keep_ties: bool = False
) -> BoolArray:
    """Amerimehr et al.'s Algorithm 1, with `bonus` seconds per byte added to each copy's gain."""
    s = snapshot.scenario
    law = law.checked(s.users, s.files)
    routes = Routes.of(snapshot)
    # Without `keep_ties`, only a tie at a gain of 0 goes to the file held.
    bonus = bonus + (tie_margin(routes, law) if keep_ties else 1e-300) * snapshot.wanted
    return place_greedily(routes, law, snapshot.capacity_bytes, snapshot.size_bytes, bonus, s.flexibility, s.zipf)


def is_plain_ranking(snapshot: Snapshot) -> bool:
    """Whether one cell just takes its most valuable files, so that greedy cannot be beaten at its own values."""
    return snapshot.scenario.cells == snapshot.scenario.flexibility == 1 and not np.ptp(snapshot.size_bytes)


def hits_never_cost_time(scenario: Scenario) -> bool:
    """Whether a cell's own copy, when it serves, is sure to be no slower than the miss would have been."""
    return scenario.routing == "fastest" or (scenario.origin == "relay" and not scenario.server_seconds)


def tie_margin(routes: Routes, law: RequestLaw) -> float:
    """Seconds per byte: more than the rounding in a gain, and less than any difference that matters."""
    return 1e-300 + 1e-12 * float((routes.origin[:, 0] * law.activity).sum())


def place_greedily(
    routes: Routes,
    law: RequestLaw,
    room: FloatArray,
    size: FloatArray,
    bonus: FloatArray,
    flexibility: int,
    zipf: float,
) -> BoolArray:
    if flexibility == 1:
        return greedy(routes, law, room, size, bonus)
    return greedy_for_sets(routes, law, flexible_law(len(size), flexibility, zipf), room, size, bonus)
