"""Amerimehr, Eslami, Amani and Efazati (2025), "Cache Assignment for a Flexible Mobile User in Wireless
Heterogeneous Networks".

Departures: line 3 of Algorithm 1 reads < C; at unequal sizes the choice is by gain per byte; and a cell that
is slower than the origin gains nothing, where the paper assumes that none is. As a policy, it gains by the
scenario's objective, where the paper has only delay.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from edgecache_baselines.base import Planner
from edgecache_baselines.checks import checked, room_and_sizes
from edgecache_baselines.planners.marginal_gain import place_greedily, plan_greedily
from edgecache_env import EdgeCacheError, Snapshot
from edgecache_env.planning.estimate import RequestLaw
from edgecache_env.planning.routes import Routes
from edgecache_env.support.arrays import Array, BoolArray


def flexible_greedy(
    cell_delay: ArrayLike,
    origin_delay: ArrayLike,
    popularity: ArrayLike,
    capacity: ArrayLike,
    sizes: ArrayLike | None = None,
    flexibility: int = 1,
    zipf: float | None = None,
) -> BoolArray:
    """Amerimehr et al.'s Algorithm 1: add the copy with the largest expected gain, until the caches are full.

    The saving is at least half the best possible at equal sizes, when the fastest source serves and there is
    no congestion or fetch cost. All files have one origin here.

    Args:
        cell_delay: φ, per unit of size, [users, cells]; infinite out of reach.
        origin_delay: φ_MBS, one number or [users].
        popularity: [files], or [users, files]. With `flexibility` above 1 only its order counts.
        capacity: C, one number or [cells], in the unit of `sizes`.
        sizes: [files]; all 1 if not given.
        flexibility: K, how many files a request accepts.
        zipf: λ of eq. 6; needed with `flexibility` above 1.

    Returns:
        The placement Ω, [cells, files].
    """
    from_cells = checked("cell_delay", cell_delay, (None, None), low=0)
    users, cells = from_cells.shape
    from_origin = checked("origin_delay", origin_delay, (users,), low=0)
    law = _request_law(popularity, users)
    files = law.popularity.shape[1]
    if not (np.isfinite(from_origin).all() and np.isfinite(law.popularity).all()):
        raise EdgeCacheError("origin_delay and popularity should be finite.")
    lacks_zipf = flexibility > 1 and (zipf is None or zipf < 0)
    if not 1 <= flexibility <= files or lacks_zipf:
        raise EdgeCacheError(f"flexibility should be 1 to {files}, and above 1 needs a zipf of 0 or more.")
    room, file_sizes = room_and_sizes(capacity, sizes, cells=cells, files=files)

    routes = Routes(cache=from_cells, origin=from_origin.reshape(users, 1), server=np.zeros(files, np.int64))
    no_bonus = np.zeros((cells, files))
    return place_greedily(routes, law, room, file_sizes, no_bonus, flexibility, zipf or 0.0)


def _request_law(popularity: ArrayLike, users: int) -> RequestLaw:
    """The law of one request from each user, by a popularity that all share, [files], or their own, [users, files]."""
    if np.ndim(popularity) == 1:
        rows = checked("popularity", popularity, (None,), low=0)[None]
        row_of_user = np.zeros(users, np.int64)
    else:
        rows = checked("popularity", popularity, (users, None), low=0)
        row_of_user = np.arange(users)
    return RequestLaw(popularity=rows, row=row_of_user, activity=np.ones(users))


@dataclass
class FlexibleGreedy(Planner):
    """Adds the copy with the largest expected gain, until the caches are full (Amerimehr et al.)."""

    def solve(self, snapshot: Snapshot, law: RequestLaw) -> Array:
        return plan_greedily(snapshot, law, keep_ties=self.keep_ties)
