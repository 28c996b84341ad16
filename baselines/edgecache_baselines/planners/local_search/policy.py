"""The `local-search` policy."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from edgecache_baselines.planners.fetch_aware import FetchAwareGreedy
from edgecache_baselines.planners.flexible_gains import is_listable
from edgecache_baselines.planners.local_search.moves import improve
from edgecache_baselines.planners.local_search.slot import Flows, SlotModel
from edgecache_baselines.planners.marginal_gain import hits_never_cost_time, is_plain_ranking
from edgecache_env import Scenario, Snapshot
from edgecache_env.planning import Payoffs, RequestLaw
from edgecache_env.planning.payoffs import PRICES_OF_SERVING
from edgecache_env.scenario.settings import CountOrZero
from edgecache_env.support.arrays import Array, BoolArray, FloatArray

DRAWS_PER_TRY = 5  # the uniform random numbers from which one move is made


@dataclass
class LocalSearch(FetchAwareGreedy):
    """Greedy, then swaps and moves that are valued by the scenario's real routing and congestion.

    Attributes:
        tries: how many moves it draws at each solve. It trades time for quality, so it is not tuned.
    """

    borrows_from = FetchAwareGreedy

    _: KW_ONLY
    tries: CountOrZero = 300

    @classmethod
    def is_tuned_on(cls, scenario: Scenario) -> bool:
        """It is tuned only where greedy's values are off. Elsewhere it changes little, and takes greedy's knobs."""
        return misleads_greedy(scenario)

    def solve(self, snapshot: Snapshot, law: RequestLaw) -> Array:
        placement = super().solve(snapshot, law)
        if is_listable(self.scenario) and not _greedy_is_exact(snapshot):
            draws = self.rng.random((self.tries, DRAWS_PER_TRY))
            search(snapshot, law, placement, other=snapshot.wanted, horizon=self.horizon, draws=draws)
        return placement


def misleads_greedy(scenario: Scenario) -> bool:
    """Whether requests may go to another source than the fastest, or slow each other down."""
    return scenario.congestion != "none" or (scenario.cells > 1 and scenario.routing != "fastest")


def search(
    snapshot: Snapshot, law: RequestLaw, placement: BoolArray, other: BoolArray, horizon: float, draws: FloatArray
) -> None:
    """Improve `placement` in place: change it to `other` if that is no worse, and then try random moves.

    Args:
        horizon: the slots over which the cost of a fetch is spread.
        draws: uniform random numbers, a row for each move to try, [tries, DRAWS_PER_TRY].
    """
    scenario = snapshot.scenario
    payoffs = Payoffs(snapshot)
    if payoffs.has_prices and not _model_knows_prices(scenario):
        return
    routes = payoffs.routes
    law = law.checked(scenario.users, scenario.files)
    is_served_by = np.isfinite(routes.cache)  # [users, cells]
    model = SlotModel.of(snapshot, law, routes)
    if snapshot.objective != "delay":
        model = model.counting_misses(payoffs)
    improve(
        model=model,
        flows=Flows.empty(scenario.users, scenario.cells),
        placement=placement,
        alternative=other,
        capacity_bytes=snapshot.capacity_bytes,
        fetch_seconds=payoffs.fetch_charge / horizon,
        serves=np.ascontiguousarray(is_served_by.T),
        cumulative_demand=np.cumsum(law.weighted(is_served_by), axis=1),
        draws=draws,
    )


def _model_knows_prices(scenario: Scenario) -> bool:
    """Whether no hit or miss has a price. The search knows none, and would undo what greedy made of them."""
    return not any(scenario.price_of(name) for name in PRICES_OF_SERVING)


def _greedy_is_exact(snapshot: Snapshot) -> bool:
    """Whether greedy's placement is sure to be the best, so that a search would find nothing."""
    scenario = snapshot.scenario
    return is_plain_ranking(snapshot) and scenario.congestion == "none" and hits_never_cost_time(scenario)
