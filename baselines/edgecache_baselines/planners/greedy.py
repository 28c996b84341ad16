"""Greedy on expected delay saved, for requests that name one file.

A copy's *gain* is the delay that adding it would save in a slot, in seconds per byte of the file.
"""

import numpy as np

from edgecache_env.planning.estimate import RequestLaw
from edgecache_env.planning.routes import Routes
from edgecache_env.support.arrays import BoolArray, FloatArray, IntArray
from edgecache_env.support.compiled import inner_kernel, kernel

_ROUNDING_MARGIN = 1 + 1e-9  # covers the rounding by which `_gains_on_empty_caches` differs from `_gain`


def greedy(
    routes: Routes,
    law: RequestLaw,
    capacity: FloatArray,
    sizes: FloatArray,
    bonus: FloatArray,
    weight: FloatArray | None = None,
) -> BoolArray:
    """The placement made by adding the copy of largest gain that fits, until none with a gain of 0 or more does.

    Ties go to the lower cell, then the lower file.

    Args:
        capacity: bytes, [cells].
        sizes: bytes, [files].
        bonus: added to each copy's gain, in seconds per byte, [cells, files].
        weight: multiplies each copy's gain first, [cells, files].
    """
    room = np.array(capacity, float)
    return _lazy_greedy(routes, law, room, sizes, bonus, weight)


@kernel
def _lazy_greedy(
    routes: Routes, law: RequestLaw, room: FloatArray, sizes: FloatArray, bonus: FloatArray, weight: FloatArray | None
) -> BoolArray:
    """`greedy`, which uses up `room` in place.

    Each cell keeps its candidate files in a heap, by gain. Gains only fall as copies are added, so a stale gain is an
    upper bound, and need be worked out again only when it is the best of all.
    """
    cells = len(room)
    files = len(sizes)
    served, served_count = _users_served(routes.cache)

    gain = np.empty((cells, files))
    heap = np.empty((cells, files), np.int32)
    heap_length = np.full(cells, files)
    savings = np.empty((len(law.popularity), routes.origin.shape[1]))
    for cell in range(cells):
        _gains_on_empty_caches(routes, law, cell, served[cell, : served_count[cell]], savings, out=gain[cell])
        for file in range(files):
            if weight is not None:
                gain[cell, file] *= weight[cell, file]
            gain[cell, file] = gain[cell, file] * _ROUNDING_MARGIN + bonus[cell, file]
        _build_heap(gain[cell], heap[cell])

    placement = np.zeros((cells, files), np.bool_)
    holders = np.empty((files, cells), np.int32)  # the first `holder_count[file]` of each row are in use
    holder_count = np.zeros(files, np.int32)
    counted_holders = np.full((cells, files), -1, np.int32)  # `holder_count[file]` when the gain was last worked out
    smallest_size = np.inf
    for size in sizes:
        smallest_size = min(smallest_size, size)
    while True:
        cell = _cell_with_best_gain(gain, heap, heap_length, room, smallest_size)
        if cell < 0:
            return placement
        file = heap[cell, 0]
        fits = sizes[file] <= room[cell]
        is_stale = counted_holders[cell, file] != holder_count[file]
        if fits and is_stale:
            users = served[cell, : served_count[cell]]
            fresh_gain = _gain(routes, law, cell, file, users, holders[file, : holder_count[file]])
            if weight is not None:
                fresh_gain *= weight[cell, file]
            gain[cell, file] = fresh_gain + bonus[cell, file]
            counted_holders[cell, file] = holder_count[file]
        else:
            if fits:
                placement[cell, file] = True
                holders[file, holder_count[file]] = cell
                holder_count[file] += 1
                room[cell] -= sizes[file]
            # Placed or too large, the file leaves the heap.
            heap_length[cell] -= 1
            heap[cell, 0] = heap[cell, heap_length[cell]]
        _sift_down(gain[cell], heap[cell], 0, heap_length[cell])


@kernel
def _users_served(cache_time: FloatArray) -> tuple[IntArray, IntArray]:
    """The users that each cell's cache can serve, at the start of its row of [cells, users], and how many they are."""
    users, cells = cache_time.shape
    served = np.empty((cells, users), np.int32)
    count = np.zeros(cells, np.int64)
    for user in range(users):
        for cell in range(cells):
            # Without a branch, for speed: a user who is not counted is overwritten by the next.
            served[cell, count[cell]] = user
            count[cell] += int(cache_time[user, cell] < np.inf)
    return served, count


@inner_kernel
def _gains_on_empty_caches(
    routes: Routes, law: RequestLaw, cell: int, users: IntArray, savings: FloatArray, out: FloatArray
) -> None:
    """Set `out` [files] to each file's gain in one cell, which serves `users`, while no cell holds anything.

    Users who share a row of the law are summed first, in the scratch array `savings` [rows, servers].
    """
    rows, servers = savings.shape
    for row in range(rows):
        for server in range(servers):
            savings[row, server] = 0.0
    for user in users:
        for server in range(servers):
            saving = max(routes.origin[user, server] - routes.cache[user, cell], 0.0)
            savings[law.row[user], server] += law.activity[user] * saving
    for file in range(len(out)):
        out[file] = 0.0
    for row in range(rows):
        largest = 0.0
        for server in range(servers):
            largest = max(largest, savings[row, server])
        if largest > 0:
            for file in range(len(out)):
                saving = largest if servers == 1 else savings[row, routes.server[file]]  # One server needs no look-up.
                out[file] += law.popularity[row, file] * saving


@inner_kernel
def _gain(routes: Routes, law: RequestLaw, cell: int, file: int, users: IntArray, holders: IntArray) -> float:
    """The gain of one copy, in a cell that serves `users`, given the `holders` that the file has already."""
    gain = 0.0
    for user in users:
        time_without = routes.origin[user, routes.server[file]]
        for holder in holders:
            time_without = min(time_without, routes.cache[user, holder])
        requests = law.activity[user] * law.popularity[law.row[user], file]
        gain += requests * max(time_without - routes.cache[user, cell], 0.0)
    return gain


@inner_kernel
def _cell_with_best_gain(
    gain: FloatArray, heap: IntArray, heap_length: IntArray, room: FloatArray, smallest_size: float
) -> int:
    """The cell, of those not yet full, whose best candidate gains most; −1 if none gains 0 or more."""
    best_cell = -1
    best_gain = -np.inf
    for cell in range(len(room)):
        if heap_length[cell] and room[cell] >= smallest_size and gain[cell, heap[cell, 0]] > best_gain:
            best_cell = cell
            best_gain = gain[cell, heap[cell, 0]]
    return -1 if best_gain < 0 else best_cell


@inner_kernel
def _build_heap(gain: FloatArray, heap: IntArray) -> None:
    """Fill `heap` with all the files, as a binary heap with the largest gain first. Ties go to the lower file."""
    files = len(heap)
    for file in range(files):
        heap[file] = file
    for parent in range(files // 2 - 1, -1, -1):
        _sift_down(gain, heap, parent, files)


@inner_kernel
def _sift_down(gain: FloatArray, heap: IntArray, parent: int, length: int) -> None:
    """Move the file at `heap[parent]` down to its place among the heap's first `length`."""
    moving = heap[parent]
    while 2 * parent + 1 < length:
        child = 2 * parent + 1
        if child + 1 < length:
            left = heap[child]
            right = heap[child + 1]
            # Without a branch, since this one would be mispredicted half of the time.
            right_is_better = (gain[right] > gain[left]) | ((gain[right] == gain[left]) & (right < left))
            child += right_is_better
        if gain[moving] > gain[heap[child]] or (gain[moving] == gain[heap[child]] and moving < heap[child]):
            break
        heap[parent] = heap[child]
        parent = child
    heap[parent] = moving
