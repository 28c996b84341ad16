"""The action adapter for the classic form of the problem: on a miss, choose what to evict."""

from numbers import Integral
from typing import Any

import numpy as np
from gymnasium import spaces

from edgecache_env.errors import EdgeCacheError
from edgecache_env.planning.snapshot import Snapshot
from edgecache_env.scenario.settings import Scenario
from edgecache_env.scenario.variation import at_upper_ends, corners
from edgecache_env.simulation.placement import as_scores
from edgecache_env.support.arrays import FloatArray, IntArray, Observation
from edgecache_env.wrappers.adapters import ActionAdapter

FILE_FEATURES = ("recency", "frequency", "size")
_HALF_FREQUENT = 4  # the requests at which frequency shows as ½
_CELL = 0  # the only one


class Evict(ActionAdapter):
    """The adapter of `EvictActions`: after a miss, the action says which held file gives way to the missed one.

    The observation has `FILE_FEATURES` for the first `candidates` held files, least recently used first, and for the
    missed file. The action is a place in that list, or `candidates` to admit nothing.

    It remembers each file's requests, and so serves one environment: its batches have exactly one env.
    """

    def __init__(self, scenario: Scenario, candidates: int | None = None) -> None:
        super().__init__(scenario)
        if not self.suits(scenario):
            raise EdgeCacheError(
                f"EvictActions needs one cell and one request a slot, not {scenario.cells} and {scenario.max_requests}."
            )
        # What the learner sees must mean the same in every episode, so settings that vary count at their largest.
        largest = at_upper_ends(scenario)
        most_files = max(corner.capacity_bytes // corner.file_bytes for corner in corners(largest))
        self._capacity_files = max(most_files, 1)
        self._largest_file_bytes = largest.largest_file_bytes

        self._candidates = self._capacity_files if candidates is None else candidates
        if not isinstance(self._candidates, Integral) or self._candidates < 1:
            raise EdgeCacheError(f"candidates should be 1 or more, not {candidates!r}.")
        self.action_space = spaces.Discrete(self._candidates + 1)
        self.observation_space = spaces.Dict(
            {
                "held": spaces.Box(0, 1, (self._candidates, len(FILE_FEATURES))),
                "missed": spaces.Box(0, 1, (len(FILE_FEATURES),)),
            }
        )
        self.reset()

    @staticmethod
    def suits(scenario: Scenario) -> bool:
        """Whether the scenario has one cell and one request a slot."""
        return scenario.cells == 1 and scenario.max_requests == 1

    def reset(self) -> None:
        self._slot = 0
        self._last_request_slot = np.full(self.scenario.files, -np.inf)
        self._request_count = np.zeros(self.scenario.files)

    def observe(self, observation: Observation) -> Observation:
        snapshot = Snapshot(self.scenario, {name: array[0] for name, array in observation.items()})
        self._slot += 1
        self._size_bytes = snapshot.size_bytes
        self._capacity_bytes = snapshot.capacity_bytes[_CELL]
        self._last_request_slot[snapshot.new_files] = -np.inf
        self._request_count[snapshot.new_files] = 0

        missed_features = self._record_request(snapshot)

        held = np.flatnonzero(snapshot.wanted[_CELL])
        self._held = held[np.argsort(self._last_request_slot[held], kind="stable")]  # least recently used first
        listed = self._held[: self._candidates]
        held_features = np.zeros((self._candidates, len(FILE_FEATURES)), np.float32)
        held_features[: len(listed)] = self._features(listed)
        return {"held": held_features[None], "missed": missed_features[None]}

    def _record_request(self, snapshot: Snapshot) -> FloatArray:
        """Note the last slot's request, if one reached the cell. Returns the missed file's features, or zeros."""
        self._missed = None
        missed_features = np.zeros(len(FILE_FEATURES), np.float32)
        requests = snapshot.requests
        reached_cell = (requests.served_file >= 0) & (requests.served_cell >= 0)
        for file in requests.served_file[reached_cell]:  # at most one
            self._request_count[file] += 1
            if not snapshot.wanted[_CELL, file]:
                self._missed = file
                missed_features[:] = self._features(np.array([file]))
            # Only now, so that a missed file's recency is that of its request before this one.
            self._last_request_slot[file] = self._slot
        return missed_features

    def _features(self, files: IntArray) -> FloatArray:
        """`FILE_FEATURES` for each of these files, all from 0 to 1, [files, 3].

        Recency is c ÷ (c + the slots since its last request), with c the capacity in files. Frequency is n ÷ (n + 4)
        after n requests. Size is a share of the largest.
        """
        recency = self._capacity_files / (self._capacity_files + self._slot - self._last_request_slot[files])
        frequency = self._request_count[files] / (self._request_count[files] + _HALF_FREQUENT)
        size = self._size_bytes[files] / self._largest_file_bytes
        return np.column_stack([recency, frequency, size])

    def scores(self, actions: Any) -> FloatArray:
        (choice,) = as_scores(actions, (1,))
        if choice not in range(self._candidates + 1):
            raise EdgeCacheError(f"The action should be a whole number from 0 to {self._candidates}.")
        scores = np.zeros(self.scenario.files, np.float32)
        scores[self._held] = 1
        admits = choice < self._candidates
        if admits and self._missed is not None and self._size_bytes[self._missed] <= self._capacity_bytes:
            scores[self._evicted(choice, needed_bytes=self._size_bytes[self._missed])] = 0
            scores[self._missed] = 1
        return scores.reshape(1, 1, -1)  # one env and one cell

    def _evicted(self, choice: float, needed_bytes: float) -> IntArray:
        """The held files that go: the chosen one and then the least recent, for as long as room is lacking."""
        lacking_bytes = self._size_bytes[self._held].sum() + needed_bytes - self._capacity_bytes
        is_other = np.arange(len(self._held)) != choice
        chosen_first = self._held[np.argsort(is_other, kind="stable")]
        sizes = self._size_bytes[chosen_first]
        freed_before = np.cumsum(sizes) - sizes
        evicted: IntArray = chosen_first[freed_before < lacking_bytes]
        return evicted
