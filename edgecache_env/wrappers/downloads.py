"""The action adapter for queued fetching: the learner chooses how many downloads each cell starts."""

from typing import Any

import numpy as np
from gymnasium import spaces

from edgecache_env.errors import EdgeCacheError
from edgecache_env.planning.snapshot import Snapshot
from edgecache_env.scenario.settings import Scenario
from edgecache_env.simulation.placement import as_scores
from edgecache_env.support.arrays import Array, FloatArray, IntArray, Observation
from edgecache_env.support.compiled import inner_kernel, kernel
from edgecache_env.wrappers.adapters import ActionAdapter
from edgecache_env.wrappers.swaps import FEATURE_LIMIT
from edgecache_env.wrappers.values import estimate_values

OFFERS = 6  # the most files that a cell is offered in a slot

# What a learner sees of each cell, with the usual amount of each. It is shown as amount ÷ usual amount − 1.
DOWNLOAD_FEATURES = {"files under way": 5, "users in reach": 7, "mean gain of the offers": 0.5}
_USUAL_AMOUNTS = np.array(list(DOWNLOAD_FEATURES.values()))


class Downloads(ActionAdapter):
    """The adapter of `DownloadActions`: each cell is offered the most valuable files that it lacks.

    A cell's action says how many of them it takes, best first: none at −1, and all at 1. It then wants the most
    valuable that fit, of those, of what it wanted before, and of what is free to keep.
    """

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        if not scenario.is_queued:
            raise EdgeCacheError("DownloadActions needs fetching='queued'. Where fetching is instant, use SwapActions.")
        self.action_space = spaces.Box(-1, 1, (scenario.cells,))
        shape = (scenario.cells * len(DOWNLOAD_FEATURES),)
        self.observation_space = spaces.Dict({"downloads": spaces.Box(-FEATURE_LIMIT, FEATURE_LIMIT, shape)})

    def observe(self, observation: Observation) -> Observation:
        snapshot = Snapshot(self.scenario, observation)
        self._values = estimate_values(self.scenario, observation)
        self._kept = observation["wanted"] | observation["free_to_keep"]
        # A file number that a rolling catalog does not use fits nowhere, and so is never offered.
        sizes = np.where(observation.get("file_known", True), snapshot.size_bytes, np.inf)
        self._offered, gains = _find_offers(self._values, self._kept, sizes, snapshot.capacity_bytes)

        files_under_way = np.count_nonzero(observation["wanted"] > observation["placement"], axis=2)
        users_in_reach = np.count_nonzero(observation["link_rate"], axis=1)
        mean_gain = gains.mean(axis=2)
        amounts = np.stack([files_under_way, users_in_reach, mean_gain], axis=2)
        features = (amounts / _USUAL_AMOUNTS - 1).clip(-FEATURE_LIMIT, FEATURE_LIMIT).astype(np.float32)
        return {"downloads": features.reshape(len(features), -1)}

    def scores(self, actions: Any) -> FloatArray:
        num_envs, cells, _ = self._offered.shape
        actions = as_scores(actions, (num_envs, cells))
        if np.isnan(actions).any():
            raise EdgeCacheError("The action holds a NaN.")
        offers_taken = np.rint((actions.clip(-1, 1) + 1) * (OFFERS / 2))
        return _download_scores(self._values, self._kept, self._offered, offers_taken)


@kernel
def _find_offers(
    values: FloatArray, kept: Array, sizes: FloatArray, capacities: FloatArray
) -> tuple[IntArray, FloatArray]:
    """Each cell's most valuable other files, and what each gains over the file that it would push out.

    Args:
        values: [envs, cells, files].
        kept: 1 for the files that a cell wants already or can keep for free, [envs, cells, files].
        sizes: in bytes, [envs, files].
        capacities: in bytes, [envs, cells].

    Returns:
        The files, best first, and their gains, both [envs, cells, OFFERS]. Where fewer files have a value above 0,
        the rest are −1, with a gain of 0.
    """
    num_envs, cells, files = values.shape
    offered = np.full((num_envs, cells, OFFERS), -1)
    gains = np.zeros((num_envs, cells, OFFERS), np.float32)
    kept_buffer = np.empty(files, np.int64)
    for env in range(num_envs):
        size = sizes[env]
        for cell in range(cells):
            value = values[env, cell]
            offer = offered[env, cell]
            gain = gains[env, cell]  # It holds the offers' whole values at first.
            capacity = capacities[env, cell]
            room = capacity
            kept_count = 0
            for file in range(files):
                if kept[env, cell, file]:
                    kept_buffer[kept_count] = file
                    kept_count += 1
                    room -= size[file]
                elif value[file] > gain[-1] and size[file] <= capacity:
                    _insert_offer(file, value[file], offer, gain)

            kept_files = kept_buffer[:kept_count]
            worst_first = kept_files[np.argsort(value[kept_files], kind="mergesort")]
            _subtract_pushed_out(gain, offer, worst_first, value, size, room)
    return offered, gains


@inner_kernel
def _insert_offer(file: int, value: float, offer: IntArray, offer_value: FloatArray) -> None:
    """Put a file in its place among one cell's offers, which are sorted best first. The last one falls off."""
    place = OFFERS - 1
    while place > 0 and value > offer_value[place - 1]:
        offer[place] = offer[place - 1]
        offer_value[place] = offer_value[place - 1]
        place -= 1
    offer[place] = file
    offer_value[place] = value


@inner_kernel
def _subtract_pushed_out(
    gain: FloatArray, offer: IntArray, worst_first: IntArray, value: FloatArray, size: FloatArray, room: float
) -> None:
    """Take one cell's offers in turn, and lower each one's gain by the value of the last file that it pushes out.

    Args:
        gain: [OFFERS], as is `offer`.
        worst_first: the files that the cell keeps, in the order in which they would go.
        value: [files], as is `size`.
        room: the bytes that are free before any offer is taken.
    """
    pushed_out = 0
    for place in range(OFFERS):
        if offer[place] < 0:
            break
        room -= size[offer[place]]
        lost_value = np.float32(0)
        while room < 0 and pushed_out < len(worst_first):
            file = worst_first[pushed_out]
            room += size[file]
            lost_value = value[file]
            pushed_out += 1
        gain[place] -= lost_value


@kernel
def _download_scores(values: FloatArray, kept: Array, offered: IntArray, offers_taken: FloatArray) -> FloatArray:
    """The environment's actions, [envs, cells, files], if each cell takes its first `offers_taken` [envs, cells].

    Kept files and taken offers score by their value, and all others 0. So the environment keeps the most valuable
    that fit, and downloads the most valuable first.
    """
    num_envs, cells, files = values.shape
    scores = np.empty(values.shape, np.float32)
    for env in range(num_envs):
        for cell in range(cells):
            value = values[env, cell]
            score = scores[env, cell]
            # A product stands in for `if`, so that the loop compiles to vector instructions.
            for file in range(files):
                score[file] = np.float32(kept[env, cell, file]) * _squash(abs(value[file]))
            for place in range(int(offers_taken[env, cell])):
                file = offered[env, cell, place]
                if file >= 0:
                    score[file] = _squash(value[file])
    return scores


@inner_kernel
def _squash(value: np.float32) -> np.float32:
    """A value of 0 or more as a score, 1 − 1/(2 + value), which rises from ½ toward 1."""
    return np.float32(1) - np.float32(1) / (np.float32(2) + value)
