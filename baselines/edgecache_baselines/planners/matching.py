"""Deferred acceptance between files and cells, for one copy of a file or several."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from edgecache_baselines.checks import checked, room_and_sizes
from edgecache_env.support.arrays import BoolArray, FloatArray, IntArray
from edgecache_env.support.compiled import inner_kernel, kernel


class _Market(NamedTuple):
    """A matching problem, as checked arrays.

    Attributes:
        file_preference: how much each file likes each cell, [cells, files].
        cell_preference: how much each cell likes each file, [cells, files].
        capacity: [cells], in the unit of `sizes`.
        quota: the most copies of each file, [files].
        sizes: [files].
    """

    file_preference: FloatArray
    cell_preference: FloatArray
    capacity: FloatArray
    quota: IntArray
    sizes: FloatArray


def match(
    file_preference: ArrayLike,
    cell_preference: ArrayLike,
    capacity: ArrayLike,
    quota: ArrayLike,
    sizes: ArrayLike | None,
) -> BoolArray:
    """The placement found by deferred acceptance, [cells, files]. Both preferences are [cells, files]; more is better.

    Files propose to their best `quota` cells, and a cell keeps its best proposals that fit. A rejected file asks its
    next cell, until none has a cell left to ask. Ties go to the lower index, and a preference of −inf on either side
    rules a pair out.
    """
    market = _checked_market(file_preference, cell_preference, capacity, quota, sizes)
    return _deferred_acceptance(  # Numba is slow to look up the type of a whole named tuple.
        file_preference=market.file_preference,
        cell_preference=market.cell_preference,
        capacity=market.capacity,
        quota=market.quota,
        sizes=market.sizes,
    )


def blocking_pairs(
    placement: ArrayLike,
    file_preference: ArrayLike,
    cell_preference: ArrayLike,
    capacity: ArrayLike,
    sizes: ArrayLike | None = None,
    quota: ArrayLike = 1,
) -> int:
    """How many pairs of a cell and a file are apart, though the file would move and the cell would make room.

    A matching is stable if there are none. Deferred acceptance leaves none at equal sizes. At unequal sizes a stable
    matching may not exist.
    """
    market = _checked_market(file_preference, cell_preference, capacity, quota, sizes)
    held = checked("placement", placement, market.file_preference.shape) > 0
    is_allowed = (market.file_preference > -np.inf) & (market.cell_preference > -np.inf)
    is_below_quota = held.sum(axis=0) < market.quota
    worst_held = np.where(held, market.file_preference, np.inf).min(axis=0)
    would_move = is_allowed & ~held & (is_below_quota | (market.file_preference > worst_held))

    count = 0
    for cell, file in np.argwhere(would_move):
        preference = market.cell_preference[cell]
        would_keep = held[cell] & (preference >= preference[file])
        if market.sizes[file] + market.sizes[would_keep].sum() <= market.capacity[cell]:
            count += 1
    return count


def _checked_market(
    file_preference: ArrayLike,
    cell_preference: ArrayLike,
    capacity: ArrayLike,
    quota: ArrayLike,
    sizes: ArrayLike | None,
) -> _Market:
    by_file = checked("file_preference", file_preference, (None, None))
    cells, files = by_file.shape
    room, size = room_and_sizes(capacity, sizes, cells, files)
    quotas = np.minimum(checked("quota", quota, (files,), 0), cells).astype(np.int64)
    by_cell = checked("cell_preference", cell_preference, (cells, files))
    return _Market(file_preference=by_file, cell_preference=by_cell, capacity=room, quota=quotas, sizes=size)


@kernel
def _deferred_acceptance(
    file_preference: FloatArray, cell_preference: FloatArray, capacity: FloatArray, quota: IntArray, sizes: FloatArray
) -> BoolArray:
    """`match`. Each cell keeps a waiting list of the files that it has accepted so far, best first."""
    cells, files = file_preference.shape
    placement = np.zeros((cells, files), np.bool_)
    choices = _cells_best_first(file_preference)
    cells_asked = np.zeros(files, np.int64)
    copies_lacking = quota.copy()
    waiting = np.empty((cells, files), np.int32)  # the first `waiting_count[cell]` of each row are in use
    waiting_count = np.zeros(cells, np.int64)
    used = np.zeros(cells)

    any_displaced = True
    while any_displaced:
        any_displaced = False
        for file in range(files):
            while copies_lacking[file] and cells_asked[file] < cells:
                cell = choices[file, cells_asked[file]]
                cells_asked[file] += 1
                if file_preference[cell, file] == -np.inf or cell_preference[cell, file] == -np.inf:
                    continue
                queue = waiting[cell]
                old_count = waiting_count[cell]
                place, used_ahead = _place_in(queue, old_count, used[cell], file, cell_preference[cell], sizes)
                if used_ahead + sizes[file] > capacity[cell]:
                    continue
                placement[cell, file] = True
                copies_lacking[file] -= 1

                # Write the list anew from `place` on: first this file, then those that were there, while they fit.
                waiting_count[cell] = place
                used[cell] = used_ahead
                candidate = np.int32(file)
                for index in range(place, old_count + 1):
                    next_candidate = queue[index]  # read before it is overwritten; the last is not used
                    if used[cell] + sizes[candidate] <= capacity[cell]:
                        queue[waiting_count[cell]] = candidate
                        waiting_count[cell] += 1
                        used[cell] += sizes[candidate]
                    else:
                        placement[cell, candidate] = False
                        copies_lacking[candidate] += 1
                        any_displaced = True
                    candidate = next_candidate
    return placement


@kernel
def _cells_best_first(file_preference: FloatArray) -> IntArray:
    """Each file's cells in its order of preference, [files, cells], by a stable insertion sort."""
    cells, files = file_preference.shape
    choices = np.empty((files, cells), np.int32)
    for file in range(files):
        for cell in range(cells):
            place = cell
            while place > 0 and file_preference[choices[file, place - 1], file] < file_preference[cell, file]:
                choices[file, place] = choices[file, place - 1]
                place -= 1
            choices[file, place] = cell
    return choices


@inner_kernel
def _place_in(
    queue: IntArray, count: int, used: float, file: int, preference: FloatArray, sizes: FloatArray
) -> tuple[int, float]:
    """Where a file belongs in a cell's waiting list, and the room that the files ahead of it take.

    The list is the first `count` files of `queue`, which take the room `used`.
    """
    place = count
    while place > 0:
        rival = queue[place - 1]
        goes_ahead = preference[file] > preference[rival] or (preference[file] == preference[rival] and file < rival)
        if not goes_ahead:
            break
        place -= 1
        used -= sizes[rival]
    return place, used
