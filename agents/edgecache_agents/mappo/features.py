"""What a cell knows of each file, from its own observations alone."""

from typing import NamedTuple

import numpy as np

from edgecache_env import Scenario
from edgecache_env.scenario.units import Units
from edgecache_env.support.arrays import FloatArray, IntArray, Observation
from edgecache_env.support.compiled import kernel

_DECAYS = np.array([0.5 ** (1 / slots) for slots in (0.7, 2.0, 8.0, 100.0)], np.float32)
_URGENCY = np.array([6, 6, 5, 4, 3], np.float32)  # Coming requests must not be crowded off the list by past ones.
_SLOTS_AHEAD = len(_URGENCY)
WHOLE, WANTED, FREE, NEARBY, SIZE, MISSES, LOAD, QUEUED, WAS_NEARBY, UNCOVERED, _COUNTS = range(11)
_COMING = _COUNTS + len(_DECAYS)
FEATURES = _COMING + _SLOTS_AHEAD


class Seen(NamedTuple):
    """For some cells.

    Attributes:
        features: of every file, [cells, `FEATURES`, files].
        listed: the files that a cell chooses among: those it has, and those most asked for or expected. [cells, n].
    """

    features: FloatArray
    listed: IntArray

    def of_listed(self) -> FloatArray:
        """[cells, n, `FEATURES`]."""
        return self.features[np.arange(len(self.listed))[:, None], :, self.listed]


class CellMemory:
    """Follows any number of cells through an episode. Nothing passes from one to another."""

    def __init__(self, scenario: Scenario, cells: int) -> None:
        s = self._scenario = scenario
        self._units = Units.of(s)
        self._demand, self._misses, self._nearby = np.zeros((3, cells, s.files), np.float32)
        self._counts = np.zeros((cells, len(_DECAYS), s.files), np.float32)

    def see(self, own: Observation) -> Seen:
        """`own` has the cells' observations, stacked."""
        s, units, (cells, files) = self._scenario, self._units, self._demand.shape
        if s.is_rolling:
            kept = own["file_is_new"] == 0
            self._nearby *= kept
            self._demand, self._misses, self._counts = (
                self._demand * kept,
                self._misses * kept,
                self._counts * kept[:, None],
            )
        _count(self._demand, own["cell_demand"], self._counts)
        self._demand, self._misses = (
            own["cell_demand"],
            0.7 * self._misses * (self._misses > 1e-6) + own["free_to_keep"],
        )

        out = np.zeros((cells, FEATURES, files), np.float32)
        out[:, WHOLE], out[:, WANTED] = own["placement"], own["wanted" if s.is_queued else "placement"]
        out[:, FREE], out[:, NEARBY], out[:, MISSES] = own["free_to_keep"], own["held_nearby"], np.sqrt(self._misses)
        size = own["file_size"] * np.float32(units.size)
        out[:, SIZE], out[:, QUEUED] = size / size.mean(axis=1, keepdims=True), s.is_queued
        load = self._counts[:, 1].sum(axis=1, keepdims=True)
        out[:, LOAD], out[:, _COUNTS:_COMING] = load / (load + 20), 2 * np.sqrt(self._counts / (self._counts + 8))
        out[:, WAS_NEARBY], out[:, UNCOVERED] = self._nearby, out[:, _COUNTS + 1] * (1 - own["held_nearby"])
        self._nearby[:] = 0.7 * self._nearby * (self._nearby > 1e-6) + 0.3 * own["held_nearby"]
        if s.demand == "sessions":
            _expect(*self._viewers(own), own["file_successor"], out[:, _COMING:])

        room = int((own["capacity"] * units.capacity / size.mean(axis=1, keepdims=True)).max() + 0.5)
        appeal = 100 * out[:, WANTED] + out[:, FREE] + out[:, _COUNTS:_COMING].sum(axis=1) + _URGENCY @ out[:, _COMING:]
        count = min(files, room + room // 2 + 16)
        return Seen(out, np.argsort(-appeal, axis=1, kind="stable")[:, :count])

    def _viewers(self, own: Observation) -> tuple[FloatArray, FloatArray]:
        """Each user's last request, and whether the user is in reach in each of the next slots, if none turns."""
        in_reach = np.repeat(own["link_rate"][:, None] > 0, _SLOTS_AHEAD, axis=1)
        if "user_velocity" in own:
            place = (own["user_positions"] - own["cell_positions"][:, None]) * self._units.area
            step = (2 * own["user_velocity"] - 1) * self._units.step
            later = place[:, None] + np.arange(1, _SLOTS_AHEAD, dtype=np.float32)[:, None, None] * step[:, None]
            in_reach[:, 1:] = later[..., 0] ** 2 + later[..., 1] ** 2 <= self._scenario.ends("reach_m")[-1] ** 2
        return own["last_request"], in_reach.astype(np.float32)


@kernel
def _count(before: FloatArray, now: FloatArray, counts: FloatArray) -> None:
    """Add the last slot's requests, which `cell_demand` shows only in a sum that is discounted and scaled.

    The files that no one asked for all shrank by one factor, and the least that another grew by is one request.
    """
    for cell in range(len(now)):
        factor, one = np.inf, np.inf
        for file in range(now.shape[1]):
            if before[cell, file] > 1e-9:
                factor = min(factor, now[cell, file] / before[cell, file])
        grown = now[cell] - min(factor, 2.0) * before[cell]
        for growth in grown:
            one = min(one, growth) if growth > 1e-5 else one
        for scale in range(len(_DECAYS)):
            for file in range(now.shape[1]):
                count = counts[cell, scale, file] * _DECAYS[scale] + np.rint(grown[file] / one)
                counts[cell, scale, file] = count if count > 1e-9 else 0


@kernel
def _expect(last_request: FloatArray, in_reach: FloatArray, successor: FloatArray, out: FloatArray) -> None:
    """The requests in each of the next slots if every viewer watched on, [cells, slots, files]."""
    files = successor.shape[1]
    for cell in range(len(out)):
        for user in range(last_request.shape[1]):
            file = int(last_request[cell, user] * files + 0.5) - 1
            for slot in range(out.shape[1]):
                file = int(successor[cell, file] * files + 0.5) - 1 if file >= 0 else -1
                if file >= 0:
                    out[cell, slot, file] += in_reach[cell, slot, user]
