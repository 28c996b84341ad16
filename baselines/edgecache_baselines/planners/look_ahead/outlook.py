"""Each cell's expected requests in each of the next slots, from where users will be and what they will ask for."""

from typing import NamedTuple

import numpy as np

from edgecache_baselines.planners.look_ahead.travel import Visits
from edgecache_baselines.planners.look_ahead.viewing import RequestModel
from edgecache_env import Snapshot
from edgecache_env.support.arrays import FloatArray, IntArray
from edgecache_env.support.compiled import inner_kernel, kernel

_LEAST_ACTIVITY = 1e-9  # keeps a division finite


class Outlook(NamedTuple):
    """A forecast of the requests at each cell. Slot 0 is the coming one, and a request counts for its user's home.

    Attributes:
        requests: the expected requests for each file, [slots, cells, files].
        quiet: the chance that no one asks for the file, [slots, cells, files].
        later: the expected requests in each slot after those, [cells, files].
    """

    requests: FloatArray
    quiet: FloatArray
    later: FloatArray

    @classmethod
    def of(cls, visits: Visits, tastes: RequestModel, slots_ahead: int, usual_load: FloatArray) -> "Outlook":
        """The forecast for the coming slot and `slots_ahead` more. `usual_load` is from `UsualLoad`, [cells, rows]."""
        requests, quiet = _forecast(
            tastes,
            user=visits.user,
            slot=visits.slot,
            chance=visits.chance,
            home=visits.links.fastest_cell,
            slots=slots_ahead + 1,
            cells=len(usual_load),
        )
        return cls(requests, quiet, later=_long_run_requests(usual_load, tastes.laws))


class UsualLoad:
    """A running mean of the requests that each cell gets in a slot from each row of `RequestModel.laws`."""

    def __init__(self) -> None:
        self._mean: FloatArray | float = 0.0
        self._slots = 0

    def update(self, snapshot: Snapshot, tastes: RequestModel) -> FloatArray:
        """Count the coming slot's expected requests, and return the mean so far, [cells, rows]."""
        cells = snapshot.scenario.cells
        rows = tastes.laws.shape[1]
        load = np.zeros((cells + 1, rows))  # Users out of all reach have the home −1, and land in the extra last place.
        np.add.at(load, (snapshot.fastest_cell, tastes.row), tastes.activity)
        self._slots += 1
        self._mean = self._mean + (load[:cells] - self._mean) / self._slots
        return np.asarray(self._mean)


def laws_by_slot(tastes: RequestModel, slots_ahead: int) -> FloatArray:
    """The chance that a user's request in each slot is for each file, [1 + slots_ahead, users, files].

    It is the forecast for a network in which each user has a cell alone, and asks once in every slot.
    """
    users = len(tastes.row)
    slots = slots_ahead + 1
    slot, user = np.divmod(np.arange(slots * users), users)
    # A visit brings chance × activity requests, which this makes 1.
    chance = 1 / np.maximum(tastes.activity[user], _LEAST_ACTIVITY)
    requests, _ = _forecast(tastes, user=user, slot=slot, chance=chance, home=user, slots=slots, cells=users)
    return requests


def _forecast(
    tastes: RequestModel, user: IntArray, slot: IntArray, chance: FloatArray, home: IntArray, slots: int, cells: int
) -> tuple[FloatArray, FloatArray]:
    """`Outlook.requests` and `Outlook.quiet`, from each visit's user, slot, chance and home.

    A request is of one of two kinds. If the user has gone on through the title ever since the last request seen, it
    is for one known file. Otherwise its file is drawn from one of `tastes.laws`. Those of the second kind are summed
    by law first, so that each law is spread over the files once for a cell, and not once for a visit.
    """
    law_count, rows, files = tastes.laws.shape
    requests = np.zeros((slots, cells, files), np.float32)
    quiet = np.ones((slots, cells, files), np.float32)
    requests_by_law = np.zeros((slots, cells, law_count, rows), np.float32)
    _add_visits(
        visit_user=user,
        visit_slot=slot,
        visit_chance=chance,
        visit_home=home,
        last_file=tastes.last,
        successor=tastes.successor,
        go_on=tastes.go_on,
        row=tastes.row,
        activity=tastes.activity,
        requests=requests,
        quiet=quiet,
        requests_by_law=requests_by_law,
    )
    _add_drawn_requests(requests_by_law, tastes.laws, requests, quiet)
    return requests, quiet


@kernel
def _add_visits(
    visit_user: IntArray,
    visit_slot: IntArray,
    visit_chance: FloatArray,
    visit_home: IntArray,
    last_file: IntArray,
    successor: IntArray,
    go_on: FloatArray,
    row: IntArray,
    activity: FloatArray,
    requests: FloatArray,
    quiet: FloatArray,
    requests_by_law: FloatArray,
) -> None:
    """Enter each visit's requests: for a known file in `requests` and `quiet`, and otherwise in `requests_by_law`.

    `requests_by_law` is [slots, cells, laws, rows]. As in `RequestModel.laws`, law 0 is the long-run one, and law 1 + n
    is that of the n-th request after a fresh pick.
    """
    slots = len(requests)
    for visit, user in enumerate(visit_user):
        slot = visit_slot[visit]
        cell = visit_home[visit]
        if cell < 0:
            continue
        expected = visit_chance[visit] * activity[user]
        file = last_file[user]
        if file < 0:
            requests_by_law[slot, cell, 0, row[user]] += expected
            continue

        # Step through the user's requests from the next one to this visit's. At each, the user either leaves the
        # title for a fresh pick, or goes on to its next part. `expected` keeps the share that has always gone on.
        requests_before = min(int(slot * activity[user] + 0.5), slots - 1)
        for requests_to_go in range(requests_before, -1, -1):
            requests_by_law[slot, cell, 1 + requests_to_go, row[user]] += expected * (1 - go_on[file])
            expected *= go_on[file]
            file = successor[file]
            if file < 0:  # The title has ended.
                break
        if file >= 0:
            requests[slot, cell, file] += expected
            quiet[slot, cell, file] *= max(1 - expected, 0.0)


@kernel
def _add_drawn_requests(requests_by_law: FloatArray, laws: FloatArray, requests: FloatArray, quiet: FloatArray) -> None:
    """Enter in `requests` and `quiet` the requests whose files are drawn from `laws`.

    They are taken as Poisson. So if x are expected, the chance of none is e^−x, or about 1 ÷ (1 + x + x²/2).
    """
    slots, cells, files = requests.shape
    expected = np.empty(files, np.float32)
    one = np.float32(1)  # Plain literals would turn the arithmetic into doubles.
    half = np.float32(0.5)
    for slot in range(slots):
        for cell in range(cells):
            expected[:] = 0
            for law in range(len(laws)):
                _spread_over_files(requests_by_law[slot, cell, law], laws[law], out=expected)
            # With one loop for each row, both use vector instructions.
            cell_requests = requests[slot, cell]
            cell_quiet = quiet[slot, cell]
            for file in range(files):
                cell_requests[file] += expected[file]
            for file in range(files):
                cell_quiet[file] /= one + expected[file] * (one + half * expected[file])


@kernel
def _long_run_requests(usual_load: FloatArray, laws: FloatArray) -> FloatArray:
    """`Outlook.later`: each cell's usual load, spread over the files by the long-run law."""
    load = usual_load.astype(np.float32)
    later = np.zeros((len(load), laws.shape[2]), np.float32)
    for cell in range(len(load)):
        _spread_over_files(load[cell], laws[0], out=later[cell])
    return later


@inner_kernel
def _spread_over_files(requests_by_row: FloatArray, law: FloatArray, out: FloatArray) -> None:
    """Add to `out` [files] the requests of each row [rows], shared out by that row of `law` [rows, files]."""
    for row in range(len(requests_by_row)):
        requests = requests_by_row[row]
        if requests != 0:
            for file in range(len(out)):
                out[file] += requests * law[row, file]
