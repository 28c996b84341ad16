"""From a fractional placement to whole files, for all cells together."""

import numpy as np

from edgecache_env.planning.routes import Routes
from edgecache_env.support.arrays import BoolArray, FloatArray, IntArray
from edgecache_env.support.compiled import kernel

_TINY = 1e-300  # a floor for divisors; a kernel may not read a constant of another file
_NONE = -1  # in place of a file's or a cell's number


def round_jointly(
    fractions: FloatArray, bonus: FloatArray, routes: Routes, capacity: FloatArray, sizes: FloatArray
) -> BoolArray:
    """A placement of whole files that is close to the fractional one, [cells, files].

    A copy's *pooled fraction* is its own, plus those of the cells that could stand in for its cell. The copy with the
    largest is taken, again and again, and each uses up a whole file of the pool. So ten cells of a cluster with a tenth
    of a file each hold it once, and cells that share no user are rounded apart.

    Args:
        fractions: [cells, files].
        bonus: added to each copy's pooled fraction, [cells, files].
        capacity: bytes, [cells].
        sizes: bytes, [files].
    """
    savings = np.maximum(routes.origin.mean(axis=1, keepdims=True) - routes.cache, 0)
    return _take_largest(fractions, bonus, _overlap(savings), np.array(capacity), sizes)


@kernel
def _overlap(savings: FloatArray) -> FloatArray:
    """How well each cell can stand in for each other, from what each cell saves each user, [users, cells].

    Entry [cell, other] is the share of what the cell saves its users that the other could save them too.
    """
    cells = savings.shape[1]
    overlap = np.zeros((cells, cells))
    for user_savings in savings:
        useful_cells = np.flatnonzero(user_savings)
        for one in useful_cells:
            for other in useful_cells:
                overlap[one, other] += min(user_savings[one], user_savings[other])
    for cell in range(cells):
        overlap[cell] /= max(overlap[cell, cell], _TINY)
        overlap[cell, cell] = 1.0
    return overlap


@kernel
def _take_largest(
    fractions: FloatArray, bonus: FloatArray, overlap: FloatArray, room: FloatArray, sizes: FloatArray
) -> BoolArray:
    """Take the copy with the largest pooled fraction until no more fit. This uses up `room` [cells] in place."""
    cells = len(room)
    placement = np.zeros(fractions.shape, np.bool_)
    # A cell considers only the files for which it has a fraction or a bonus of its own.
    candidates = [np.flatnonzero(fractions[cell] + bonus[cell]) for cell in range(cells)]

    pooled = bonus.copy()
    for cell in range(cells):
        for other in np.flatnonzero(overlap[cell]):
            for file in candidates[cell]:
                pooled[cell, file] += overlap[cell, other] * fractions[other, file]

    best_file = np.empty(cells, np.int64)
    for cell in range(cells):
        best_file[cell] = _best_file(candidates[cell], pooled[cell], placement[cell], sizes, room[cell])

    while True:
        winner = _cell_with_the_best_file(pooled, best_file)
        if winner == _NONE:
            return placement
        taken = best_file[winner]
        placement[winner, taken] = True
        room[winner] -= sizes[taken]
        for cell in range(cells):
            pooled[cell, taken] -= overlap[cell, winner]
            # Only the taken file has lost value, so a cell whose best is another need not look again.
            if best_file[cell] == taken:
                best_file[cell] = _best_file(candidates[cell], pooled[cell], placement[cell], sizes, room[cell])


@kernel
def _best_file(candidates: IntArray, pooled: FloatArray, held: BoolArray, sizes: FloatArray, room: float) -> int:
    """One cell's candidate with the largest pooled fraction, among those that fit and are not yet held; or `_NONE`."""
    best = _NONE
    largest = -np.inf
    for file in candidates:
        if pooled[file] > largest and sizes[file] <= room and not held[file]:
            best = file
            largest = pooled[file]
    return best


@kernel
def _cell_with_the_best_file(pooled: FloatArray, best_file: IntArray) -> int:
    """The first cell whose best file has the largest pooled fraction, or `_NONE` if no cell can take a file."""
    winner = _NONE
    largest = -np.inf
    for cell in range(len(best_file)):
        file = best_file[cell]
        if file != _NONE and pooled[cell, file] > largest:
            winner = cell
            largest = pooled[cell, file]
    return winner
