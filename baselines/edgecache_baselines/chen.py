"""Chen et al., "A Chinese Restaurant Game for Distributed Cooperative Caching in Small Cell Networks".

Departures: the loops of Algorithm 1 take in the last file and the last cell; a cell without bandwidth takes
no file; and a file that fits nowhere stays on the server while smaller ones go on choosing.
"""

from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from edgecache_baselines.base import Group, GroupPlanner
from edgecache_baselines.checks import checked, room_and_sizes
from edgecache_env import EdgeCacheError, Snapshot
from edgecache_env.support.arrays import BoolArray, FloatArray, IntArray
from edgecache_env.support.compiled import kernel
from edgecache_env.world.demand.flexible import ranking

Order = Literal["deal", "fill"]


def restaurant_game(
    popularity: ArrayLike, bandwidth: ArrayLike, capacity: ArrayLike, sizes: ArrayLike | None = None
) -> BoolArray:
    """Chen et al.'s Algorithm 1: in order of popularity, each file chooses the least crowded cell that has room.

    That cell maximizes log10(b ÷ (x + p)), where x is the popularity already in it (eqs. 6, 7). At equal sizes the
    outcome is an equilibrium: no file gains by moving to a cell that has room.

    Args:
        popularity: p, [files].
        bandwidth: b, [cells].
        capacity: S, one number or [cells], in the unit of `sizes`.
        sizes: [files]; all 1 if not given.

    Returns:
        The placement, [cells, files].
    """
    demand = checked("popularity", popularity, (None,), low=0)
    bandwidths = checked("bandwidth", bandwidth, (None,), low=0)
    room, file_sizes = room_and_sizes(capacity, sizes, cells=len(bandwidths), files=len(demand))
    return _choose_cells(ranking(demand), demand, bandwidths, room, file_sizes)


def round_select(
    popularity: ArrayLike, capacity: ArrayLike, sizes: ArrayLike | None = None, order: Order = "deal"
) -> BoolArray:
    """The rival in Chen et al.'s experiments: in order of popularity, each file goes to one cell, whatever its load.

    Args:
        popularity: [files].
        capacity: [cells], in the unit of `sizes`.
        sizes: [files]; all 1 if not given.
        order: `deal` the files to the cells in turn, or `fill` one cell after another.

    Returns:
        The placement, [cells, files].
    """
    if order not in ("deal", "fill"):
        raise EdgeCacheError(f"order should be 'deal' or 'fill', not {order!r}.")
    demand = checked("popularity", popularity, (None,), low=0)
    cells = len(checked("capacity", capacity, (None,)))
    room, file_sizes = room_and_sizes(capacity, sizes, cells=cells, files=len(demand))
    return _hand_out(ranking(demand), room, file_sizes, in_turn=order == "deal")


@dataclass
class RestaurantGame(GroupPlanner):
    """Files in order of popularity choose the cell with the most bandwidth per request (Chen et al.)."""

    def solve_group(self, snapshot: Snapshot, group: Group) -> BoolArray:
        return restaurant_game(
            popularity=group.demand,
            bandwidth=snapshot.bandwidth_hz[group.cells],
            capacity=snapshot.capacity_bytes[group.cells],
            sizes=group.sizes,
        )


@dataclass
class RoundSelect(GroupPlanner):
    """Files in order of popularity are dealt to the cells in turn, or with `order=fill` fill one after another."""

    _: KW_ONLY
    order: Order = "deal"

    def solve_group(self, snapshot: Snapshot, group: Group) -> BoolArray:
        has_bandwidth = snapshot.bandwidth_hz[group.cells] > 0
        capacity = np.where(has_bandwidth, snapshot.capacity_bytes[group.cells], 0.0)
        return round_select(popularity=group.demand, capacity=capacity, sizes=group.sizes, order=self.order)


@kernel
def _choose_cells(
    files_in_order: IntArray, popularity: FloatArray, bandwidth: FloatArray, room: FloatArray, sizes: FloatArray
) -> BoolArray:
    """Put each file in the cell with room where the popularity per unit of bandwidth would be least. Uses up `room`."""
    cells = len(room)
    placement = np.zeros((cells, len(sizes)), np.bool_)
    popularity_held = np.zeros(cells)
    for file in files_in_order:
        best_cell = -1
        least_crowding = np.inf
        for cell in range(cells):
            if bandwidth[cell] > 0 and sizes[file] <= room[cell]:
                crowding = (popularity_held[cell] + popularity[file]) / bandwidth[cell]
                if crowding < least_crowding:
                    best_cell = cell
                    least_crowding = crowding
        if best_cell >= 0:
            placement[best_cell, file] = True
            popularity_held[best_cell] += popularity[file]
            room[best_cell] -= sizes[file]
    return placement


@kernel
def _hand_out(files_in_order: IntArray, room: FloatArray, sizes: FloatArray, in_turn: bool) -> BoolArray:
    """Put each file in the first cell with room. Uses up `room`.

    The search for that cell starts at cell 0 or, if `in_turn`, just after the cell that took the last file.
    """
    cells = len(room)
    placement = np.zeros((cells, len(sizes)), np.bool_)
    first_cell = 0
    for file in files_in_order:
        for step in range(cells):
            cell = (first_cell + step) % cells
            if sizes[file] <= room[cell]:
                placement[cell, file] = True
                room[cell] -= sizes[file]
                if in_turn:
                    first_cell = cell + 1
                break
    return placement
