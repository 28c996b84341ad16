"""Greedy on expected delay saved, for requests that name one file."""

import numpy as np

from edgecache_env.planning.estimate import RequestLaw
from edgecache_env.planning.routes import Routes
from edgecache_env.support.arrays import BoolArray, FloatArray, IntArray
from edgecache_env.support.compiled import kernel, lean_kernel


def greedy(
    routes: Routes,
    law: RequestLaw,
    capacity: FloatArray,
    sizes: FloatArray,
    bonus: FloatArray,
    weight: FloatArray | None = None,
) -> BoolArray:
    """Add the copy with the largest gain per byte that fits, until none with a gain of 0 or more does.

    Gains only fall as copies are added, so each is worked out again only when it reaches the top. Ties go to
    the lower cell, then the lower file.

    Args:
        bonus: added to each copy's gain, in seconds per byte, [cells, files].
        weight: multiplies each copy's gain first, [cells, files].
    """
    return _greedy(*routes, *law, np.array(capacity, float), sizes, bonus, weight)


@kernel
def _greedy(
    cache: FloatArray,
    origin: FloatArray,
    server: IntArray,
    popularity: FloatArray,
    row: IntArray,
    activity: FloatArray,
    room: FloatArray,
    size: FloatArray,
    bonus: FloatArray,
    weight: FloatArray | None,
) -> BoolArray:
    (users, cells), files = cache.shape, len(size)
    reached, reached_count = np.empty((cells, users), np.int32), np.zeros(cells, np.int64)
    for user in range(users):
        for cell in range(cells):
            reached[cell, reached_count[cell]] = user
            reached_count[cell] += cache[user, cell] < np.inf

    gain, heap, length = np.empty((cells, files)), np.empty((cells, files), np.int32), np.full(cells, files)
    saving = np.empty((len(popularity), origin.shape[1]))
    for cell in range(cells):
        _first_gains(
            cache,
            origin,
            server,
            popularity,
            row,
            activity,
            reached[cell, : reached_count[cell]],
            cell,
            saving,
            gain[cell],
        )
        for file in range(files):
            if weight is not None:
                gain[cell, file] *= weight[cell, file]
            # The margin covers the rounding by which these sums differ from the exact ones below.
            gain[cell, file], heap[cell, file] = gain[cell, file] * (1 + 1e-9) + bonus[cell, file], file
        for parent in range(files // 2 - 1, -1, -1):
            _sift(gain[cell], heap[cell], parent, files)

    placement = np.zeros((cells, files), np.bool_)
    holders, holder_count = np.empty((files, cells), np.int32), np.zeros(files, np.int32)
    worked_out_at = np.full((cells, files), -1, np.int32)  # the file's number of holders at the time
    smallest = np.inf
    for file in range(files):
        smallest = min(smallest, size[file])
    while True:
        cell, top = -1, -np.inf
        for other in range(cells):
            if length[other] and room[other] >= smallest and gain[other, heap[other, 0]] > top:
                cell, top = other, gain[other, heap[other, 0]]
        if top < 0:
            return placement
        file = heap[cell, 0]
        if size[file] <= room[cell] and worked_out_at[cell, file] != holder_count[file]:
            total = 0.0
            for user in reached[cell, : reached_count[cell]]:
                now = origin[user, server[file]]
                for holder in holders[file, : holder_count[file]]:
                    now = min(now, cache[user, holder])
                total += activity[user] * popularity[row[user], file] * max(now - cache[user, cell], 0.0)
            if weight is not None:
                total *= weight[cell, file]
            gain[cell, file], worked_out_at[cell, file] = total + bonus[cell, file], holder_count[file]
        else:
            if size[file] <= room[cell]:
                placement[cell, file], holders[file, holder_count[file]] = True, cell
                holder_count[file] += 1
                room[cell] -= size[file]
            length[cell] -= 1
            heap[cell, 0] = heap[cell, length[cell]]
        _sift(gain[cell], heap[cell], 0, length[cell])


@lean_kernel
def _first_gains(
    cache: FloatArray,
    origin: FloatArray,
    server: IntArray,
    popularity: FloatArray,
    row: IntArray,
    activity: FloatArray,
    reached: IntArray,
    cell: int,
    saving: FloatArray,
    out: FloatArray,
) -> None:
    """One cell's gains on empty caches. Users who share a law are summed first."""
    rows, servers = saving.shape
    for group in range(rows):
        for source in range(servers):
            saving[group, source] = 0.0
    for user in reached:
        for source in range(servers):
            saving[row[user], source] += activity[user] * max(origin[user, source] - cache[user, cell], 0.0)
    for file in range(len(out)):
        out[file] = 0.0
    for group in range(rows):
        most = 0.0
        for source in range(servers):
            most = max(most, saving[group, source])
        if most > 0:
            for file in range(len(out)):
                out[file] += popularity[group, file] * (most if servers == 1 else saving[group, server[file]])


@lean_kernel
def _sift(gain: FloatArray, heap: IntArray, parent: int, length: int) -> None:
    moving = heap[parent]
    while 2 * parent + 1 < length:
        child = 2 * parent + 1
        if child + 1 < length:
            left, right = heap[child], heap[child + 1]
            child += (gain[right] > gain[left]) | ((gain[right] == gain[left]) & (right < left))
        if gain[moving] > gain[heap[child]] or (gain[moving] == gain[heap[child]] and moving < heap[child]):
            break
        heap[parent] = heap[child]
        parent = child
    heap[parent] = moving
