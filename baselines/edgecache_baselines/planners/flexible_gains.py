"""Greedy on expected delay saved, for requests that any of several files would satisfy."""

import itertools
import math
from collections import defaultdict

import numpy as np

from edgecache_env import Scenario
from edgecache_env.planning.estimate import RequestLaw
from edgecache_env.planning.routes import Routes
from edgecache_env.support.arrays import BoolArray, FloatArray, IntArray
from edgecache_env.world.demand.flexible import FlexibleLaw, ranking

MOST_SETS = 5000  # the most sets of files that a solver may list


def is_listable(scenario: Scenario) -> bool:
    """Whether the sets of files that a request may name are few enough to list."""
    return scenario.flexibility == 1 or math.comb(scenario.files, scenario.flexibility) <= MOST_SETS


def listed_sets(files: int, flexibility: int, zipf: float) -> tuple[IntArray, FloatArray]:
    """Every set that a flexible request may name, as ranks from 0, [sets, flexibility], and its chance, [sets]."""
    ranks = np.array(list(itertools.combinations(range(files), flexibility)))
    weight = (ranks + 1.0).sum(axis=1) ** -zipf
    return ranks, weight / weight.sum()


def nearest_sets(cache: FloatArray, origin: FloatArray, law: RequestLaw) -> dict[tuple[int, tuple[int, ...]], float]:
    """The expected saving of any placement, written as a weighted sum of the chances of simple events.

    Each *term* of the sum is a row of the law and a set of cells. Its event is that one of those cells holds a file
    that a request of that row accepts.

    A user whose cells take d1 ≤ d2 ≤ ... ≤ d0 (the origin) saves d(m+1) − d(m) if any of the m fastest holds
    an accepted file, summed over m. Users with the same row and the same m fastest cells share a term.

    Args:
        cache: seconds per byte from each cell, [users, cells].
        origin: seconds per byte from the origin, [users].

    Returns:
        The weight of each term (row, cells), in seconds per byte.
    """
    fastest_first = np.argsort(cache, axis=1, kind="stable")
    delays = np.minimum(np.take_along_axis(cache, fastest_first, axis=1), origin[:, None])
    savings = np.diff(delays, axis=1, append=origin[:, None]) * law.activity[:, None]
    saves = savings > 0
    # Lists, since the loop would be slow on arrays.
    cells_of = fastest_first.tolist()
    row_of = law.row.tolist()
    terms: dict[tuple[int, tuple[int, ...]], float] = defaultdict(float)
    for (user, position), saving in zip(np.argwhere(saves).tolist(), savings[saves].tolist(), strict=True):
        nearest = tuple(sorted(cells_of[user][: position + 1]))
        terms[row_of[user], nearest] += saving
    return terms


def greedy_for_sets(
    routes: Routes,
    law: RequestLaw,
    sets: FlexibleLaw,
    capacity: FloatArray,
    sizes: FloatArray,
    bonus: FloatArray,
    size_factor: FloatArray | None = None,
) -> BoolArray:
    """`greedy` for flexible requests, which follow `sets` on each row's ranking of the files.

    A copy's gain is a sum over the terms of `nearest_sets` that include its cell: the term's weight, times the chance
    that a request accepts this file and none that the term's cells hold already. The sum is multiplied by the file's
    `size_factor`, if that is given.

    The gains are exact at equal sizes with one server. Otherwise they count a request as the size of the
    file added, and the origin at its mean rate.
    """
    cells, files = bonus.shape
    terms = nearest_sets(routes.cache, routes.origin.mean(axis=1), law)
    term_row = np.array([row for row, _ in terms], np.int64)
    term_weight = np.zeros((len(terms), cells))  # 0 for a cell that is not in the term
    for term, ((_, term_cells), weight) in enumerate(terms.items()):
        term_weight[term, term_cells] = weight

    new_hits = _NewHitChances(sets, law)
    room = np.array(capacity, float)
    placement = np.zeros((cells, files), np.bool_)
    covered = np.zeros((len(terms), files), np.bool_)  # the files that each term's cells hold
    new_hit_chance = np.empty((len(terms), files))
    stale_terms = np.arange(len(terms))
    while True:
        for term, row in zip(stale_terms.tolist(), term_row[stale_terms].tolist(), strict=True):
            new_hit_chance[term] = new_hits.given(row, covered[term])
        gain = np.einsum("tc,tf->cf", term_weight, new_hit_chance)
        if size_factor is not None:
            gain *= size_factor
        gain += bonus
        gain[placement | (sizes > room[:, None])] = -np.inf
        cell, file = np.unravel_index(gain.argmax(), gain.shape)
        if gain[cell, file] < 0:
            return placement
        placement[cell, file] = True
        room[cell] -= sizes[file]
        stale_terms = np.flatnonzero((term_weight[:, cell] > 0) & ~covered[:, file])
        covered[stale_terms, file] = True


class _NewHitChances:
    """The chance that holding one more file turns a request into a hit. It remembers answers, as terms share many."""

    def __init__(self, sets: FlexibleLaw, law: RequestLaw) -> None:
        self._sets = sets
        self._files_by_rank = ranking(law.popularity)
        self._known: dict[tuple[int, bytes], FloatArray] = {}

    def given(self, row: int, covered: BoolArray) -> FloatArray:
        """For each file, the chance that a request of this row accepts it and none of the `covered` files, [files]."""
        key = (row, covered.tobytes())
        if key not in self._known:
            by_rank = self._files_by_rank[row]
            chance = np.empty(len(covered))
            chance[by_rank] = self._sets.new_hit_chance(covered[by_rank])
            self._known[key] = chance
        return self._known[key]
