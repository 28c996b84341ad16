"""EdgeCache's baselines. Policies are found by name; each paper's algorithm is also a plain function here."""

from edgecache_baselines import moved
from edgecache_baselines.amerimehr import flexible_greedy
from edgecache_baselines.base import Follower, Planner
from edgecache_baselines.chen import restaurant_game, round_select
from edgecache_baselines.exact.bounds import bound
from edgecache_baselines.hamidouche import social_matching
from edgecache_baselines.kharkan import deferred_acceptance
from edgecache_baselines.knobs import knob
from edgecache_baselines.planners.fetch_aware import FetchAwareGreedy, plan_with_fetches
from edgecache_baselines.planners.matching import blocking_pairs

__all__ = [
    "FetchAwareGreedy",
    "Follower",
    "Planner",
    "blocking_pairs",
    "bound",
    "deferred_acceptance",
    "flexible_greedy",
    "knob",
    "plan_with_fetches",
    "restaurant_game",
    "round_select",
    "social_matching",
]

# The old module paths must work as attributes of the package too, as in `edgecache_baselines.classic.LRU`.
globals().update(moved.keep_old_paths())
