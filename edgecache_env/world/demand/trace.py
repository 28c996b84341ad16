"""Demand that replays a window of a trace. A *row* is a request's index in the whole trace."""

import numpy as np
from numpy.random import Generator

from edgecache_env.data.records import Trace
from edgecache_env.loading.setup import Setup
from edgecache_env.support.arrays import Array, BoolArray, FloatArray, IntArray
from edgecache_env.world.demand.rolling import RollingCatalog
from edgecache_env.world.parts import Requests, Site
from edgecache_env.world.sampling import permutation
from edgecache_env.world.topology import distances


class Replay:
    """Demand that replays the window of the trace that the seed picks. A fixed catalog is renumbered at random.

    Attributes:
        catalog: the files' `size_bytes` and `server` as the episode starts, where the trace decides them.
        constants: entries of the observation that last the episode; see `world.models`.
    """

    def __init__(self, setup: Setup, seed: int, rng: Generator) -> None:
        assert setup.trace
        scenario = setup.scenario
        trace = setup.trace.trace
        self._scenario = scenario
        self._cut = setup.trace
        self._borders = setup.row_borders(seed)
        self._next_slot = 0
        self._file_sizes = trace.size if scenario.trace_sizes else None
        self._rolling: RollingCatalog | None = None
        self.catalog: dict[str, Array] = {}
        self.constants: dict[str, Array] = {}

        if scenario.is_rolling:
            window = slice(self._borders[0], self._borders[-1])
            sizes = None if self._file_sizes is None else _rolling_sizes(setup, window)
            self._rolling = RollingCatalog(scenario, trace.file[window], sizes, rng, hindsight=setup.hindsight)
            self.catalog = self._rolling.at_start
            self.constants = {"file_known": self._rolling.known_at_start}
        else:
            numbers = permutation(rng, scenario.files)
            # The extra last entry stands for every file outside the catalog.
            self._number_of_file = np.append(numbers, -1)
            if self._file_sizes is not None:
                self.catalog = {"size_bytes": self._file_sizes[np.argsort(numbers)]}

    def requests(self, slots: int) -> Requests:
        rows, is_request = self._next_rows(slots)
        user = np.where(is_request, self._users_of(rows), -1)
        cell = self._cells_of(rows)
        if self._rolling:
            index_in_window = np.where(is_request, rows - self._borders[0], -1)
            numbered = self._rolling.number(index_in_window)
            return Requests(
                user,
                numbered.number[..., None],
                size_bytes=numbered.size_bytes,
                cell=cell,
                is_new=numbered.is_new,
                server=numbered.server,
            )
        file = self._cut.trace.file[rows]
        number = self._number_of_file[np.minimum(file, self._scenario.files)]
        size_bytes = None if self._file_sizes is None else self._file_sizes[file]
        return Requests(user, number[..., None], size_bytes=size_bytes, cell=cell)

    def _next_rows(self, slots: int) -> tuple[IntArray, BoolArray]:
        """The rows of the next slots, padded with 0, and which of them are not padding; both [slots, max_requests]."""
        scenario = self._scenario
        border_slots = np.arange(self._next_slot, self._next_slot + slots + 1)
        self._next_slot += slots
        borders = self._borders[np.minimum(border_slots, scenario.slots)]  # The slot past the episode is empty.
        starts = borders[:-1, None]
        ends = borders[1:, None]
        rows = starts + np.arange(scenario.max_requests)
        is_request = rows < ends
        return np.where(is_request, rows, 0), is_request

    def _users_of(self, rows: IntArray) -> IntArray:
        """The scenario's user for each row. Where the trace names no users, they take turns."""
        cut = self._cut
        if cut.user is None or cut.trace.user is None:
            return rows % self._scenario.users
        return cut.user[cut.trace.user[rows]]

    def _cells_of(self, rows: IntArray) -> IntArray | None:
        """The scenario's cell for each row, or None where the trace has no cells or they are ignored."""
        cut = self._cut
        if cut.cell is None or cut.trace.cell is None:
            return None
        return cut.cell[cut.trace.cell[rows]]


def _rolling_sizes(setup: Setup, window: slice) -> FloatArray:
    """The bytes of each request of a window. A file whose size has not been given yet has the mean size."""
    assert setup.trace
    if setup.hindsight_sizes is not None:
        return setup.hindsight_sizes
    if setup.has_earlier_sizes:
        return _earlier_sizes(setup.trace.trace, window, setup.hindsight)
    known = setup.trace.trace.sizes_of(window)
    return np.where(np.isnan(known), setup.scenario.file_bytes, known)


def _earlier_sizes(trace: Trace, window: slice, hindsight: bool) -> FloatArray:
    """The same for a stored run that `has_earlier_sizes`."""
    assert trace.size is not None
    files = trace.file[window]
    given = trace.given_sizes(window)
    sizes = np.where(np.isnan(given), trace.size[files], given)
    if not hindsight:
        return sizes
    _, first_request, file_index = np.unique(files, return_index=True, return_inverse=True)
    return np.asarray(sizes[first_request[file_index]])


def build(setup: Setup, seed: int, site: Site, rng: Generator) -> Replay:
    return Replay(setup, seed, rng)


def reassign_users(
    requests: Requests,
    present: BoolArray,
    link_rate: FloatArray,
    user_positions: FloatArray,
    cell_positions: FloatArray,
) -> IntArray:
    """A user who can make each of a trace's requests, since none may be dropped; [slots, max_requests].

    A request whose user is away goes to one who is there. A request with a cell goes to a user whose home
    that cell is, or else to the nearest user.

    Args:
        present: [slots, users].
        link_rate: bit/s, [slots, users, cells].
        user_positions: metres, [slots, users, 2].
        cell_positions: metres, [cells, 2].
    """
    users = requests.user.copy()
    for slot, user in enumerate(users):  # `user` is a view, so writing to it changes `users`.
        present_users = np.flatnonzero(present[slot])
        if not len(present_users):
            continue
        is_request = user >= 0
        away = is_request & ~present[slot, user]
        user[away] = present_users[user[away] % len(present_users)]
        if requests.cell is None:
            continue

        request_cell = requests.cell[slot]
        in_reach = link_rate[slot].any(axis=1)
        home = np.where(in_reach, link_rate[slot].argmax(axis=1), -1)
        at_wrong_cell = is_request & (home[user] != request_cell)
        for cell in np.unique(request_cell[at_wrong_cell]):
            candidates = np.flatnonzero(home == cell)
            if not len(candidates):
                distance = distances(cell_positions[cell, None], user_positions[slot, present_users])
                candidates = present_users[distance.argmin(axis=1)]
            moved = at_wrong_cell & (request_cell == cell)
            user[moved] = candidates[user[moved] % len(candidates)]
    return users
