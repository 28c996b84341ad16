"""Follow the perturbed leader, in the anytime form of Mukhopadhyay and Sinha (2021), "Online Caching with
Optimal Switching Regret": one Gaussian perturbation, drawn once, so that few files change. Its rate is that of
Bhattacharjee, Banerjee and Sinha (2020), "Fundamental Limits of Online Network-Caching".

Departures: each cell runs it on its own; a finite `half_life` discounts the counts so that it can follow drift; and
files never asked for are left out, since the perturbation alone would fill the caches at a cost. The regret bound is
for an endless half-life.
"""

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np

from edgecache_baselines.online.decayed_lfu import DecayedLFU
from edgecache_env import Scenario, Snapshot
from edgecache_env.scenario.settings import NonNegative
from edgecache_env.support.arrays import FloatArray
from edgecache_env.world.sampling import normal


def published_noise(scenario: Scenario) -> float:
    """The published scale of the perturbation: η ÷ √requests = (4π·ln N)^−¼ ÷ √C, for N files and room for C."""
    room = max(scenario.capacity_bytes / scenario.file_bytes, 1)
    files = max(scenario.files, 2)
    return math.pow(4 * math.pi * math.log(files), -0.25) / math.sqrt(room)


@dataclass
class FollowPerturbedLeader(DecayedLFU):
    """Each cell holds the files with the largest request count + `noise`·√requests·N(0, 1) (Mukhopadhyay and Sinha).

    `noise` is never tuned: None stands for the published rate.
    """

    _: KW_ONLY
    noise: NonNegative | None = None

    def __post_init__(self) -> None:
        if self.noise is None:
            self.noise = published_noise(self.scenario)
        super().__post_init__()

    def start(self, snapshot: Snapshot) -> None:
        super().start(snapshot)
        cells, files = snapshot.placement.shape
        self._perturbation = normal(self.rng, cells, files)

    def forget(self, snapshot: Snapshot) -> None:
        super().forget(snapshot)
        self._perturbation[:, snapshot.new_files] = normal(self.rng, self.scenario.cells, len(snapshot.new_files))

    def standing(self, counts: FloatArray) -> FloatArray:
        requests = counts.sum(axis=1, keepdims=True)
        scale = (self.noise or 0.0) * np.sqrt(requests)
        return np.asarray(counts + scale * self._perturbation)
