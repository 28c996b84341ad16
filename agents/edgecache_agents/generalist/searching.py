"""Where routing, congestion or flexible users make a copy's value depend on much else: planning, and no network."""

import numpy as np
from numpy.random import Generator

from edgecache_agents.generalist.at_once import HORIZON
from edgecache_agents.generalist.knowledge import with_fitted_sets
from edgecache_baselines.chen import RestaurantGame
from edgecache_baselines.planners.fetch_aware import plan_with_fetches
from edgecache_baselines.planners.flexible_gains import is_listable
from edgecache_baselines.planners.local_search.policy import DRAWS_A_TRY, misleads_greedy, search
from edgecache_env import Scenario, Snapshot
from edgecache_env.planning import RequestLaw
from edgecache_env.support.arrays import BoolArray

_TRIES, _TRIES_WHEN_STILL = 150, 600


def needs_no_network(scenario: Scenario) -> bool:
    """With flexible users it has no values to correct. With the true law and free fetching, nothing is unknown."""
    return scenario.flexibility > 1 or (scenario.reveal_popularity and not scenario.fetch_cost)


class Searching:
    """Greedy, and then local search where the rules of delivery mislead greedy."""

    def __init__(self, scenario: Scenario, rng: Generator) -> None:
        self._scenario, self._rng = scenario, rng
        self._slot = self._still = 0
        self._last: tuple[RequestLaw, Snapshot] | None = None

    def place(self, view: Snapshot, law: RequestLaw) -> BoolArray:
        self._slot += 1
        self._still = self._still + 1 if self._is_as_before(view, law) else 0
        self._last = law, view
        if self._still.bit_count() > 1:  # While nothing changes, it searches ever more rarely.
            return view.placement
        if self._scenario.flexibility > 1 and self._slot.bit_count() == 1:
            self._scenario = with_fitted_sets(self._scenario, law.popularity)
        s, view = self._scenario, Snapshot(self._scenario, view.observation)
        placement = plan_with_fetches(view, law, HORIZON, keep_ties=True)
        if misleads_greedy(s) and is_listable(s):
            # Where any holder may serve, Chen et al.'s game is a start that spreads the load.
            other = (
                RestaurantGame(s).solve(view, law) > 0 if s.routing == "spread" and self._slot == 1 else view.placement
            )
            draws = self._rng.random((_TRIES_WHEN_STILL if self._still else _TRIES, DRAWS_A_TRY))
            search(view, law, placement, other, HORIZON, draws)
        return placement

    def _is_as_before(self, view: Snapshot, law: RequestLaw) -> bool:
        if self._last is None:
            return False
        last_law, last = self._last
        return all(map(np.array_equal, (*law, view.link_rate), (*last_law, last.link_rate)))
