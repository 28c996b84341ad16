"""Kharkan (2018), "Matching-based Cache Placement Decision for 5G network caching".

Departures: cells rank files by popularity ÷ size, as the thesis's analysis has it, where its formula
multiplies; and proposals go on until no file has a cell left to ask, where its step 3 stops at full caches.
"""

from dataclasses import KW_ONLY, dataclass
from typing import Literal

from numpy.typing import ArrayLike

from edgecache_baselines.base import Group, GroupPlanner
from edgecache_baselines.planners.matching import match
from edgecache_env import Snapshot
from edgecache_env.planning.estimate import RequestLaw
from edgecache_env.support.arrays import Array, BoolArray


def deferred_acceptance(
    file_preference: ArrayLike, cell_preference: ArrayLike, capacity: ArrayLike, sizes: ArrayLike | None = None
) -> BoolArray:
    """Kharkan's matching (Table 3.2): files propose to cells, and each ends in at most one.

    The matching is stable at equal sizes.

    Args:
        file_preference: Z, how much each file likes each cell, [cells, files]; higher is preferred.
        cell_preference: HtoF, how much each cell likes each file, [cells, files].
        capacity: q, one number or [cells], in the unit of `sizes`.
        sizes: [files]; all 1 if not given.

    Returns:
        The placement B, [cells, files].
    """
    return match(file_preference, cell_preference, capacity, quota=1, sizes=sizes)


@dataclass
class DeferredAcceptance(GroupPlanner):
    """Files propose to cells, and each is stored once a cluster (Kharkan).

    Args:
        size_weighting: whether cells, to rank the files, `divide` local popularity by size or `multiply` the two.
    """

    _: KW_ONLY
    size_weighting: Literal["divide", "multiply"] = "divide"

    def solve(self, snapshot: Snapshot, law: RequestLaw) -> Array:
        # Both sides' preferences, [cells, files], are the same for all groups.
        self._file_preference = law.weighted(snapshot.sinr)  # the thesis's Z = H·Y
        local_popularity = law.weighted(snapshot.link_rate > 0)  # its H·A
        if self.size_weighting == "divide":
            self._cell_preference = local_popularity / snapshot.size_bytes
        else:
            self._cell_preference = local_popularity * snapshot.size_bytes
        return super().solve(snapshot, law)

    def solve_group(self, snapshot: Snapshot, group: Group) -> BoolArray:
        return deferred_acceptance(
            file_preference=self._file_preference[group.cells][:, group.files],
            cell_preference=self._cell_preference[group.cells][:, group.files],
            capacity=snapshot.capacity_bytes[group.cells],
            sizes=group.sizes,
        )
