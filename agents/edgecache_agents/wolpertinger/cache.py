"""The cache as `wolpertinger` sees it and acts on it.

After a miss, the *state* has a row for the missed file, and then one for each held file. An *action* is the row of the
file that goes, so 0 admits nothing.
"""

from collections import deque

import numpy as np

from edgecache_agents.wolpertinger.scope import room_in_files
from edgecache_env import Scenario, Snapshot
from edgecache_env.support.arrays import Array, FloatArray, Observation

WINDOWS = (10, 100, 1000)  # A row counts its file's requests among the last so many.
NO_FILE = -1


class WindowedCache:
    """One cell's counts of recent requests, from which it makes states, and the scores that carry an action out.

    Args:
        sorts_files: list the held files from the least requested, so that near actions evict alike files.

    Attributes:
        requested: the last slot's file, or `NO_FILE`.
        rows: the file of each row of the last state.
    """

    def __init__(self, scenario: Scenario, sorts_files: bool) -> None:
        self._scenario = scenario
        self._sorts_files = sorts_files
        self._room = room_in_files(scenario)
        self._counts = np.zeros((scenario.files + 1, len(WINDOWS)), np.float32)  # The last row is for `NO_FILE`.
        self._recent: deque[tuple[int, int]] = deque(maxlen=max(WINDOWS))  # each request's file, and its generation
        self.generation = np.zeros(scenario.files + 1, np.int64)  # how often each number has passed to another file

    def observe(self, observation: Observation) -> FloatArray | None:
        """Take in a slot. Returns the state, [room + 1, windows], if there is a choice to make."""
        snapshot = Snapshot(self._scenario, observation)
        self._counts[snapshot.new_files] = 0
        self.generation[snapshot.new_files] += 1
        requests = snapshot.requests
        reached_cell = len(requests.user) > 0 and requests.served_cell[0] >= 0
        self.requested = int(requests.served_file[0]) if reached_cell else NO_FILE
        if reached_cell:
            self._count(self.requested)

        (is_held,) = snapshot.wanted
        held = np.flatnonzero(is_held)
        if self._sorts_files:
            held = held[np.lexsort(self._counts[held].T)]  # by the longest window first
        self._held = held
        self._missed = NO_FILE if self.requested == NO_FILE or is_held[self.requested] else self.requested
        if self._missed == NO_FILE:
            return None
        size_bytes = snapshot.size_bytes
        if size_bytes[held].sum() + size_bytes[self._missed] <= snapshot.capacity_bytes[0]:
            return None
        # Where sizes differ, the cache may hold fewer files than it has rows, or more.
        self.rows = np.full(self._room + 1, NO_FILE)
        listed = np.append(self._missed, held[: self._room])
        self.rows[: len(listed)] = listed
        return np.asarray(np.log1p(self._counts[self.rows] * (self.rows != NO_FILE)[:, None]))

    def _count(self, file: int) -> None:
        """Add a request to every window, and take out the one that leaves each."""
        for window, length in enumerate(WINDOWS):
            if len(self._recent) >= length:
                old_file, generation = self._recent[-length]
                if generation == self.generation[old_file]:
                    self._counts[old_file, window] -= 1
        self._recent.append((file, int(self.generation[file])))
        self._counts[file] += 1

    def scores(self, action: int | None) -> Array:
        """The environment's action, [1, files]. Without a choice, any missed file takes free room."""
        scores = np.zeros(self._scenario.files + 1, np.float32)
        # If the evicted file frees too little, those that are listed first go too.
        scores[self._held] = np.linspace(0.1, 0.9, len(self._held))
        scores[self._missed] = 1
        if action is not None:
            scores[self.rows[action]] = 0
        return scores[None, :-1]
