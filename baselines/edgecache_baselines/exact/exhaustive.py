"""The best placement for a slot, by trying them all."""

import itertools
import math
from dataclasses import KW_ONLY, dataclass
from decimal import Decimal
from typing import ClassVar

import numpy as np

from edgecache_baselines.base import Planner, zeroed_unless
from edgecache_baselines.exact.coverage import Coverage, check_listable, coverage_of
from edgecache_baselines.knobs import improved
from edgecache_env import EdgeCacheError, Scenario, Snapshot
from edgecache_env.planning.estimate import RequestLaw
from edgecache_env.scenario.settings import Count
from edgecache_env.support.arrays import Array, BoolArray, FloatArray


def search_size(scenario: Scenario, sizes: FloatArray | None = None) -> Decimal:
    """The most placements that the search may try: C(files, capacity)^cells.

    At unequal sizes, a capacity counts as many of the smallest files as fit.

    Args:
        sizes: the files' bytes, [files]. A scenario does not say how small a trace's files are, so without `sizes`
            the count for a trace is the least that it can be.
    """
    sizes_differ = scenario.largest_file_bytes > scenario.file_bytes
    if sizes is not None:
        sizes_differ = bool(np.ptp(sizes) > 0)
    elif _has_sizes_of_a_trace(scenario):
        sizes = np.full(scenario.files, scenario.largest_file_bytes)
    else:  # Drawn sizes spread evenly about `file_bytes`.
        smallest_file_bytes = max(1, 2 * scenario.file_bytes - scenario.largest_file_bytes)
        sizes = np.full(scenario.files, smallest_file_bytes)

    bytes_of_smallest = np.cumsum(np.sort(sizes))  # of the smallest file, the smallest two, and so on
    placements = Decimal(1)  # A float would overflow.
    for room in scenario.cell_capacity_bytes:
        files_held = int((bytes_of_smallest <= room).sum())
        if sizes_differ:
            # No full cache contains another, so by Sperner's theorem the widest level bounds their number.
            files_held = min(files_held, scenario.files // 2)
        placements *= math.comb(scenario.files, files_held)
    return placements


def _has_sizes_of_a_trace(scenario: Scenario) -> bool:
    return scenario.max_file_mb is not None


def search(coverage: Coverage, capacity: FloatArray, sizes: FloatArray) -> BoolArray:
    """The first placement with the largest saving. Only full caches are tried, since a copy never hurts."""
    # A cell's options are the ways to fill it, and a pick is the number of one of them.
    options = [_full_caches(room, sizes) for room in capacity]
    covers = [_covered_terms(coverage, cell, caches) for cell, caches in enumerate(options)]
    *other_cells_covers, last_cell_covers = covers

    best_picks = (0,) * len(options)
    best_saving = -1.0
    # The loop goes through the picks of all cells but the last, whose options are then tried all at once.
    for picks in itertools.product(*[range(len(cell_covers)) for cell_covers in other_cells_covers]):
        covered = np.zeros(len(coverage.weight), np.bool_)
        for cell_covers, pick in zip(other_cells_covers, picks, strict=True):
            covered |= cell_covers[pick]
        savings = zeroed_unless(covered | last_cell_covers, coverage.weight).sum(axis=1)
        if savings.max() > best_saving:
            best_picks = (*picks, int(savings.argmax()))
            best_saving = float(savings.max())
    return np.array([caches[pick] for caches, pick in zip(options, best_picks, strict=True)])


def _covered_terms(coverage: Coverage, cell: int, caches: BoolArray) -> BoolArray:
    """The terms that a cell would cover with each of these caches [options, files]. Returns [options, terms]."""
    files = caches.shape[1]
    copies_in_cell = coverage.copies[:, cell * files : (cell + 1) * files]
    return np.asarray((copies_in_cell @ caches.T.astype(float)).T > 0)


def _full_caches(room: float, sizes: FloatArray) -> BoolArray:
    """Every set of files that fits and leaves no room for another, [sets, files]."""
    smallest_first = np.sort(sizes)
    largest_first = smallest_first[::-1]
    fewest_files = int((np.cumsum(largest_first) <= room).sum())
    most_files = int((np.cumsum(smallest_first) <= room).sum())

    caches = []
    for count in range(fewest_files, most_files + 1):
        for files in itertools.combinations(range(len(sizes)), count):
            cache = np.zeros(len(sizes), np.bool_)
            cache[list(files)] = True
            room_left = room - sizes[cache].sum()
            if 0 <= room_left < sizes[~cache].min(initial=np.inf):
                caches.append(cache)
    return np.array(caches)


@dataclass
class Exhaustive(Planner):
    """Tries every placement for the largest expected gain in the coming slot; tiny scenarios only.

    Args:
        limit: it refuses a scenario in which it might try more placements a slot than this.
        checks_sizes: apply the limit to a trace's real sizes too, which it learns only as it plays.
    """

    quick: ClassVar[bool] = False
    remark: ClassVar[str] = "for one slot only"

    _: KW_ONLY
    limit: Count = 200_000
    checks_sizes: bool = improved(True, earlier=False)

    def __post_init__(self) -> None:
        self._check_limit(search_size(self.scenario))
        check_listable(self.scenario)
        super().__post_init__()

    def _check_limit(self, placements: Decimal) -> None:
        if placements > self.limit:
            raise EdgeCacheError(
                f"exhaustive would try {placements:.3g} placements a slot, over its limit of {self.limit:,}. "
                "Use fewer cells or files, or raise the limit option."
            )

    def solve(self, snapshot: Snapshot, law: RequestLaw) -> Array:
        if self.checks_sizes and _has_sizes_of_a_trace(self.scenario):
            self._check_limit(search_size(self.scenario, snapshot.size_bytes))
        return search(coverage_of(snapshot, law), snapshot.capacity_bytes, snapshot.size_bytes)
