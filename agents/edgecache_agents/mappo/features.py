"""What a cell knows of each file, from its own observations alone."""

from typing import NamedTuple

import numpy as np

from edgecache_agents.inputs import InputGroup, NamedInputs
from edgecache_env import Scenario
from edgecache_env.scenario.units import Units
from edgecache_env.support.arrays import Array, FloatArray, IntArray, Observation
from edgecache_env.support.compiled import kernel

_HALF_LIVES = (0.7, 2.0, 8.0, 100.0)  # of the request counts, in slots. A `scale` is an index into them.
_DECAYS = np.array([0.5 ** (1 / half_life) for half_life in _HALF_LIVES], np.float32)
_RECENT = _HALF_LIVES.index(2.0)
# For the shortlist, what a request in each of the next slots counts. Past requests must not crowd these off it.
_COMING_PRIORITY = np.array([6, 6, 5, 4, 3], np.float32)
_SLOTS_AHEAD = len(_COMING_PRIORITY)

# What the actor sees of one file in one cell.
FEATURES = NamedInputs(
    "is_held",
    "is_wanted",  # held, or being downloaded
    "is_free_to_keep",
    "held_nearby",  # the share of the cell's users who can reach the file in another cell
    "size",  # over the mean size
    "recent_misses",
    "cell_load",  # the cell's recent requests for all files
    "fetching_is_queued",
    "recently_held_nearby",  # a moving average of `held_nearby`, up to the last slot
    "uncovered_requests",  # the recent requests, as far as no other cell could serve them
    InputGroup("past_requests", len(_HALF_LIVES)),
    InputGroup("coming_requests", _SLOTS_AHEAD),  # with sessions, if every viewer watched on; else 0
)

# Of the moving averages: the weight of the past and of the latest slot, and what is set to 0 since denormals are slow.
_PAST_WEIGHT = 0.7
_LATEST_WEIGHT = 0.3
_NEGLIGIBLE_AVERAGE = 1e-6
_NEGLIGIBLE_COUNT = 1e-9

# The amounts x₀ at which x ÷ (x + x₀) is a half.
_TYPICAL_LOAD = 20
_TYPICAL_COUNT = 8

_WANTED_PRIORITY = 100  # so that what a cell has is always on its shortlist
_SPARE_PLACES = 16  # on a shortlist, beyond one and a half cachefuls

# For reading requests from `cell_demand`.
_MOST_RESCALING = 2.0
_ROUNDING_ERROR = 1e-5


class CellFeatures(NamedTuple):
    """What some cells know in one slot.

    Attributes:
        features: of every file, [cells, features, files].
        shortlist: the files that a cell chooses among: those it has, and those most asked for or expected.
            [cells, listed].
    """

    features: FloatArray
    shortlist: IntArray

    def of_shortlist(self) -> FloatArray:
        """The features of the shortlisted files, [cells, listed, features]."""
        cells = np.arange(len(self.shortlist))[:, None]
        return self.features[cells, :, self.shortlist]


class CellMemory:
    """What cells remember of an episode. It follows any number of them, and nothing passes from one to another."""

    def __init__(self, scenario: Scenario, cells: int) -> None:
        self._scenario = scenario
        self._units = Units.of(scenario)
        self._shape = (cells, scenario.files)
        self._last_demand: FloatArray = np.zeros(self._shape, np.float32)
        self._misses: FloatArray = np.zeros(self._shape, np.float32)
        self._held_nearby: FloatArray = np.zeros(self._shape, np.float32)
        self._counts: FloatArray = np.zeros((cells, len(_HALF_LIVES), scenario.files), np.float32)

    def observe(self, local: Observation) -> CellFeatures:
        """Take in the cells' observations of a slot, stacked along a first axis, and return their features."""
        if self._scenario.is_rolling:
            self._forget(local["file_is_new"] != 0)
        _count_requests(self._last_demand, local["cell_demand"], self._counts)
        self._last_demand = local["cell_demand"]
        self._misses = _faded(self._misses) + local["free_to_keep"]

        size_bytes = local["file_size"] * np.float32(self._units.size)
        mean_size_bytes = size_bytes.mean(axis=1, keepdims=True)
        features = self._features(local, relative_size=size_bytes / mean_size_bytes)
        self._held_nearby = _faded(self._held_nearby) + _LATEST_WEIGHT * local["held_nearby"]

        capacity_files = local["capacity"] * self._units.capacity / mean_size_bytes
        return CellFeatures(features, _shortlist(features, capacity_files=int(capacity_files.max() + 0.5)))

    def _forget(self, is_new: Array) -> None:
        """Clear the numbers that a rolling catalog has just given to other files, [cells, files]."""
        # The last demand is part of an observation, so it is not changed in place.
        self._last_demand = np.where(is_new, 0, self._last_demand)
        np.copyto(self._misses, 0, where=is_new)
        np.copyto(self._held_nearby, 0, where=is_new)
        np.copyto(self._counts, 0, where=is_new[:, None])

    def _features(self, local: Observation, relative_size: FloatArray) -> FloatArray:
        """The `FEATURES` of every file, [cells, features, files]."""
        scenario = self._scenario
        load = self._counts[:, _RECENT].sum(axis=1, keepdims=True)
        past_requests = 2 * np.sqrt(self._counts / (self._counts + _TYPICAL_COUNT))
        features: dict[str, Array | float] = {
            "is_held": local["placement"],
            "is_wanted": local["wanted" if scenario.is_queued else "placement"],
            "is_free_to_keep": local["free_to_keep"],
            "held_nearby": local["held_nearby"],
            "size": relative_size,
            "recent_misses": np.sqrt(self._misses),
            "cell_load": load / (load + _TYPICAL_LOAD),
            "fetching_is_queued": scenario.is_queued,
            "recently_held_nearby": self._held_nearby,
            "uncovered_requests": past_requests[:, _RECENT] * (1 - local["held_nearby"]),
            "past_requests": past_requests,
            "coming_requests": self._coming_requests(local) if scenario.demand == "sessions" else 0.0,
        }
        return FEATURES.stack(features, self._shape, axis=1)

    def _coming_requests(self, local: Observation) -> FloatArray:
        """The requests in each of the next slots if every viewer watched on and none turned, [cells, slots, files]."""
        in_reach = np.repeat(local["link_rate"][:, None] > 0, _SLOTS_AHEAD, axis=1)  # [cells, slots, users]
        if "user_velocity" in local:
            from_cell_m = (local["user_positions"] - local["cell_positions"][:, None]) * self._units.area
            step_m = (2 * local["user_velocity"] - 1) * self._units.step
            steps = np.arange(1, _SLOTS_AHEAD, dtype=np.float32)[:, None, None]
            later_m = from_cell_m[:, None] + steps * step_m[:, None]
            longest_reach_m = self._scenario.largest_ever("reach_m")
            in_reach[:, 1:] = later_m[..., 0] ** 2 + later_m[..., 1] ** 2 <= longest_reach_m**2
        return _follow_titles(local["last_request"], in_reach.astype(np.float32), local["file_successor"])


def _faded(average: FloatArray) -> FloatArray:
    """What a moving average keeps of its past, one slot later."""
    faded = _PAST_WEIGHT * average
    faded[average <= _NEGLIGIBLE_AVERAGE] = 0
    return faded


def _shortlist(features: FloatArray, capacity_files: int) -> IntArray:
    """The files that each cell chooses among, best first, [cells, listed]."""
    place = FEATURES.place
    priority = (
        _WANTED_PRIORITY * features[:, place["is_wanted"]]
        + features[:, place["is_free_to_keep"]]
        + features[:, place["past_requests"]].sum(axis=1)
        + _COMING_PRIORITY @ features[:, place["coming_requests"]]
    )
    length = capacity_files + capacity_files // 2 + _SPARE_PLACES
    return np.argsort(-priority, axis=1, kind="stable")[:, :length]


@kernel
def _count_requests(last_demand: FloatArray, demand: FloatArray, counts: FloatArray) -> None:
    """Discount `counts` [cells, half-lives, files] by one slot, and add the last slot's requests.

    A cell sees those only in `cell_demand`, a sum that is discounted and rescaled in every slot. They are worked out
    from two such sums: the files that no one asked for all changed by one factor, which is the least of any file's,
    and the least that another grew beyond that is one request.
    """
    cells, files = demand.shape
    for cell in range(cells):
        rescaling = np.inf
        for file in range(files):
            if last_demand[cell, file] > _NEGLIGIBLE_COUNT:
                rescaling = min(rescaling, demand[cell, file] / last_demand[cell, file])
        growth = demand[cell] - min(rescaling, _MOST_RESCALING) * last_demand[cell]

        one_request = np.inf
        for file in range(files):
            if growth[file] > _ROUNDING_ERROR:
                one_request = min(one_request, growth[file])

        for scale in range(len(_DECAYS)):
            for file in range(files):
                count = counts[cell, scale, file] * _DECAYS[scale] + np.rint(growth[file] / one_request)
                counts[cell, scale, file] = count if count > _NEGLIGIBLE_COUNT else 0


@kernel
def _follow_titles(last_request: FloatArray, in_reach: FloatArray, successor: FloatArray) -> FloatArray:
    """Count each viewer's next parts, one a slot, in the slots in which the viewer is in reach: [cells, slots, files].

    `last_request` [cells, users] and `successor` [cells, files] are as observed: file f shows as (f + 1) ÷ files, and
    none as 0.
    """
    cells, slots, users = in_reach.shape
    files = successor.shape[1]
    requests = np.zeros((cells, slots, files), np.float32)
    for cell in range(cells):
        for user in range(users):
            file = int(last_request[cell, user] * files + 0.5) - 1
            for slot in range(slots):
                if file >= 0:
                    file = int(successor[cell, file] * files + 0.5) - 1
                if file >= 0:
                    requests[cell, slot, file] += in_reach[cell, slot, user]
    return requests
