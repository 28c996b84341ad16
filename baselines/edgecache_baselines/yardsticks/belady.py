"""Belady (1966), "A Study of Replacement Algorithms for a Virtual-Storage Computer", admitting every miss."""

import numpy as np

from edgecache_baselines.yardsticks.future import slots_of, with_hindsight
from edgecache_env import EdgeCacheEnv, Scenario
from edgecache_env.benchmark.episode import Played, play
from edgecache_env.loading.setup import Setup
from edgecache_env.support.arrays import Array, Observation


class Belady:
    knows = "when each file is next requested"

    def applies(self, scenario: Scenario) -> bool:
        s = scenario
        return s.cells == s.flexibility == 1 and s.largest_file_bytes == s.file_bytes

    def is_exact(self, scenario: Scenario) -> bool:
        """It reacts only between slots."""
        return scenario.max_requests == 1 and (not scenario.is_queued or scenario.free_admission)

    def play(self, setup: Setup, seed: int) -> Played:
        setup = with_hindsight(setup, seed)
        slots = [served.file[(served.file >= 0) & (served.cell >= 0)].tolist() for _, served in slots_of(setup, seed)]
        return play(_Farthest(setup.scenario, slots), EdgeCacheEnv(setup), seed)


class _Farthest:
    """After each slot it goes through its requests, and on each miss evicts the file needed farthest ahead."""

    def __init__(self, scenario: Scenario, slots: list[list[int]]) -> None:
        self._room, self._slots = scenario.capacity_bytes // scenario.file_bytes, iter([[], *slots])
        files, following = [file for slot in slots for file in slot], dict[int, int]()
        self._next_requests = []  # of each request's file, from the last request back
        for place in reversed(range(len(files))):
            self._next_requests.append(following.get(files[place], len(files)))
            following[files[place]] = place
        self._next = np.full(scenario.files, -1)  # of each file held
        self._held = 0

    def reset(self, seed: int | None = None) -> None:
        pass

    def act(self, observation: Observation) -> Array:
        for file in next(self._slots) if self._room else ():
            if self._next[file] < 0 and self._held == self._room:
                self._next[self._next.argmax()] = -1
            elif self._next[file] < 0:
                self._held += 1
            self._next[file] = self._next_requests.pop()
        return self._next[None] >= 0
