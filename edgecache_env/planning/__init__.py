"""The toolkit that our baselines and agents are built from. docs/planning.md shows how to use it."""

from edgecache_env.planning.estimate import DemandEstimator, Predictor, RequestLaw, revealed_law
from edgecache_env.planning.payoffs import Payoffs
from edgecache_env.planning.routes import Routes
from edgecache_env.planning.snapshot import PastRequests, Snapshot
from edgecache_env.planning.values import copy_values

__all__ = [
    "DemandEstimator",
    "PastRequests",
    "Payoffs",
    "Predictor",
    "RequestLaw",
    "Routes",
    "Snapshot",
    "copy_values",
    "revealed_law",
]
