"""The planner that uses no network: greedy, and then local search.

It plays where users are flexible, or where nothing is unknown. Routing, congestion or flexible users can make a
copy's value depend on much else, and the search counts that.
"""

import numpy as np
from numpy.random import Generator

from edgecache_agents.generalist.instant import HORIZON
from edgecache_agents.generalist.knowledge import with_fitted_zipf
from edgecache_baselines.chen import RestaurantGame
from edgecache_baselines.planners.fetch_aware import plan_with_fetches
from edgecache_baselines.planners.flexible_gains import is_listable
from edgecache_baselines.planners.local_search.policy import DRAWS_PER_TRY, misleads_greedy, search
from edgecache_env import Scenario, Snapshot
from edgecache_env.planning import RequestLaw
from edgecache_env.planning.payoffs import charges_for_fetching
from edgecache_env.support.arrays import BoolArray

# The swaps and moves that one search tries.
_TRIES = 150
_TRIES_WHEN_UNCHANGED = 600


def needs_no_network(scenario: Scenario, objective: str | None = None) -> bool:
    """Whether the networks have nothing to correct, under the objective (by default the scenario's).

    With flexible users, a copy has no value of its own. With the true law and free fetching, nothing is unknown.
    """
    return scenario.flexibility > 1 or (scenario.reveal_popularity and not charges_for_fetching(scenario, objective))


class SearchingPlanner:
    """Greedy, and then local search where the rules of delivery mislead greedy."""

    def __init__(self, scenario: Scenario, rng: Generator) -> None:
        self._scenario = scenario
        self._rng = rng
        self._slot = 0  # The first is 1.
        self._unchanged_slots = 0  # in a row, with the law and the links of the slot before
        self._last: tuple[RequestLaw, Snapshot] | None = None
        self._planned = np.zeros((scenario.cells, scenario.files), np.bool_)

    def place(self, snapshot: Snapshot, law: RequestLaw) -> BoolArray:
        """The coming slot's placement, [cells, files]. Call it with every observation of an episode."""
        self._slot += 1
        self._unchanged_slots = self._unchanged_slots + 1 if self._is_unchanged(snapshot, law) else 0
        self._last = (law, snapshot)
        # While nothing changes it plans ever more rarely: after 1, 2, 4, 8 ... slots.
        if self._unchanged_slots > 0 and not _is_power_of_two(self._unchanged_slots):
            return snapshot.placement

        if self._scenario.flexibility > 1 and _is_power_of_two(self._slot):
            self._scenario = with_fitted_zipf(self._scenario, law.popularity)
        snapshot = Snapshot(self._scenario, snapshot.observation, snapshot.objective)
        placement = plan_with_fetches(snapshot, law, HORIZON, keep_ties=True)
        if misleads_greedy(self._scenario) and is_listable(self._scenario):
            self._improve(placement, snapshot, law)
        self._planned = placement
        return placement

    def _improve(self, placement: BoolArray, snapshot: Snapshot, law: RequestLaw) -> None:
        """Change `placement` in place by local search, which starts from it or from a second placement if no worse."""
        if self._scenario.routing == "spread" and self._slot == 1:
            # Where any holder may serve, Chen et al.'s game is a start that spreads the load.
            second_start = RestaurantGame(self._scenario).solve(snapshot, law) > 0
        else:
            second_start = snapshot.placement
        tries = _TRIES_WHEN_UNCHANGED if self._unchanged_slots else _TRIES
        draws = self._rng.random((tries, DRAWS_PER_TRY))
        search(snapshot, law, placement, second_start, HORIZON, draws)

    def _is_unchanged(self, snapshot: Snapshot, law: RequestLaw) -> bool:
        """Whether the law and the links are those of the last slot, and no twist has removed a copy."""
        if self._last is None:
            return False
        if self._scenario.twists and (self._planned & ~snapshot.placement).any():
            return False
        last_law, last_snapshot = self._last
        return (
            np.array_equal(law.popularity, last_law.popularity)
            and np.array_equal(law.row, last_law.row)
            and np.array_equal(law.activity, last_law.activity)
            and np.array_equal(snapshot.link_rate, last_snapshot.link_rate)
        )


def _is_power_of_two(number: int) -> bool:
    return number.bit_count() == 1
