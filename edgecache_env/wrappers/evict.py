"""The classic form of the problem: on a miss, choose what to evict."""

from numbers import Integral
from typing import Any

import numpy as np
from gymnasium import spaces

from edgecache_env.errors import EdgeCacheError
from edgecache_env.planning.snapshot import Snapshot
from edgecache_env.scenario.settings import Scenario
from edgecache_env.scenario.variation import at_last_ends, corners
from edgecache_env.simulation.placement import as_scores
from edgecache_env.support.arrays import FloatArray, Observation
from edgecache_env.wrappers.forms import Form

_HALF_FREQUENT = 4  # the requests at which frequency shows as ½


class Evict(Form):
    """It remembers each file's requests, and so serves one environment, not a batch."""

    def __init__(self, scenario: Scenario, candidates: int | None = None) -> None:
        super().__init__(scenario)
        if not self.suits(scenario):
            raise EdgeCacheError(
                f"EvictActions needs one cell and one request a slot, not {scenario.cells} and {scenario.max_requests}."
            )
        largest = at_last_ends(scenario)  # What the learner sees must mean the same in every episode.
        self._cacheful = max(max(each.capacity_bytes // each.file_bytes for each in corners(largest)), 1)
        self._largest_bytes = largest.largest_file_bytes
        self._listed = self._cacheful if candidates is None else candidates
        if not isinstance(self._listed, Integral) or self._listed < 1:
            raise EdgeCacheError(f"candidates should be 1 or more, not {candidates!r}.")
        self.action_space = spaces.Discrete(self._listed + 1)
        self.observation_space = spaces.Dict(
            {"held": spaces.Box(0, 1, (self._listed, 3)), "missed": spaces.Box(0, 1, (3,))}
        )
        self.reset()

    @staticmethod
    def suits(scenario: Scenario) -> bool:
        return scenario.cells == scenario.max_requests == 1

    def reset(self) -> None:
        self._slot, self._last, self._count = 0, np.full(self.scenario.files, -np.inf), np.zeros(self.scenario.files)

    def observe(self, observation: Observation) -> Observation:
        view = Snapshot(self.scenario, {name: array[0] for name, array in observation.items()})
        self._slot += 1
        self._last[view.new_files], self._count[view.new_files] = -np.inf, 0
        self._size, self._room, self._missed = view.size_bytes, view.capacity_bytes[0], None
        held, missed = np.zeros((1, self._listed, 3), np.float32), np.zeros((1, 3), np.float32)
        for file in view.requests.served_file[(view.requests.served_file >= 0) & (view.requests.served_cell >= 0)]:
            self._count[file] += 1
            if not view.wanted[0, file]:
                self._missed, missed[:] = file, self._features(np.array([file]))
            self._last[file] = self._slot
        self._held = np.flatnonzero(view.wanted[0])
        self._held = self._held[np.argsort(self._last[self._held], kind="stable")]
        held[0, : len(self._held)] = self._features(self._held[: self._listed])
        return {"held": held, "missed": missed}

    def _features(self, files: Any) -> FloatArray:
        recency = self._cacheful / (self._cacheful + self._slot - self._last[files])
        frequency = self._count[files] / (self._count[files] + _HALF_FREQUENT)
        return np.column_stack([recency, frequency, self._size[files] / self._largest_bytes])

    def scores(self, actions: Any) -> FloatArray:
        (choice,), room = as_scores(actions, (1,)), self._room
        if choice not in range(self._listed + 1):
            raise EdgeCacheError(f"The action should be a whole number from 0 to {self._listed}.")
        scores = np.zeros((1, 1, self.scenario.files), np.float32)
        scores[..., self._held] = 1
        if self._missed is not None and choice < self._listed and self._size[self._missed] <= room:
            lacking = self._size[self._held].sum() + self._size[self._missed] - room
            # The chosen file goes first, and then the least recent ones, for as long as room is lacking.
            going = self._held[np.argsort(np.arange(len(self._held)) != choice, kind="stable")]
            scores[..., going[np.cumsum(self._size[going]) - self._size[going] < lacking]] = 0
            scores[..., self._missed] = 1
        return scores
