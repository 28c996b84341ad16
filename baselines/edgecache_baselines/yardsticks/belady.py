"""Belady (1966), "A Study of Replacement Algorithms for a Virtual-Storage Computer", admitting every miss."""

import numpy as np

from edgecache_baselines.yardsticks.future import slots_of, with_hindsight
from edgecache_env import EdgeCacheEnv, Scenario
from edgecache_env.benchmark.episode import Played, play
from edgecache_env.loading.setup import Setup
from edgecache_env.support.arrays import Array, Observation

_NOT_HELD = -1


class Belady:
    """The eviction rule that gives the most hits in one cache of equal files: evict the file needed farthest ahead."""

    knows = "when each file is next requested"

    def applies(self, scenario: Scenario) -> bool:
        has_equal_sizes = scenario.largest_file_bytes == scenario.file_bytes
        return scenario.cells == 1 and scenario.flexibility == 1 and has_equal_sizes

    def is_exact(self, scenario: Scenario) -> bool:
        """It reacts only between slots, so it needs one request a slot, and a missed file to be there by the next."""
        return scenario.max_requests == 1 and (not scenario.is_queued or scenario.free_admission)

    def play(self, setup: Setup, seed: int) -> Played:
        setup = with_hindsight(setup, seed)
        files_by_slot = []
        for _, served in slots_of(setup, seed):
            seen_by_cell = (served.file >= 0) & (served.cell >= 0)
            files_by_slot.append(served.file[seen_by_cell].tolist())
        return play(_Farthest(setup.scenario, files_by_slot), EdgeCacheEnv(setup), seed)


class _Farthest:
    """Belady's rule as a policy, for one episode whose requests it is given slot by slot.

    After each slot it goes through that slot's requests, and on each miss evicts the file needed farthest ahead.
    """

    def __init__(self, scenario: Scenario, files_by_slot: list[list[int]]) -> None:
        self._room = scenario.capacity_bytes // scenario.file_bytes  # in files
        self._past_slots = iter([[], *files_by_slot])  # No requests come before the first action.
        self._next_uses = iter(_next_uses([file for files in files_by_slot for file in files]))
        self._next_use_of_file = np.full(scenario.files, _NOT_HELD)
        self._files_held = 0

    def reset(self, seed: int | None = None) -> None:
        pass

    def act(self, observation: Observation) -> Array:
        if self._room:
            for file in next(self._past_slots):
                self._request(file)
        held = self._next_use_of_file != _NOT_HELD
        return np.asarray(held[None])

    def _request(self, file: int) -> None:
        if self._next_use_of_file[file] == _NOT_HELD:
            if self._files_held == self._room:
                farthest = self._next_use_of_file.argmax()
                self._next_use_of_file[farthest] = _NOT_HELD
            else:
                self._files_held += 1
        self._next_use_of_file[file] = next(self._next_uses)


def _next_uses(files: list[int]) -> list[int]:
    """For each request, the index of the next one for the same file, or `len(files)` if there is none."""
    never = len(files)
    next_uses = [never] * len(files)
    earliest_use: dict[int, int] = {}
    for index in reversed(range(len(files))):
        file = files[index]
        next_uses[index] = earliest_use.get(file, never)
        earliest_use[file] = index
    return next_uses
