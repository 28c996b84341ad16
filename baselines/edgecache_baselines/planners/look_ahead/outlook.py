"""Each cell's expected requests in each of the next slots, from where users will be and what they will ask for."""

from typing import NamedTuple

import numpy as np

from edgecache_baselines.planners.look_ahead.travel import Visits
from edgecache_baselines.planners.look_ahead.viewing import Tastes
from edgecache_env import Snapshot
from edgecache_env.support.arrays import FloatArray, IntArray
from edgecache_env.support.compiled import kernel


class Outlook(NamedTuple):
    """Slot 0 is the coming one. A request counts for its user's fastest cell.

    Attributes:
        requests: expected, [slots, cells, files].
        quiet: the chance of none, [slots, cells, files].
        later: the expected requests in any slot after those, [cells, files].
    """

    requests: FloatArray
    quiet: FloatArray
    later: FloatArray

    @classmethod
    def of(cls, visits: Visits, tastes: Tastes, slots_ahead: int, usual_load: FloatArray) -> "Outlook":
        """`usual_load` is the long-run requests a slot from each row's users, [cells, rows]."""
        home = visits.links.fastest_cell
        return cls(*_expect(visits.user, visits.slot, visits.chance, home, *tastes, usual_load, slots_ahead + 1))


class UsualLoad:
    """The mean so far of each cell's requests from each row's users, [cells, rows]."""

    def __init__(self) -> None:
        self._mean: FloatArray | float = 0.0
        self._slots = 0

    def update(self, snapshot: Snapshot, tastes: Tastes) -> FloatArray:
        now = np.zeros((snapshot.scenario.cells + 1, tastes.laws.shape[1]))  # The last takes those out of reach.
        np.add.at(now, (snapshot.fastest_cell, tastes.row), tastes.activity)
        self._slots += 1
        self._mean = self._mean + (now[:-1] - self._mean) / self._slots
        return np.asarray(self._mean)


def laws_by_slot(tastes: Tastes, slots_ahead: int) -> FloatArray:
    """Each user's chance of asking for each file, [slots, users, files]: the outlook if each had a cell alone."""
    users = len(tastes.row)
    slot, user = np.divmod(np.arange((slots_ahead + 1) * users), users)
    once = 1 / np.maximum(tastes.activity[user], 1e-9)
    return _expect(user, slot, once, user, *tastes, np.zeros((users, tastes.laws.shape[1])), slots_ahead + 1)[0]


@kernel
def _expect(
    users: IntArray,
    slot_of: IntArray,
    chances: FloatArray,
    home: IntArray,
    last: IntArray,
    successor: IntArray,
    go_on: FloatArray,
    laws: FloatArray,
    row: IntArray,
    activity: FloatArray,
    usual_load: FloatArray,
    slots: int,
) -> tuple[FloatArray, FloatArray, FloatArray]:
    (cells, rows), files = usual_load.shape, laws.shape[2]
    requests, quiet = np.zeros((slots, cells, files), np.float32), np.ones((slots, cells, files), np.float32)
    by_law = np.zeros((slots + 1, cells, len(laws), rows), np.float32)
    for visit, user in enumerate(users):
        slot, cell, weight, file = slot_of[visit], home[visit], chances[visit] * activity[user], last[user]
        if cell < 0:
            continue
        if file < 0:
            by_law[slot, cell, 0, row[user]] += weight
            continue
        earlier = min(int(slot * activity[user] + 0.5), slots - 1)  # requests that the user makes before this one
        for since in range(earlier, -1, -1):
            if file >= 0:
                by_law[slot, cell, 1 + since, row[user]] += weight * (1 - go_on[file])
                weight, file = weight * go_on[file], successor[file]
        if file >= 0:
            requests[slot, cell, file] += weight
            quiet[slot, cell, file] *= max(1 - weight, 0.0)

    by_law[slots, :, 0] = usual_load
    later, one, half = np.zeros((cells, files), np.float32), np.float32(1), np.float32(0.5)
    for slot in range(slots + 1):
        for cell in range(cells):
            spread = later[cell]
            spread[:] = 0
            for law in range(len(laws)):
                for group in range(rows):
                    share, chance = by_law[slot, cell, law, group], laws[law, group]
                    for file in range(files if share else 0):
                        spread[file] += share * chance[file]
            for file in range(files if slot < slots else 0):
                requests[slot, cell, file] += spread[file]
                quiet[slot, cell, file] /= one + spread[file] * (one + half * spread[file])  # about e^−x
    return requests, quiet, later
