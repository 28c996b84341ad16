"""LFU on counts that fade."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np

from edgecache_baselines.base import (
    ENDLESS,
    HALF_LIVES,
    LEAST_SCORE,
    Follower,
    as_ranking_scores,
    exact_half_life,
    zeroed_unless,
)
from edgecache_baselines.knobs import has_several_cells, improved, knob
from edgecache_env import Snapshot
from edgecache_env.scenario.settings import Positive
from edgecache_env.support.arrays import Array, FloatArray, IntArray


@dataclass
class DecayedLFU(Follower):
    """Each cell holds the files with the largest request counts, which halve every `half_life` slots.

    Args:
        counts: a cell counts the requests of every user in `reach`, or only those that it `served` or relayed.
        keep_ties: under the longest half-life, counts do not fade at all, so that equal ones stay equal.
    """

    _: KW_ONLY
    half_life: Positive = knob(ENDLESS, HALF_LIVES)
    counts: Literal["reach", "served"] = knob("served", ["served", "reach"], has_several_cells)
    keep_ties: bool = improved(True, earlier=False)

    def start(self, snapshot: Snapshot) -> None:
        self._counts = np.zeros(snapshot.placement.shape)

    def forget(self, snapshot: Snapshot) -> None:
        self._counts[:, snapshot.new_files] = 0

    def follow(self, then: Snapshot, now: Snapshot) -> Array:
        half_life = exact_half_life(self.half_life) if self.keep_ties else self.half_life
        self._counts *= math.pow(0.5, 1 / half_life)
        cells, files = self._requests_to_count(then, now)
        np.add.at(self._counts, (cells, files), 1.0)

        values = np.maximum(self.standing(self._counts), LEAST_SCORE)
        return as_ranking_scores(zeroed_unless(self._counts > 0, values))

    def _requests_to_count(self, then: Snapshot, now: Snapshot) -> tuple[IntArray, IntArray]:
        """The cell and the file, for each of the last slot's requests and each cell that counts it."""
        requests = now.requests
        if self.counts == "reach":
            counted, cells = np.nonzero(then.link_rate[requests.user])
        else:
            counted = np.flatnonzero(requests.served_cell >= 0)
            cells = requests.served_cell[counted]
        files = requests.served_file[counted]
        in_catalog = files >= 0
        return cells[in_catalog], files[in_catalog]

    def standing(self, counts: FloatArray) -> FloatArray:
        """The values by which each cell ranks the files, [cells, files]. Here they are the counts themselves."""
        return counts
