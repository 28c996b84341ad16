"""The Bipartite Supergradient Caching Algorithm of Paschos, Destounis and Iosifidis (2020), "Online Convex
Optimization for Caching Networks", with the scenario's objective as the utility.

Departures: one step takes a whole slot's requests; and since files here are cached whole, the fractional cache
is rounded, for all cells jointly, with a `loyalty` bonus for the files that cost nothing to hold so that few change.
"""

from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import numpy as np

from edgecache_baselines.base import TINY, Follower, ObjectiveAware, as_ranking_scores, zeroed_unless
from edgecache_baselines.knobs import has_several_cells, knob
from edgecache_baselines.online.rounding import round_jointly
from edgecache_baselines.online.savings import past_savings
from edgecache_baselines.tuned import has_left_delay
from edgecache_env import Scenario, Snapshot
from edgecache_env.planning.payoffs import Payoffs
from edgecache_env.scenario.settings import NonNegative, Positive
from edgecache_env.support.arrays import Array, FloatArray
from edgecache_env.support.compiled import kernel

_BISECTIONS = 39
_LEAST_LOYALTY = 1e-6  # so that a tie goes to the file held, even without loyalty


def supergradient(savings: FloatArray, fractions: FloatArray) -> FloatArray:
    """The slope of each request's utility in each cell's fraction of its file, [requests, cells].

    A request takes parts of its file from the cells that save it most, until the file is complete. A larger part in
    one cell displaces some of the last source's. So the slope is what the cell saves beyond that source, which is
    the origin if the cells' parts do not make a whole file.

    Args:
        savings: what each cell's whole copy would save each request, [requests, cells].
        fractions: each cell's share of each request's file, [requests, cells].
    """
    best_first = np.argsort(-savings, axis=1, kind="stable")
    sorted_savings = np.take_along_axis(savings, best_first, axis=1)
    sorted_fractions = np.take_along_axis(fractions, best_first, axis=1)
    is_complete = np.cumsum(sorted_fractions, axis=1) >= 1
    last_source_saving = zeroed_unless(is_complete, sorted_savings).max(axis=1, keepdims=True)
    return np.asarray(np.maximum(savings - last_source_saving, 0))


@kernel
def project(fractions: FloatArray, sizes: FloatArray, capacity: FloatArray) -> None:
    """Move `fractions` [cells, files], in place, to the nearest that fit: 0 ≤ y ≤ 1 and Σ size·y ≤ capacity.

    All of a cell's fractions fall by the same amount, and are then clipped to [0, 1].
    """
    # Only positive fractions take room, and they are few, so the search looks at a list of just those.
    listed_fractions = np.empty(len(sizes))
    listed_sizes = np.empty(len(sizes))
    for cell in range(len(fractions)):
        count = 0
        largest = 0.0
        for file in range(len(sizes)):
            listed_fractions[count] = fractions[cell, file]
            listed_sizes[count] = sizes[file]
            largest = max(largest, fractions[cell, file])
            # Without a branch, for speed: an entry that is not counted is overwritten by the next.
            count += fractions[cell, file] > 0

        fall = _least_fall(listed_fractions[:count], listed_sizes[:count], capacity[cell], largest)
        for file in range(len(sizes)):
            fractions[cell, file] = _lowered(fractions[cell, file], fall)


@kernel
def _least_fall(fractions: FloatArray, sizes: FloatArray, capacity: float, largest: float) -> float:
    """The least amount by which one cell's fractions must fall to fit, found by bisection up to their `largest`."""
    if _used_bytes(fractions, sizes, 0.0) <= capacity:
        return 0.0
    too_little = 0.0
    enough = largest
    for _ in range(_BISECTIONS):
        middle = (too_little + enough) / 2
        if _used_bytes(fractions, sizes, middle) > capacity:
            too_little = middle
        else:
            enough = middle
    return enough


@kernel
def _used_bytes(fractions: FloatArray, sizes: FloatArray, fall: float) -> float:
    used = 0.0
    for index in range(len(fractions)):
        used += sizes[index] * _lowered(fractions[index], fall)
    return used


@kernel
def _lowered(fraction: float, fall: float) -> float:
    return min(max(fraction - fall, 0.0), 1.0)


@dataclass
class OnlineGradient(Follower, ObjectiveAware):
    """Gradient ascent on a fractional placement, rounded so that few files change (Paschos et al.).

    Args:
        step: the rise in a fraction from one request that gains the slot's largest saving.
        loyalty: what rounding adds to the fraction of a file that the cell need not fetch.
        rounding: `joint` lets cells that share users pool their fractions; with `apart`, each takes its own largest.

    Attributes:
        fractions: the share of each file that each cell would hold if files could be split, [cells, files].
    """

    _: KW_ONLY
    step: Positive = knob(0.05, [0.0002, 0.0005, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0])
    loyalty: NonNegative = knob(0.2, [0.0, 0.05, 0.1, 0.2, 0.4, 0.7, 1.0, 2.0, 4.0, 8.0])
    rounding: Literal["joint", "apart"] = knob("joint", ["joint", "apart"], has_several_cells, earlier="apart")

    @classmethod
    def defaults(cls, scenario: Scenario) -> dict[str, Any]:
        """The knobs tuned for the scenario's id, but with joint rounding where only hits count."""
        tuned = super().defaults(scenario)
        # Cells that reach the same users then learn the same fractions. Rounded apart, they would hold the same files.
        if "rounding" in tuned and has_left_delay(scenario):
            tuned["rounding"] = "joint"
        return tuned

    def start(self, snapshot: Snapshot) -> None:
        self.fractions = np.zeros(snapshot.placement.shape)

    def forget(self, snapshot: Snapshot) -> None:
        self.fractions[:, snapshot.new_files] = 0

    def follow(self, then: Snapshot, now: Snapshot) -> Array:
        self._ascend(then, now)
        project(self.fractions, now.size_bytes, now.capacity_bytes)
        return self._rounded(now)

    def _ascend(self, then: Snapshot, now: Snapshot) -> None:
        """Take one step up the gradient of the gain on the last slot's requests."""
        files, savings = past_savings(then, now)
        gradient = supergradient(savings, self.fractions[:, files].T) / savings.max(initial=TINY)
        payoffs = Payoffs(now)
        if payoffs.favors_small_files:  # After the scaling, or one tiny file would stall the rest.
            gradient *= payoffs.size_factor[files, None]
        requests, cells = np.nonzero(gradient)
        np.add.at(self.fractions, (cells, files[requests]), self.step * gradient[requests, cells])

    def _rounded(self, now: Snapshot) -> FloatArray:
        """Scores by which the cells take whole files."""
        bonus = (self.loyalty + _LEAST_LOYALTY) * now.in_hand.astype(float)
        scores = self.fractions + bonus
        if self.rounding == "joint" and self.scenario.cells > 1:
            chosen = round_jointly(
                self.fractions, bonus, Payoffs(now).routes, capacity=now.capacity_bytes, sizes=now.size_bytes
            )
            scores = zeroed_unless(chosen, scores)
        return as_ranking_scores(scores)
