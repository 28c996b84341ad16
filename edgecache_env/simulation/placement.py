"""From an action's scores to a placement."""

from typing import Any, NamedTuple

import numpy as np

from edgecache_env.errors import EdgeCacheError
from edgecache_env.support.arrays import Array, FloatArray, IntArray
from edgecache_env.support.compiled import lean_kernel

_SINGLE = np.dtype(np.float32)
_GUESSES = 12  # Ties cannot be told apart by searching, so it must stop.


class Workspace(NamedTuple):
    """Scratch rows for `choose`, each [copies, files]."""

    score: FloatArray
    key: FloatArray
    file: IntArray
    order: IntArray

    @classmethod
    def allocate(cls, copies: int, files: int, dtype: Any) -> "Workspace":
        score, key = np.zeros((2, copies, files), dtype)
        return cls(score, key, *np.zeros((2, copies, files), np.int32))


def as_scores(action: Any, shape: tuple[int, ...]) -> FloatArray:
    """The action as a contiguous float array. Doubles stay doubles, since rounding would make ties."""
    if type(action) is np.ndarray and action.dtype is _SINGLE and action.shape == shape and action.flags.carray:
        return action
    try:
        scores = np.asarray(action)
        if scores.dtype != np.float32:
            scores = scores.astype(np.float32 if scores.itemsize < 4 else np.float64, casting="same_kind")
    except (TypeError, ValueError, RuntimeError) as error:
        raise EdgeCacheError(f"An action is an array of numbers of shape {shape}: {error}") from None
    if scores.shape != shape:
        raise EdgeCacheError(f"The action has shape {scores.shape}, not {shape}.")
    return scores if scores.flags.carray else np.array(scores, order="C")


@lean_kernel
def has_nan(scores: FloatArray, copies: IntArray) -> bool:
    found = np.int32(0)
    for copy in copies:
        for cell in range(scores.shape[1]):
            for file in range(scores.shape[2]):
                found = np.int32(found | np.int32(scores[copy, cell, file] != scores[copy, cell, file]))
    return bool(found)


@lean_kernel
def choose(
    size: FloatArray,
    size_range: FloatArray,
    capacity: FloatArray,
    held: Array,
    workspace: Workspace,
    chosen: Array,
    scores: FloatArray,
    copies: IntArray,
) -> None:
    """Each cell takes files that score above 0, best first, skipping those that do not fit.

    Ties go to the file of which more is `held`, then to the lower index. Sorting a row would cost more than the rest
    of the step. So a search finds a score above which all files surely fit, and only the next few are ranked.
    """
    cells, files = scores.shape[1:]
    for copy in copies:
        smallest, largest, sizes = size_range[copy, 0], size_range[copy, 1], size[copy]
        key, listed, order, rest = (
            workspace.key[copy],
            workspace.file[copy],
            workspace.order[copy],
            workspace.score[copy],
        )
        for cell in range(cells):
            taken, row, room = chosen[copy, cell], scores[copy, cell], capacity[copy, cell]
            for file in range(files):
                taken[file] = 0
            while room >= smallest:
                low, high, used = _bracket(row, sizes, smallest == largest, room, key)
                for file in range(files):
                    taken[file] |= row[file] > high
                room -= used
                if high <= 0 or room < smallest:
                    break
                count = _shortlist(row, low, high, key, listed)
                room = _take_in_order(key, listed, held[copy, cell], count, order, sizes, smallest, room, taken)
                if low <= 0 or room < smallest:
                    break
                for file in range(files):
                    rest[file] = row[file] if (row[file] <= low) & (sizes[file] <= room) else 0
                row = rest


@lean_kernel
def _bracket(
    row: FloatArray, size: FloatArray, equal: bool, room: float, scratch: FloatArray
) -> tuple[Any, Any, float]:
    """Scores `low` and `high`: the files above `high` fit, in the bytes returned, and those above `low` do not.

    Both are 0 if all fit. `scratch` rounds a guess to the type of the scores, for faster comparisons.
    """
    scratch[0] = 0
    low = high = scratch[0]
    over = _load(row, size, equal, low)
    if over <= room:
        return low, high, over
    scratch[0] = 1
    high = scratch[0]
    under = _load(row, size, equal, high)
    if under > room:  # The scores go beyond the action space.
        scratch[0] = np.inf
        return high, scratch[0], 0.0
    for _ in range(_GUESSES):
        scratch[0] = high - (high - low) * min(max((room - under) / (over - under), 0.02), 0.9)
        guess = scratch[0]
        load = _load(row, size, equal, guess)
        if load > room:
            low, over = guess, load
        else:
            high, under = guess, load
        if room - under < size[0] and (equal or over - under < 8 * size[0]):
            break
    return low, high, under


@lean_kernel
def _load(row: FloatArray, size: FloatArray, equal: bool, score: Any) -> float:
    """The bytes of the files above a score. Integer sums can use vector instructions, and float sums cannot."""
    if equal:
        count = np.int32(0)
        for file in range(len(row)):
            count = np.int32(count + np.int32(row[file] > score))
        return float(count * size[0])
    total = 0
    for file in range(len(row)):
        total += np.int64(size[file]) * (row[file] > score)
    return float(total)


@lean_kernel
def _shortlist(row: FloatArray, low: Any, high: Any, key: FloatArray, listed: IntArray) -> int:
    """List the scores above `low` and up to `high`. Returns how many."""
    count = 0
    for file in range(len(row)):
        listed[np.uint64(count)] = file  # An unsigned index spares Numba's test for a negative one.
        count += (row[file] > low) & (row[file] <= high)
    for index in range(count):
        key[index] = row[listed[index]]
    return count


@lean_kernel
def _take_in_order(
    key: FloatArray,
    listed: IntArray,
    held: Array,
    count: int,
    heap: IntArray,
    size: FloatArray,
    smallest: float,
    room: float,
    taken: Array,
) -> float:
    """Take what fits of the short list, best first. Returns the room left."""
    for index in range(count):
        heap[index] = index
    for index in range(count // 2 - 1, -1, -1):
        _sift(key, listed, held, heap, index, count)
    while count and room >= smallest:
        file = listed[heap[0]]
        if size[file] <= room:
            taken[file] = 1
            room -= size[file]
        count -= 1
        heap[0] = heap[count]
        _sift(key, listed, held, heap, 0, count)
    return room


@lean_kernel
def _sift(key: FloatArray, listed: IntArray, held: Array, heap: IntArray, parent: int, length: int) -> None:
    while 2 * parent + 1 < length:
        best = parent
        for child in range(2 * parent + 1, min(2 * parent + 3, length)):
            one, other = heap[child], heap[best]
            if key[one] > key[other] or (
                key[one] == key[other] and (held[listed[one]], other) > (held[listed[other]], one)
            ):
                best = child
        if best == parent:
            return
        heap[parent], heap[best] = heap[best], heap[parent]
        parent = best
