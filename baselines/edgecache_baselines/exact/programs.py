"""A slot's placement as a linear or integer program, and the program's dual."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from edgecache_baselines.base import zeroed_unless
from edgecache_baselines.exact.coverage import Coverage
from edgecache_env.support.arrays import BoolArray, FloatArray

# The dual bound takes as many rounds as visit `_DUAL_WORK` matrix entries in all, within these limits.
_DUAL_WORK = 10**8
_FEWEST_ROUNDS = 60
_MOST_ROUNDS = 400
_FIRST_STEP_DIVISOR = 3  # Its steps are 1/3, 1/4, 1/5, ... of the subgradient.


class Solution(NamedTuple):
    """What the solver found.

    Attributes:
        placement: [cells, files]; None for a relaxation, or if none was found in time.
        bound: seconds. No placement saves more.
    """

    placement: BoolArray | None
    bound: float


class _Program(NamedTuple):
    """Maximize `gains`·v, for 0 ≤ v ≤ `upper_bounds` and `matrix`·v ≤ `limits`."""

    gains: FloatArray
    upper_bounds: FloatArray
    matrix: sparse.csr_array
    limits: FloatArray


def solve(coverage: Coverage, capacity: FloatArray, sizes: FloatArray, nodes: int | None = None) -> Solution:
    """The placement with the largest saving, by HiGHS.

    With x for whether each copy is placed and z for whether each term is covered, it maximizes Σ weight·z, subject to
    z ≤ 1, z ≤ Σ x over the term's copies, and Σ size·x ≤ capacity in each cell.

    Args:
        nodes: where branch and bound stops; unlike a time limit, this gives the same result each time. None solves
            the relaxation, in which x may be a fraction.
    """
    from scipy.optimize import Bounds, LinearConstraint, milp  # Slow to import, and most runs solve no program.

    total_weight = float(coverage.weight.sum())
    if not total_weight:
        return Solution(None, 0.0)

    cells = len(capacity)
    files = len(sizes)
    copies = cells * files
    is_relaxed = nodes is None
    weight_unit = coverage.weight.mean()
    program = _program(coverage, capacity, sizes, weight_unit)
    is_integer = np.zeros(len(program.gains), np.int64)
    if not is_relaxed:
        is_integer[:copies] = 1

    result = milp(
        -program.gains,  # It minimizes.
        integrality=is_integer,
        bounds=Bounds(0, program.upper_bounds),
        constraints=LinearConstraint(program.matrix, ub=program.limits),
        options={"node_limit": nodes or 1, "mip_rel_gap": 0},
    )

    placement = None
    if not is_relaxed and result.x is not None:
        placement = result.x[:copies].reshape(cells, files) > 0.5
    least_cost = result.fun if is_relaxed else result.mip_dual_bound
    bound = total_weight if least_cost is None else float(-least_cost * weight_unit)
    return Solution(placement, bound)


def _program(coverage: Coverage, capacity: FloatArray, sizes: FloatArray, weight_unit: float) -> _Program:
    """The program of `solve`. Its variables are each copy's x, and then the z of each term that several copies cover.

    A term of one copy needs no z: its weight goes to that copy's x. So that the solver sees numbers near 1, weights
    are in `weight_unit`, and sizes in units of the largest file.
    """
    cells = len(capacity)
    weight = coverage.weight / weight_unit
    copies_per_term = np.diff(coverage.copies.indptr)
    has_z = copies_per_term > 1
    z_count = int(has_z.sum())

    x_gains = coverage.copies.T @ zeroed_unless(~has_z, weight)
    z_gains = weight[has_z]
    fits = (sizes <= capacity[:, None]).ravel()

    # z − Σ x ≤ 0, for each term that has a z.
    cover_rows = sparse.hstack([-coverage.copies[np.flatnonzero(has_z)], sparse.eye_array(z_count)])
    # Σ size·x ≤ capacity, for each cell.
    sizes_by_cell = sparse.kron(sparse.eye_array(cells), sparse.csr_array(sizes[None] / sizes.max()))
    capacity_rows = sparse.hstack([sizes_by_cell, sparse.csr_array((cells, z_count))])

    return _Program(
        gains=np.concatenate([x_gains, z_gains]),
        upper_bounds=np.concatenate([fits, np.ones(z_count)]),
        matrix=sparse.csr_array(sparse.vstack([cover_rows, capacity_rows])),
        limits=np.concatenate([np.zeros(z_count), usable_capacity(capacity, sizes) / sizes.max()]),
    )


def dual_bound(coverage: Coverage, capacity: FloatArray, sizes: FloatArray) -> float:
    """An upper bound on the saving, in seconds, for programs too large to solve. It is at least the relaxation's.

    A term earns weight·min(1, Σx), and for any multiplier s in [0, 1], min(1, Σx) ≤ 1 − s + s·Σx. With the right side
    in its place, each copy has a value of its own, and each cell just fills up with its best. So any multipliers
    give a valid bound. Subgradient steps improve them, and the lowest bound of all rounds is returned.
    """
    entries = coverage.copies.nnz
    if not entries:
        return 0.0
    room = usable_capacity(capacity, sizes)
    rounds = min(max(_DUAL_WORK // entries, _FEWEST_ROUNDS), _MOST_ROUNDS)

    multipliers = np.ones(len(coverage.weight))
    lowest = np.inf
    for round_number in range(rounds):
        copy_values = (coverage.copies.T @ (coverage.weight * multipliers)).reshape(len(capacity), len(sizes))
        fractions = _fractional_knapsacks(copy_values, room, sizes)
        bound = (coverage.weight * (1 - multipliers)).sum() + (copy_values * fractions).sum()
        lowest = min(lowest, float(bound))

        # A term that is covered more than once was overcounted, so its multiplier falls; one covered less, rises.
        times_covered = coverage.copies @ fractions.ravel()
        multipliers -= (times_covered - 1) / (round_number + _FIRST_STEP_DIVISOR)
        np.clip(multipliers, 0, 1, out=multipliers)
    return lowest


def _fractional_knapsacks(copy_values: FloatArray, room: FloatArray, sizes: FloatArray) -> FloatArray:
    """The share of each file in each cell, [cells, files], when cells fill up in order of value per byte."""
    most_files = min(len(sizes), int(room.max() // sizes.min()) + 1)
    fractions = np.zeros(copy_values.shape)
    for cell, value_per_byte in enumerate(copy_values / sizes):
        # No cell takes more than `most_files`, so only that many need sorting.
        threshold = np.partition(value_per_byte, -most_files)[-most_files]
        candidates = np.flatnonzero(value_per_byte >= threshold)
        best_first = candidates[np.argsort(-value_per_byte[candidates], kind="stable")]
        fractions[cell, best_first] = shares_that_fit(sizes[best_first], room[cell])
    return fractions


def shares_that_fit(sizes: FloatArray, room: float) -> FloatArray:
    """How much of each file fits when they are taken in order: 1 for the first ones, a part of the next, and then 0."""
    room_after = room - np.cumsum(sizes)
    return np.asarray(np.clip(room_after / sizes + 1, 0, 1))


def usable_capacity(capacity: FloatArray, sizes: FloatArray) -> FloatArray:
    """The bytes that each cell can fill. Files of equal size cannot use the room left after the last whole one."""
    size = sizes[0]
    if (sizes == size).all():
        return np.asarray(capacity // size * size)
    return capacity
