"""The `local-search` policy."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from edgecache_baselines.planners.fetch_aware import FetchAwareGreedy
from edgecache_baselines.planners.flexible_gains import is_listable
from edgecache_baselines.planners.local_search.moves import improve
from edgecache_baselines.planners.local_search.slot import Flows, Slot
from edgecache_baselines.planners.marginal_gain import hits_never_cost_time, is_plain_ranking
from edgecache_env import Scenario, Snapshot
from edgecache_env.planning import RequestLaw, Routes
from edgecache_env.scenario.settings import CountOrZero
from edgecache_env.support.arrays import Array, BoolArray, FloatArray

DRAWS_A_TRY = 5


@dataclass
class LocalSearch(FetchAwareGreedy):
    """Greedy, then swaps and moves that are valued by the scenario's real routing and congestion.

    Attributes:
        tries: the swaps and moves drawn at each solve. It trades time for quality, so it is not tuned.
    """

    borrows_from = FetchAwareGreedy

    _: KW_ONLY
    tries: CountOrZero = 300

    @classmethod
    def is_tuned_on(cls, scenario: Scenario) -> bool:
        """Only where greedy's values are off. Elsewhere it changes little, and takes greedy's knobs."""
        return misleads_greedy(scenario)

    def solve(self, snapshot: Snapshot, law: RequestLaw) -> Array:
        placement = super().solve(snapshot, law)
        if is_listable(self.scenario) and not _greedy_is_exact(snapshot):
            search(snapshot, law, placement, snapshot.wanted, self.horizon, self.rng.random((self.tries, DRAWS_A_TRY)))
        return placement


def misleads_greedy(scenario: Scenario) -> bool:
    """Whether requests may go to another source than the fastest, or slow each other down."""
    return scenario.congestion != "none" or (scenario.cells > 1 and scenario.routing != "fastest")


def search(
    snapshot: Snapshot, law: RequestLaw, placement: BoolArray, other: BoolArray, horizon: float, draws: FloatArray
) -> None:
    """Change `placement` in place: to `other` if that is no worse, and then by one try for each row of `draws`."""
    s, routes = snapshot.scenario, Routes.of(snapshot)
    law, serves = law.checked(s.users, s.files), np.isfinite(routes.cache)
    improve(
        *(Slot.of(snapshot, law, routes), Flows.none(s.users, s.cells), placement, other),
        *(snapshot.capacity_bytes, snapshot.fetch_delay / horizon, np.ascontiguousarray(serves.T)),
        *(np.cumsum(law.weighted(serves), axis=1), draws),
    )


def _greedy_is_exact(snapshot: Snapshot) -> bool:
    s = snapshot.scenario
    return is_plain_ranking(snapshot) and s.congestion == "none" and hits_never_cost_time(s)
