"""`foresight`: what `look-ahead`'s scheduler achieves when its prediction is the truth."""

from itertools import islice

import numpy as np

from edgecache_baselines.planners.look_ahead.outlook import Outlook
from edgecache_baselines.planners.look_ahead.schedule import Worth, schedule
from edgecache_baselines.yardsticks.future import slots_of, with_hindsight
from edgecache_env import EdgeCacheEnv, Scenario, Snapshot
from edgecache_env.benchmark.episode import Played, play
from edgecache_env.loading.setup import Setup
from edgecache_env.support.arrays import Array, Observation

_SLOTS_AHEAD, _DISCOUNT, _PATIENCE = 40, 0.9, 0.5


class Foresight:
    knows = f"the next {_SLOTS_AHEAD} slots' requests"

    def applies(self, scenario: Scenario) -> bool:
        return scenario.is_queued

    def is_exact(self, scenario: Scenario) -> bool:
        return False  # Its scheduler is good, not optimal.

    def play(self, setup: Setup, seed: int) -> Played:
        setup = with_hindsight(setup, seed)
        return play(_Told(setup, seed), EdgeCacheEnv(setup), seed)


class _Told:
    def __init__(self, setup: Setup, seed: int) -> None:
        self._setup, self._seed, self._scenario = setup, seed, setup.scenario

    def reset(self, seed: int | None = None) -> None:
        self._future = slots_of(self._setup, self._seed)
        self._coming = np.zeros((_SLOTS_AHEAD + 1, self._scenario.cells, self._scenario.files), np.float32)
        for _ in range(_SLOTS_AHEAD):
            self._advance()

    def _advance(self) -> None:
        self._coming[:-1], self._coming[-1] = self._coming[1:], 0
        for _, served in islice(self._future, 1):
            known = (served.cell >= 0) & (served.file >= 0)
            np.add.at(self._coming[-1], (served.cell[known], served.file[known]), 1)

    def act(self, observation: Observation) -> Array:
        self._advance()
        snapshot, coming = Snapshot(self._scenario, observation), self._coming
        outlook = Outlook(coming, (coming == 0).astype(np.float32), np.zeros_like(coming[0]))
        return schedule(Worth.of(outlook, snapshot, _DISCOUNT, _PATIENCE, fallback=0.0), snapshot, keep_bonus=0.0)
