"""A slot's expected delay saving as weighted coverage, the form that exact solvers and bounds take.

Take a request whose sources have delays d1 ≤ d2 ≤ ... ≤ d0, the last being the origin's. It saves d2 − d1 if the
fastest copy is placed, a further d3 − d2 if either of the two fastest is, and so on. So the saving is a sum of *terms*,
each a weight that is earned if any one of a set of copies is placed. The term is then *covered*.

Under another objective, read "delay" and "seconds" as what the objective loses on a request: see `Payoffs`.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from edgecache_baselines.base import zeroed_unless
from edgecache_baselines.planners.flexible_gains import MOST_SETS, is_listable, listed_sets, nearest_sets
from edgecache_env import EdgeCacheError, Scenario, Snapshot
from edgecache_env.planning.estimate import RequestLaw
from edgecache_env.planning.payoffs import Payoffs
from edgecache_env.planning.routes import Routes
from edgecache_env.support.arrays import BoolArray, FloatArray, IntArray
from edgecache_env.world.demand.flexible import ranking


@dataclass(frozen=True)
class Coverage:
    """The terms of a slot's expected saving, if the fastest source serves, nothing is congested and fetching is free.

    Attributes:
        weight: the seconds that each term saves if it is covered, [terms].
        copies: 1 for each copy that covers a term, [terms, cells × files]. A copy's column is cell × files + file.
        no_cache_delay: the slot's expected seconds with empty caches.
    """

    weight: FloatArray
    copies: sparse.csr_array
    no_cache_delay: float

    def saving(self, placement: BoolArray) -> float:
        """The seconds that a placement [cells, files] is expected to save."""
        is_covered = self.copies @ placement.ravel().astype(float) > 0
        return float(self.weight[is_covered].sum())


def is_exact(scenario: Scenario) -> bool:
    """Whether coverage bounds the real saving. That needs the slot's true request law, and no congestion."""
    if scenario.congestion != "none":
        return False
    if scenario.is_trace:  # A trace has no law.
        return False
    if scenario.demand in ("sessions", "no-repeats"):
        # The law depends on a user's past, and the one revealed is only that of their next request, for one file.
        is_uneven = scenario.requests_per_slot is not None or scenario.activity_skew > 0
        may_ask_twice = is_uneven and scenario.max_requests > 1
        return not may_ask_twice and scenario.flexibility == 1
    return True


def check_listable(scenario: Scenario) -> None:
    """Refuse a scenario whose flexible users may ask for more sets of files than exact methods can list."""
    if not is_listable(scenario):
        sets = math.comb(scenario.files, scenario.flexibility)
        raise EdgeCacheError(f"Flexible requests come in {sets:,} sets here; exact methods list at most {MOST_SETS:,}.")


def coverage_of(snapshot: Snapshot, law: RequestLaw) -> Coverage:
    """The coming slot's coverage in the unit of the snapshot's objective, for requests that follow `law`."""
    scenario = snapshot.scenario
    payoffs = Payoffs(snapshot)
    routes = payoffs.routes
    counted_bytes = snapshot.size_bytes * payoffs.size_factor
    if scenario.flexibility == 1:
        return _of_single_files(routes, law, counted_bytes)
    check_listable(scenario)
    return _of_flexible_requests(routes, law, counted_bytes, scenario.flexibility, scenario.zipf)


def _of_single_files(routes: Routes, law: RequestLaw, sizes: FloatArray) -> Coverage:
    """Coverage when a request is for one file: a term for each file and each set of some user's fastest cells."""
    cells = routes.cache.shape[1]
    files = len(sizes)

    weights_by_cell_set: dict[tuple[int, ...], FloatArray] = {}  # each [files]
    for server in np.unique(routes.server):
        bytes_asked = law.popularity * zeroed_unless(routes.server == server, sizes)  # [rows of the law, files]
        for (row, cell_set), seconds_per_byte in nearest_sets(routes.cache, routes.origin[:, server], law).items():
            weights_by_cell_set[cell_set] = weights_by_cell_set.get(cell_set, 0) + seconds_per_byte * bytes_asked[row]
    weight = np.array(list(weights_by_cell_set.values())).ravel()

    is_member = np.zeros((len(weights_by_cell_set), cells))
    for index, cell_set in enumerate(weights_by_cell_set):
        is_member[index, list(cell_set)] = 1
    # The Kronecker product gives the term (set, file) a 1 for that file in each cell of the set.
    copies = sparse.csr_array(sparse.kron(sparse.csr_array(is_member), sparse.eye_array(files), format="csr"))

    no_cache_delays = law.weighted(routes.origin)[routes.server, np.arange(files)] * sizes
    useful_terms = np.flatnonzero(weight > 0)
    return Coverage(weight[useful_terms], copies[useful_terms], float(no_cache_delays.sum()))


class _UserTerms(NamedTuple):
    """One user's part of a coverage.

    Attributes:
        weight: [terms].
        rows, columns: the places of the 1s in `Coverage.copies`, with the user's first term as row 0.
        no_cache_delay: the user's expected seconds with empty caches.
    """

    weight: FloatArray
    rows: IntArray
    columns: IntArray
    no_cache_delay: float


def _of_flexible_requests(
    routes: Routes, law: RequestLaw, sizes: FloatArray, flexibility: int, zipf: float
) -> Coverage:
    """Coverage when any of a set of files satisfies a request. Each user has terms for each such set."""
    cells = routes.cache.shape[1]
    files = len(sizes)
    ranks, chances = listed_sets(files, flexibility, zipf)

    weights = []
    rows = []
    columns = []
    term_count = 0
    no_cache_delay = 0.0
    for user, files_by_rank in enumerate(ranking(law.popularity)[law.row]):
        terms = _terms_of_user(user, routes, sizes, files_by_rank[ranks], chances, law.activity[user])
        weights.append(terms.weight)
        rows.append(terms.rows + term_count)
        columns.append(terms.columns)
        term_count += len(terms.weight)
        no_cache_delay += terms.no_cache_delay

    all_rows = np.concatenate(rows)
    all_columns = np.concatenate(columns)
    copies = sparse.csr_array((np.ones(len(all_rows)), (all_rows, all_columns)), shape=(term_count, cells * files))
    return Coverage(np.concatenate(weights), copies, no_cache_delay)


def _terms_of_user(
    user: int, routes: Routes, sizes: FloatArray, sets: IntArray, chances: FloatArray, activity: float
) -> _UserTerms:
    """The terms of one flexible user.

    Args:
        routes: the seconds per byte from the origin and from each cache; infinite where a cell cannot serve.
        sets: the files that each possible request accepts, [sets, flexibility].
        chances: of each set, [sets].
        activity: the user's expected requests in the slot.
    """
    files = len(sizes)
    origin_delay = (sizes[sets] * routes.origin[user, routes.server[sets]]).min(axis=1, keepdims=True)  # [sets, 1]
    no_cache_delay = activity * float((chances * origin_delay[:, 0]).sum())

    # Every copy that could serve a set, with its delay and its column, [sets, flexibility × cells that can serve].
    cells = np.flatnonzero(np.isfinite(routes.cache[user]))
    delay = (sizes[sets][:, :, None] * routes.cache[user, cells]).reshape(len(sets), -1)
    column = (sets[:, :, None] + files * cells).reshape(delay.shape)

    # Put each set's copies in order from fastest to slowest. One slower than the origin saves nothing.
    by_speed = np.argsort(delay, axis=1, kind="stable")
    delay = np.minimum(np.take_along_axis(delay, by_speed, axis=1), origin_delay)
    column = np.take_along_axis(column, by_speed, axis=1)

    # Each step up in delay, from one copy to the next, is a term. The copies before the step cover it.
    step_weight = np.diff(delay, axis=1, append=origin_delay) * chances[:, None] * activity
    set_of_term, last_covering_place = np.nonzero(step_weight > 0)
    covers = np.arange(delay.shape[1]) <= last_covering_place[:, None]  # [terms, places in the order]
    term, place = np.nonzero(covers)
    return _UserTerms(
        weight=step_weight[set_of_term, last_covering_place],
        rows=term,
        columns=column[set_of_term[term], place],
        no_cache_delay=no_cache_delay,
    )
