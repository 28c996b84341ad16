"""EdgeCache: a benchmark for cache placement at the wireless edge. Importing it registers the ids."""

from typing import Any

import gymnasium

from edgecache_env import planning, wrappers
from edgecache_env.benchmark.evaluation import Evaluation, evaluate, evaluate_yardstick
from edgecache_env.env import EdgeCacheEnv
from edgecache_env.errors import EdgeCacheError, TwistError
from edgecache_env.loading.sources import ScenarioSource, load_scenario, read_trace
from edgecache_env.planning.snapshot import Snapshot
from edgecache_env.policies.making import make_policy
from edgecache_env.policies.protocol import Policy
from edgecache_env.scenario.ids import ALL_IDS, IDS, SHIFT_IDS, TRACE_IDS
from edgecache_env.scenario.settings import FLAGSHIP, Scenario
from edgecache_env.simulation.records import Source
from edgecache_env.support.extras import require_extra
from edgecache_env.twists.twist import Twist
from edgecache_env.version import __version__
from edgecache_env.world.parts import Requests, Site

__all__ = [
    "IDS",
    "SHIFT_IDS",
    "TRACE_IDS",
    "EdgeCacheEnv",
    "EdgeCacheError",
    "Evaluation",
    "Policy",
    "Requests",
    "Scenario",
    "Site",
    "Snapshot",
    "Source",
    "Twist",
    "TwistError",
    "__version__",
    "evaluate",
    "evaluate_yardstick",
    "load_scenario",
    "make_policy",
    "parallel_env",
    "planning",
    "read_trace",
    "wrappers",
]


def parallel_env(scenario: ScenarioSource = FLAGSHIP, /, **settings: Any) -> Any:
    """A PettingZoo `ParallelEnv` with one agent a cell. It takes `reward`, `flat`, `raw_requests` and any setting."""
    require_extra("multiagent", "parallel_env")
    from edgecache_env.multiagent import EdgeCacheParallelEnv

    return EdgeCacheParallelEnv(scenario, **settings)


for _id in ALL_IDS:
    # The environment enforces the order of calls itself, and the tests run the checker on every id.
    gymnasium.register(
        _id,
        entry_point="edgecache_env.env:EdgeCacheEnv",
        vector_entry_point="edgecache_env.vector:EdgeCacheVectorEnv",
        kwargs={"preset": _id},
        order_enforce=False,
        disable_env_checker=True,
    )
