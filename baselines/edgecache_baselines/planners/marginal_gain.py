"""Greedy placement on an observation, for single and for flexible requests."""

import numpy as np

from edgecache_baselines.planners.flexible_gains import greedy_for_sets
from edgecache_baselines.planners.greedy import greedy
from edgecache_env import Scenario, Snapshot
from edgecache_env.planning.estimate import RequestLaw
from edgecache_env.planning.payoffs import Payoffs
from edgecache_env.planning.routes import Routes
from edgecache_env.support.arrays import BoolArray, FloatArray
from edgecache_env.world.demand.flexible import flexible_law

_LEAST_MARGIN = 1e-300  # Rounding loses it beside any gain but 0.
_RELATIVE_MARGIN = 1e-12  # of what all requests would lose as misses


def plan_greedily(
    snapshot: Snapshot, law: RequestLaw, bonus: FloatArray | float = 0.0, keep_ties: bool = False
) -> BoolArray:
    """Greedy's placement for the coming slot, by the snapshot's objective (Amerimehr et al., Algorithm 1).

    Args:
        bonus: added to each copy's gain, in the objective's unit per byte. A number, or [cells, files].
        keep_ties: whether every tie goes to the file held. Otherwise only a tie at a gain of 0 does.
    """
    scenario = snapshot.scenario
    law = law.checked(scenario.users, scenario.files)
    payoffs = Payoffs(snapshot)
    routes = payoffs.routes
    margin = tie_margin(routes, law) if keep_ties else _LEAST_MARGIN
    return place_greedily(
        routes,
        law,
        room=snapshot.capacity_bytes,
        size=snapshot.size_bytes,
        bonus=bonus + np.where(snapshot.wanted, margin, 0.0),
        flexibility=scenario.flexibility,
        zipf=scenario.zipf,
        size_factor=payoffs.size_factor if payoffs.favors_small_files else None,
    )


def is_plain_ranking(snapshot: Snapshot) -> bool:
    """Whether one cell just takes its most valuable files, so that greedy cannot be beaten at its own values."""
    scenario = snapshot.scenario
    return scenario.cells == 1 and scenario.flexibility == 1 and bool(np.ptp(snapshot.size_bytes) == 0)


def hits_never_cost_time(scenario: Scenario) -> bool:
    """Whether a cell's own copy, when it serves, is sure to be no slower than the miss would have been."""
    return scenario.routing == "fastest" or (scenario.origin == "relay" and not scenario.server_seconds)


def tie_margin(routes: Routes, law: RequestLaw) -> float:
    """A bonus that only breaks ties, in the unit of `routes`: more than a gain's rounding, and too little to matter."""
    return _LEAST_MARGIN + _RELATIVE_MARGIN * float((routes.origin[:, 0] * law.activity).sum())


def place_greedily(
    routes: Routes,
    law: RequestLaw,
    room: FloatArray,
    size: FloatArray,
    bonus: FloatArray,
    flexibility: int,
    zipf: float,
    size_factor: FloatArray | None = None,
) -> BoolArray:
    """Greedy's placement, by the solver that suits the requests.

    Args:
        room: each cell's capacity in bytes, [cells].
        size: bytes, [files].
        bonus: added to each copy's gain, in the unit of `routes`, [cells, files].
        flexibility, zipf: how many files a request accepts, and the exponent of the law of those sets.
        size_factor: if given, multiplies each file's gain, as in `Payoffs`, [files].
    """
    if flexibility == 1:
        if size_factor is not None:
            law = law._replace(popularity=law.popularity * size_factor)
        return greedy(routes, law, capacity=room, sizes=size, bonus=bonus)
    sets = flexible_law(len(size), flexibility, zipf)
    return greedy_for_sets(routes, law, sets, capacity=room, sizes=size, bonus=bonus, size_factor=size_factor)
