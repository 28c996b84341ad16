"""`foresight`: what `look-ahead`'s scheduler achieves when its prediction is the truth."""

import numpy as np

from edgecache_baselines.planners.look_ahead.outlook import Outlook
from edgecache_baselines.planners.look_ahead.schedule import Worth, schedule
from edgecache_baselines.yardsticks.future import slots_of, with_hindsight
from edgecache_env import EdgeCacheEnv, Scenario, Snapshot
from edgecache_env.benchmark.episode import Played, play
from edgecache_env.loading.setup import Setup
from edgecache_env.support.arrays import Array, Observation

_SLOTS_AHEAD = 40

# The scheduler's weights, which are `look-ahead`'s options of the same names.
_DISCOUNT = 0.9
_PATIENCE = 0.5


class Foresight:
    """Schedules queued downloads as `look-ahead` does, but for the requests that will in fact be made."""

    knows = f"the next {_SLOTS_AHEAD} slots' requests"

    def applies(self, scenario: Scenario) -> bool:
        return scenario.is_queued

    def is_exact(self, scenario: Scenario) -> bool:
        return False  # Its scheduler is good, not optimal.

    def play(self, setup: Setup, seed: int) -> Played:
        setup = with_hindsight(setup, seed)
        return play(_ForesightPolicy(setup, seed), EdgeCacheEnv(setup), seed)


class _ForesightPolicy:
    """A policy for one episode, which reads the coming requests from a second environment that runs ahead."""

    def __init__(self, setup: Setup, seed: int) -> None:
        self._setup = setup
        self._seed = seed
        self._scenario = setup.scenario

    def reset(self, seed: int | None = None) -> None:
        self._future = slots_of(self._setup, self._seed)
        # The requests in the coming slot and in each of those after it, [slots, cells, files].
        self._coming = np.zeros((_SLOTS_AHEAD + 1, self._scenario.cells, self._scenario.files), np.float32)
        for _ in range(_SLOTS_AHEAD):
            self._advance()

    def _advance(self) -> None:
        """Drop the first slot of `_coming`, and append the next unread one. Slots after the episode are empty."""
        self._coming[:-1] = self._coming[1:]
        newest = self._coming[-1]
        newest.fill(0)
        unread = next(self._future, None)
        if unread is not None:
            _, served = unread
            seen_by_cell = (served.cell >= 0) & (served.file >= 0)
            np.add.at(newest, (served.cell[seen_by_cell], served.file[seen_by_cell]), 1)

    def act(self, observation: Observation) -> Array:
        self._advance()
        snapshot = Snapshot(self._scenario, observation)
        outlook = Outlook(
            requests=self._coming,
            quiet=(self._coming == 0).astype(np.float32),
            later=np.zeros(snapshot.placement.shape, np.float32),
        )
        worth = Worth.of(outlook, snapshot, discount=_DISCOUNT, patience=_PATIENCE, fallback=0.0)
        return schedule(worth, snapshot, keep_bonus=0.0)
