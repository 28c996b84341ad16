"""The swap that the wrappers offer each cell: its best candidate, in place of its least useful file.

A *candidate* is a file that the cell lacks. With queued fetching, a file that is being downloaded counts as held.
"""

from typing import NamedTuple

import numpy as np

from edgecache_env.errors import EdgeCacheError
from edgecache_env.scenario.settings import Scenario
from edgecache_env.scenario.units import Units
from edgecache_env.support.arrays import Array, FloatArray, IntArray, Observation
from edgecache_env.support.compiled import inner_kernel, lean_kernel
from edgecache_env.wrappers.values import estimate_values

# What a learner sees of each cell's offer.
SWAP_FEATURES = ("candidate's value", "least useful file's value", "gain", "fetch", "room")
CANDIDATE_VALUE = SWAP_FEATURES.index("candidate's value")
LEAST_VALUE = SWAP_FEATURES.index("least useful file's value")  # 0 if the candidate fits without dropping a file
GAIN = SWAP_FEATURES.index("gain")  # the difference of those two values, times `_GAIN_SCALE`
FETCH = SWAP_FEATURES.index("fetch")  # the cost of fetching the candidate, which is 0 if it is free to keep
ROOM = SWAP_FEATURES.index("room")  # 1 if the candidate fits without dropping a file, and else 0

FEATURE_LIMIT = 5.0  # Features are clipped to ± this.
_GAIN_SCALE = 4
_FREE_BONUS = 0.15  # Of two files with about the same value, the one that is free to keep is the better candidate.

# These are float32, since a Python number would turn a kernel's arithmetic into float64.
_ZERO = np.float32(0)
_ONE = np.float32(1)
_TWO = np.float32(2)
_NO_APPEAL = np.float32(-1)  # of a file that cannot be a candidate
_TOP_KEEP_SCORE = np.float32(0.9)  # Held files score less than this, and a candidate that is taken scores 1.


class Offers(NamedTuple):
    """The swap that is offered to each cell of each env.

    Attributes:
        features: `SWAP_FEATURES`, [envs, cells, 5].
        candidate: the file that the swap would bring in, [envs, cells].
        keep: the action that changes nothing, with the least useful file scoring lowest, [envs, cells, files].
    """

    features: FloatArray
    candidate: IntArray
    keep: FloatArray

    @classmethod
    def of(cls, scenario: Scenario, observation: Observation) -> "Offers":
        """The offers for a batched observation."""
        values = estimate_values(scenario, observation)
        if scenario.is_queued:
            held = observation["wanted"]
            fetch_cost = max(scenario.fetch_cost, 1.0)  # A queued download costs its time even if nothing is charged.
        else:
            held = observation["placement"]
            fetch_cost = scenario.fetch_cost
        sizes = observation["file_size"]
        known_sizes = np.where(observation["file_known"], sizes, np.inf) if scenario.is_rolling else sizes
        units = Units.of(scenario)

        num_envs, cells, _ = values.shape
        features = np.empty((num_envs, cells, len(SWAP_FEATURES)), np.float32)
        candidates = np.empty((num_envs, cells), np.int64)
        keep = np.empty(values.shape, np.float32)
        _fill_offers(
            values=values,
            held=held,
            free_to_keep=observation["free_to_keep"],
            sizes=sizes,
            known_sizes=known_sizes,
            capacities=observation["capacity"],
            capacity_unit=units.capacity / units.size,
            fetch_cost=float(fetch_cost),
            features=features,
            candidates=candidates,
            keep=keep,
        )
        return cls(features, candidates, keep)

    def scores(self, decisions: FloatArray) -> FloatArray:
        """The environment's actions, if each cell whose decision [envs, cells] is above 0 takes its offer.

        The candidate gets the top score. If the cache is then too full, the environment drops the lowest scores.
        """
        scores = self.keep.copy()
        all_are_numbers = _add_candidates(scores, self.candidate, decisions)
        if not all_are_numbers:
            raise EdgeCacheError("The action holds a NaN.")
        return scores


def could_be_swaps(numbers: Array) -> bool:
    """Whether these are whole `SWAP_FEATURES` as the wrappers show them, in which `room` is 0 or 1."""
    room = numbers.reshape(-1, len(SWAP_FEATURES))[:, ROOM]
    return bool(np.isin(room, (0, 1)).all())


@lean_kernel
def _fill_offers(
    values: FloatArray,
    held: Array,
    free_to_keep: Array,
    sizes: FloatArray,
    known_sizes: FloatArray,
    capacities: FloatArray,
    capacity_unit: float,
    fetch_cost: float,
    features: FloatArray,
    candidates: IntArray,
    keep: FloatArray,
) -> None:
    """Work out each cell's offer, and write it to `features`, `candidates` and `keep`, the arrays of `Offers`.

    Args:
        values: [envs, cells, files], as are `held` and `free_to_keep`, which are 0 or 1.
        sizes: as the observation shows them, [envs, files].
        known_sizes: the same, but infinite for the file numbers that a rolling catalog does not use.
        capacities: as the observation shows them, [envs, cells].
        capacity_unit: what turns those into the unit of `sizes`.
        fetch_cost: of a file that is not free to keep, in the unit of `values`.
    """
    num_envs, cells, _ = values.shape
    free_bonus = np.float32(_FREE_BONUS * fetch_cost)
    for env in range(num_envs):
        for cell in range(cells):
            value = values[env, cell]
            is_held = held[env, cell]
            is_free = free_to_keep[env, cell]
            capacity = capacities[env, cell] * capacity_unit

            appeal = keep[env, cell]  # A lean kernel cannot allocate, so this row serves as scratch first.
            _fill_appeal(appeal, value, is_held, is_free, known_sizes[env], capacity, free_bonus)
            candidate, room, least_value = _scan_files(appeal, value, is_held, sizes[env], capacity)
            candidates[env, cell] = candidate
            _fill_keep_scores(keep[env, cell], value, is_held)

            fits = sizes[env, candidate] <= room
            if fits or least_value == np.inf:  # No file would be dropped.
                least_value = _ZERO
            shown = features[env, cell]
            shown[CANDIDATE_VALUE] = _clip(value[candidate])
            shown[LEAST_VALUE] = _clip(least_value)
            shown[GAIN] = _clip(np.float32(_GAIN_SCALE * (value[candidate] - least_value)))
            shown[FETCH] = _ZERO if is_free[candidate] else _clip(np.float32(fetch_cost))
            shown[ROOM] = _ONE if fits else _ZERO


@inner_kernel
def _fill_appeal(
    appeal: FloatArray,
    value: FloatArray,
    is_held: Array,
    is_free: Array,
    known_size: FloatArray,
    capacity: float,
    free_bonus: np.float32,
) -> None:
    """Rate each file as one cell's candidate: its value, with a bonus if it is free to keep. All arrays are [files]."""
    # A product and `|` stand in for `if` and `or`, so that the loop compiles to vector instructions.
    for file in range(len(appeal)):
        with_bonus = value[file] + free_bonus * np.float32(is_free[file])
        is_ruled_out = (is_held[file] > 0) | (known_size[file] > capacity)
        appeal[file] = _NO_APPEAL if is_ruled_out else with_bonus


@inner_kernel
def _scan_files(
    appeal: FloatArray, value: FloatArray, is_held: Array, size: FloatArray, capacity: float
) -> tuple[int, float, np.float32]:
    """One cell's most appealing file, its free room, and the least value that it holds (infinite if it is empty).

    They are found together, since each would take a pass over the files.
    """
    candidate = 0
    top_appeal = appeal[0]
    room = capacity
    least_value = np.float32(np.inf)
    for file in range(len(appeal)):
        if appeal[file] > top_appeal:
            candidate = file
            top_appeal = appeal[file]
        if is_held[file]:
            room -= size[file]
            least_value = min(least_value, value[file])
    return candidate, room, least_value


@inner_kernel
def _fill_keep_scores(scores: FloatArray, value: FloatArray, is_held: Array) -> None:
    """The scores that keep one cell as it is: 0 for a file that it lacks, and else 0.9·(1 − 1/(2 + value)).

    That rises with the value from 0.45 to 0.9, so the least useful file is the first to be dropped.
    """
    # A product stands in for `if`, so that the loop compiles to vector instructions.
    for file in range(len(scores)):
        squashed_value = _ONE - _ONE / (_TWO + max(value[file], _ZERO))
        scores[file] = np.float32(is_held[file]) * squashed_value * _TOP_KEEP_SCORE


@inner_kernel
def _clip(feature: np.float32) -> float:
    return min(max(float(feature), -FEATURE_LIMIT), FEATURE_LIMIT)


@lean_kernel
def _add_candidates(scores: FloatArray, candidates: IntArray, decisions: FloatArray) -> bool:
    """Give the candidate a score of 1 in each cell whose decision is above 0. Returns False at a NaN."""
    num_envs, cells = decisions.shape
    for env in range(num_envs):
        for cell in range(cells):
            if decisions[env, cell] > 0:
                scores[env, cell, candidates[env, cell]] = 1
            elif np.isnan(decisions[env, cell]):
                return False
    return True
