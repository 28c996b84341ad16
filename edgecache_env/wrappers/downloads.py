"""For queued fetching: how many downloads each cell starts."""

from typing import Any

import numpy as np
from gymnasium import spaces

from edgecache_env.errors import EdgeCacheError
from edgecache_env.planning.snapshot import Snapshot
from edgecache_env.scenario.settings import Scenario
from edgecache_env.simulation.placement import as_scores
from edgecache_env.support.arrays import Array, FloatArray, IntArray, Observation
from edgecache_env.support.compiled import kernel
from edgecache_env.wrappers.forms import Form
from edgecache_env.wrappers.swaps import TOP_VALUE, shown_values

OFFERS = 6
DOWNLOAD_FEATURES = ("files under way", "users in reach", "mean gain of the offers")
_USUAL = np.array([5, 7, 0.5])  # the amounts that show as 0


class Downloads(Form):
    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        if not scenario.is_queued:
            raise EdgeCacheError("DownloadActions needs fetching='queued'. Where fetching is instant, use SwapActions.")
        self.action_space = spaces.Box(-1, 1, (scenario.cells,))
        shape = (scenario.cells * len(DOWNLOAD_FEATURES),)
        self.observation_space = spaces.Dict({"downloads": spaces.Box(-TOP_VALUE, TOP_VALUE, shape)})

    def observe(self, observation: Observation) -> Observation:
        view, self._values = Snapshot(self.scenario, observation), shown_values(self.scenario, observation)
        self._kept = observation["wanted"] | observation["free_to_keep"]
        size = np.where(observation.get("file_known", 1), view.size_bytes, np.inf)
        self._offered, gains = _offer(self._values, self._kept, size, view.capacity_bytes)
        under_way = np.count_nonzero(observation["wanted"] > observation["placement"], axis=2)
        amounts = np.stack([under_way, np.count_nonzero(observation["link_rate"], axis=1), gains.mean(axis=2)], axis=2)
        features = (amounts / _USUAL - 1).clip(-TOP_VALUE, TOP_VALUE).astype(np.float32)
        return {"downloads": features.reshape(len(features), -1)}

    def scores(self, actions: Any) -> FloatArray:
        eagerness = as_scores(actions, self._offered.shape[:2])
        if np.isnan(eagerness).any():
            raise EdgeCacheError("The action holds a NaN.")
        return _scores(self._values, self._kept, self._offered, np.rint((eagerness.clip(-1, 1) + 1) * (OFFERS / 2)))


@kernel
def _offer(values: FloatArray, kept: Array, size: FloatArray, capacity: FloatArray) -> tuple[IntArray, FloatArray]:
    """Each cell's best other files, or −1, and what each gains over the file that it would push out."""
    copies, cells, files = values.shape
    offered, gains = np.full((copies, cells, OFFERS), -1), np.zeros((copies, cells, OFFERS), np.float32)
    own = np.empty(files, np.int64)
    for copy in range(copies):
        for cell in range(cells):
            value, best, gain = values[copy, cell], offered[copy, cell], gains[copy, cell]
            count, room = 0, capacity[copy, cell]
            for file in range(files):
                if kept[copy, cell, file]:
                    own[count], count, room = file, count + 1, room - size[copy, file]
                elif value[file] > gain[-1] and size[copy, file] <= capacity[copy, cell]:
                    place = OFFERS - 1
                    while place and value[file] > gain[place - 1]:
                        best[place], gain[place], place = best[place - 1], gain[place - 1], place - 1
                    best[place], gain[place] = file, value[file]
            going, gone = own[:count][np.argsort(value[own[:count]], kind="mergesort")], 0
            for place in range((best >= 0).sum()):
                room, lost = room - size[copy, best[place]], np.float32(0)
                while room < 0 and gone < count:
                    room, lost, gone = room + size[copy, going[gone]], value[going[gone]], gone + 1
                gain[place] -= lost
    return offered, gains


@kernel
def _scores(values: FloatArray, kept: Array, offered: IntArray, taken: FloatArray) -> FloatArray:
    """The environment keeps the most valuable that fit, and downloads the most valuable first."""
    scores = np.empty(values.shape, np.float32)
    for copy in range(len(values)):
        for cell in range(values.shape[1]):
            value, row, one = values[copy, cell], scores[copy, cell], np.float32(1)
            for file in range(len(row)):
                row[file] = np.float32(kept[copy, cell, file]) * (one - one / (one + one + abs(value[file])))
            for file in offered[copy, cell, : int(taken[copy, cell])]:
                if file >= 0:
                    row[file] = one - one / (one + one + value[file])
    return scores
