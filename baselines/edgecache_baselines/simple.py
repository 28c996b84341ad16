"""The policies that every comparison starts from."""

from dataclasses import dataclass

import numpy as np

from edgecache_baselines.base import Baseline, Planner, as_ranking_scores, placement_from_scores, zeroed_unless
from edgecache_env import Snapshot
from edgecache_env.planning.estimate import RequestLaw
from edgecache_env.support.arrays import Array


@dataclass
class Empty(Baseline):
    """Caches nothing, and so scores exactly 0."""

    def decide(self, snapshot: Snapshot) -> Array:
        return np.zeros(snapshot.placement.shape)


@dataclass
class Random(Baseline):
    """Fills each cell at random in the first slot, and never changes."""

    def decide(self, snapshot: Snapshot) -> Array:
        is_rolling = self.scenario.is_rolling
        if self.slot == 0:
            self._scores = 1 - self.rng.random(snapshot.placement.shape)  # in (0, 1], since 0 would refuse a file
            if is_rolling:
                self._scores = zeroed_unless(placement_from_scores(self._scores, snapshot), self._scores)
            return self._scores
        # In a rolling catalog it keeps to its numbers, whatever files they come to stand for.
        return self._scores if is_rolling or self.losses else snapshot.wanted


@dataclass
class MostPopular(Planner):
    """Every cell holds the files that are most popular overall."""

    def solve(self, snapshot: Snapshot, law: RequestLaw) -> Array:
        return np.broadcast_to(as_ranking_scores(law.overall()), snapshot.placement.shape)
