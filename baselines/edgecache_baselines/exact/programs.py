"""A slot's placement as a linear or integer program, and the program's dual."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from edgecache_baselines.exact.coverage import Coverage
from edgecache_env.support.arrays import BoolArray, FloatArray

_DUAL_WORK = 10**8  # matrix entries to visit over all rounds


class Solution(NamedTuple):
    """`placement` is None for a relaxation, or if none was found in time. No placement saves more than `bound`."""

    placement: BoolArray | None
    bound: float


def solve(coverage: Coverage, capacity: FloatArray, sizes: FloatArray, nodes: int | None = None) -> Solution:
    """Maximize Σ weight·z with z ≤ 1, z ≤ Σ x over the term's copies, and Σ size·x ≤ capacity, with HiGHS.

    Args:
        nodes: where branch and bound stops, which unlike a time limit repeats; None relaxes x to fractions.
    """
    from scipy.optimize import Bounds, LinearConstraint, milp  # Slow to import, and most runs solve no program.

    cells, files, total = len(capacity), len(sizes), float(coverage.weight.sum())
    if not total:
        return Solution(None, 0.0)
    # A term of one copy needs no variable of its own.
    shared = np.diff(coverage.copies.indptr) > 1
    weight, copies = coverage.weight / coverage.weight.mean(), coverage.copies[np.flatnonzero(shared)]
    terms, fits = int(shared.sum()), (sizes <= capacity[:, None]).ravel()
    room = sparse.kron(sparse.eye_array(cells), sparse.csr_array(sizes[None] / sizes.max()))
    rows = sparse.vstack(
        [sparse.hstack([-copies, sparse.eye_array(terms)]), sparse.hstack([room, sparse.csr_array((cells, terms))])]
    )
    result = milp(
        -np.concatenate([coverage.copies.T @ (weight * ~shared), weight[shared]]),
        integrality=(np.arange(cells * files + terms) < cells * files) * int(nodes is not None),
        bounds=Bounds(0, np.concatenate([fits, np.ones(terms)])),
        constraints=LinearConstraint(
            sparse.csr_array(rows), ub=np.concatenate([np.zeros(terms), _usable(capacity, sizes) / sizes.max()])
        ),
        options={"node_limit": nodes or 1, "mip_rel_gap": 0},
    )
    bound = result.fun if nodes is None else result.mip_dual_bound
    found = None if nodes is None or result.x is None else result.x[: cells * files].reshape(cells, files) > 0.5
    return Solution(found, total if bound is None else float(-bound * coverage.weight.mean()))


def dual_bound(coverage: Coverage, capacity: FloatArray, sizes: FloatArray) -> float:
    """At least the relaxation's value, for programs too large to solve.

    For any s in [0, 1], min(1, Σx) ≤ 1 − s + s·Σx, which leaves one fractional knapsack a cell. Subgradient steps
    improve s, and every round gives a valid bound.
    """
    if not coverage.copies.nnz:
        return 0.0
    share, best, usable = np.ones(len(coverage.weight)), np.inf, _usable(capacity, sizes)
    most = min(len(sizes), int(usable.max() // sizes.min()) + 1)
    for step in range(min(max(_DUAL_WORK // coverage.copies.nnz, 60), 400)):
        value = (coverage.copies.T @ (coverage.weight * share)).reshape(len(capacity), len(sizes))
        fractions = np.zeros(value.shape)
        for cell, per_byte in enumerate(value / sizes):
            order = np.flatnonzero(per_byte >= np.partition(per_byte, -most)[-most])
            order = order[np.argsort(-per_byte[order], kind="stable")]
            fractions[cell, order] = np.clip((usable[cell] - np.cumsum(sizes[order])) / sizes[order] + 1, 0, 1)
        best = min(best, float((coverage.weight * (1 - share)).sum() + (value * fractions).sum()))
        share -= (coverage.copies @ fractions.ravel() - 1) / (step + 3)
        np.clip(share, 0, 1, out=share)
    return best


def _usable(capacity: FloatArray, sizes: FloatArray) -> FloatArray:
    """Equal files cannot use the room left after the last whole one."""
    return np.asarray(capacity // sizes[0] * sizes[0]) if (sizes == sizes[0]).all() else capacity
