"""From an action's scores to a placement."""

from typing import Any, NamedTuple

import numpy as np

from edgecache_env.errors import EdgeCacheError
from edgecache_env.simulation.records import SIZE_RANGE_DTYPE
from edgecache_env.support.arrays import Array, BoolArray, FloatArray, IntArray
from edgecache_env.support.compiled import inner_kernel, lean_kernel

_FLOAT32 = np.dtype(np.float32)

# The search for the score at which a cell is full. These change its speed, and never its result.
_MOST_GUESSES = 12  # Ties cannot be told apart by searching, so it must stop.
_LEAST_STEP = 0.02  # of the gap between the two bounds
_LARGEST_STEP = 0.9
_FILES_WORTH_RANKING = 8


class Workspace(NamedTuple):
    """Scratch rows for `choose`, each [envs, files]."""

    remaining_scores: FloatArray  # of the files that are still in the running
    listed_scores: FloatArray  # of the short list
    listed_files: IntArray
    heap: IntArray  # places in the short list

    @classmethod
    def allocate(cls, num_envs: int, files: int, dtype: Any) -> "Workspace":
        shape = (num_envs, files)
        return cls(
            remaining_scores=np.zeros(shape, dtype),
            listed_scores=np.zeros(shape, dtype),
            listed_files=np.zeros(shape, np.int32),
            heap=np.zeros(shape, np.int32),
        )


def as_scores(action: Any, shape: tuple[int, ...]) -> FloatArray:
    """The action as a contiguous float array. Doubles stay doubles, since rounding would make ties."""
    if type(action) is np.ndarray and action.dtype is _FLOAT32 and action.shape == shape and action.flags.carray:
        return action
    if isinstance(action, dict):
        raise EdgeCacheError(f"An action is an array of shape {shape}. It is a dict only where a twist adds decisions.")
    try:
        scores = np.asarray(action)
        if scores.dtype != np.float32:
            scores = scores.astype(np.float32 if scores.itemsize < 4 else np.float64, casting="same_kind")
    except (TypeError, ValueError, RuntimeError) as error:
        raise EdgeCacheError(f"An action is an array of numbers of shape {shape}: {error}") from None
    if scores.shape != shape:
        raise EdgeCacheError(f"The action has shape {scores.shape}, not {shape}.")
    return scores if scores.flags.carray else np.array(scores, order="C")


def chosen_by(scores: Array, size_bytes: FloatArray, capacity_bytes: FloatArray, held: Array) -> BoolArray:
    """The files that `choose` takes in one env, [cells, files], for a policy that wants to know beforehand."""
    return np.asarray(chosen_in_batch(np.asarray(scores)[None], size_bytes[None], capacity_bytes[None], held[None])[0])


def chosen_in_batch(scores: Array, size_bytes: FloatArray, capacity_bytes: FloatArray, held: Array) -> BoolArray:
    """`chosen_by` for a batch, in which each array has the env as its first axis."""
    num_envs, files = size_bytes.shape
    size_range = np.zeros(num_envs, SIZE_RANGE_DTYPE)
    size_range["smallest"] = size_bytes.min(axis=1)
    size_range["largest"] = size_bytes.max(axis=1)
    chosen = np.zeros(scores.shape, np.int8)
    choose(
        size_bytes=size_bytes,
        size_range=size_range,
        capacity_bytes=capacity_bytes,
        held=held,
        workspace=Workspace.allocate(num_envs, files, dtype=float),
        chosen=chosen,
        scores=np.array(scores, float),
        envs=np.arange(num_envs, dtype=np.int64),
    )
    return chosen > 0


@lean_kernel
def has_nan(scores: FloatArray, envs: IntArray) -> bool:
    """Whether any score of these envs is NaN."""
    found = np.int32(0)  # With an integer and no early return, the loop can use vector instructions.
    for env in envs:
        for cell in range(scores.shape[1]):
            for file in range(scores.shape[2]):
                is_nan = scores[env, cell, file] != scores[env, cell, file]
                found = np.int32(found | np.int32(is_nan))
    return bool(found)


@lean_kernel
def choose(
    size_bytes: FloatArray,
    size_range: Array,
    capacity_bytes: FloatArray,
    held: Array,
    workspace: Workspace,
    chosen: Array,
    scores: FloatArray,
    envs: IntArray,
) -> None:
    """Fill `chosen`: each cell takes the files that score above 0, best first, skipping those that do not fit.

    Ties go to the file of which more is `held`, then to the lower index. Sorting a row would cost more than the rest
    of the step. So a search finds a score above which all files surely fit, and only the next few are ranked.

    Args:
        held: the share of each file that the cell has, [envs, cells, files]. Only a part download is between 0 and 1.
    """
    cells, files = scores.shape[1:]
    for env in envs:
        size = size_bytes[env]
        smallest = size_range[env]["smallest"]
        equal_sizes = smallest == size_range[env]["largest"]
        remaining_scores = workspace.remaining_scores[env]
        listed_scores = workspace.listed_scores[env]
        listed_files = workspace.listed_files[env]
        heap = workspace.heap[env]
        for cell in range(cells):
            taken = chosen[env, cell]
            row = scores[env, cell]
            room = capacity_bytes[env, cell]
            for file in range(files):
                taken[file] = 0
            while room >= smallest:
                # Take all the files that surely fit.
                low, high, used = _bracket_cutoff(row, size, equal_sizes, room, scratch=listed_scores)
                for file in range(files):
                    taken[file] |= row[file] > high
                room -= used
                all_fitted = high <= 0
                if all_fitted or room < smallest:
                    break

                # Rank those between the two bounds, and take what fits.
                count = _shortlist(row, low, high, listed_scores, listed_files)
                room = _take_in_order(
                    listed_scores=listed_scores,
                    listed_files=listed_files,
                    count=count,
                    held=held[env, cell],
                    heap=heap,
                    size=size,
                    smallest=smallest,
                    room=room,
                    taken=taken,
                )
                all_were_tried = low <= 0
                if all_were_tried or room < smallest:
                    break

                # Small files with lower scores may fit in what is left, so go round again with those.
                for file in range(files):
                    is_in_the_running = (row[file] <= low) & (size[file] <= room)
                    remaining_scores[file] = row[file] if is_in_the_running else 0
                row = remaining_scores


@inner_kernel
def _bracket_cutoff(
    row: FloatArray, size: FloatArray, equal_sizes: bool, room: float, scratch: FloatArray
) -> tuple[Any, Any, float]:
    """Two scores, `low` and `high`, between which the cell becomes full, and the bytes of the files above `high`.

    The files above `high` fit together, and those above `low` do not. Both are 0 if all fit.

    Args:
        scratch: a number that passes through it takes the type of the scores, which makes comparisons faster.
    """
    scratch[0] = 0
    low = scratch[0]
    bytes_above_low = _bytes_above(row, size, equal_sizes, low)
    if bytes_above_low <= room:
        return low, low, bytes_above_low
    scratch[0] = 1
    high = scratch[0]
    bytes_above_high = _bytes_above(row, size, equal_sizes, high)
    if bytes_above_high > room:  # The scores go beyond the action space.
        scratch[0] = np.inf
        return high, scratch[0], 0.0

    for _ in range(_MOST_GUESSES):
        # Guess as if the bytes were spread evenly between the two bounds.
        step = (room - bytes_above_high) / (bytes_above_low - bytes_above_high)
        scratch[0] = high - (high - low) * min(max(step, _LEAST_STEP), _LARGEST_STEP)
        guess = scratch[0]
        bytes_above_guess = _bytes_above(row, size, equal_sizes, guess)
        if bytes_above_guess > room:
            low = guess
            bytes_above_low = bytes_above_guess
        else:
            high = guess
            bytes_above_high = bytes_above_guess
        typical_size = size[0]
        is_nearly_full = room - bytes_above_high < typical_size
        few_lie_between = bytes_above_low - bytes_above_high < _FILES_WORTH_RANKING * typical_size
        if is_nearly_full and (equal_sizes or few_lie_between):
            break
    return low, high, bytes_above_high


@inner_kernel
def _bytes_above(row: FloatArray, size: FloatArray, equal_sizes: bool, score: Any) -> float:
    """The bytes of the files above a score. Integer sums can use vector instructions, and float sums cannot."""
    if equal_sizes:
        count = np.int32(0)
        for file in range(len(row)):
            count = np.int32(count + np.int32(row[file] > score))
        return float(count * size[0])
    total = np.int64(0)
    for file in range(len(row)):
        file_bytes = np.int64(size[file])
        total += file_bytes if row[file] > score else 0
    return float(total)


@inner_kernel
def _shortlist(row: FloatArray, low: Any, high: Any, listed_scores: FloatArray, listed_files: IntArray) -> int:
    """List the files that score above `low` and up to `high`. Returns how many there are."""
    count = 0
    for file in range(len(row)):
        # To spare a branch, every file is written, and the next overwrites it unless it counts.
        listed_files[np.uint64(count)] = file  # An unsigned index spares Numba's test for a negative one.
        count += int((row[file] > low) & (row[file] <= high))
    for place in range(count):
        listed_scores[place] = row[listed_files[place]]
    return count


@inner_kernel
def _take_in_order(
    listed_scores: FloatArray,
    listed_files: IntArray,
    count: int,
    held: Array,
    heap: IntArray,
    size: FloatArray,
    smallest: float,
    room: float,
    taken: Array,
) -> float:
    """Take what fits of the short list, best first, from a binary heap. Returns the room left."""
    for place in range(count):
        heap[place] = place
    for parent in range(count // 2 - 1, -1, -1):
        _sift_down(listed_scores, listed_files, held, heap, parent=parent, length=count)
    while count and room >= smallest:
        file = listed_files[heap[0]]
        if size[file] <= room:
            taken[file] = 1
            room -= size[file]
        count -= 1
        heap[0] = heap[count]
        _sift_down(listed_scores, listed_files, held, heap, parent=0, length=count)
    return room


@inner_kernel
def _sift_down(
    listed_scores: FloatArray, listed_files: IntArray, held: Array, heap: IntArray, parent: int, length: int
) -> None:
    """Move an item down the heap until it ranks before both its children."""
    while 2 * parent + 1 < length:
        best = parent
        for child in range(2 * parent + 1, min(2 * parent + 3, length)):
            rival = heap[child]
            leader = heap[best]
            if listed_scores[rival] > listed_scores[leader]:
                best = child
            elif listed_scores[rival] == listed_scores[leader]:
                # The list is in the order of the files' numbers, so the lower place is the lower number.
                wins_tie = (held[listed_files[rival]], -rival) > (held[listed_files[leader]], -leader)
                if wins_tie:
                    best = child
        if best == parent:
            return
        heap[parent], heap[best] = heap[best], heap[parent]
        parent = best
