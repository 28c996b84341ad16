"""What one cell sees of the whole observation. As in PettingZoo, a cell is called an *agent* here."""

from collections.abc import Container, Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from edgecache_env.errors import EdgeCacheError, TwistError
from edgecache_env.planning import Snapshot, revealed_law
from edgecache_env.scenario.settings import Scenario
from edgecache_env.scenario.variation import longest_reach_by_cell
from edgecache_env.simulation.placement import as_scores
from edgecache_env.support.arrays import Array, FloatArray, Observation
from edgecache_env.support.compiled import count_bits, inner_kernel, kernel
from edgecache_env.twists.building import Additions
from edgecache_env.world.sampling import normalized
from edgecache_env.world.topology import distances

# Entries of the whole observation of which each cell sees its own row, and those that every cell sees whole.
_ENTRIES_BY_CELL = ("placement", "free_to_keep", "cell_demand", "cell_positions", "wanted", "download_progress")
_SHARED_ENTRIES = ("file_size", "file_successor", "file_known", "file_is_new", "user_is_new")

_NEARBY_REACHES = 2  # A user is nearby within this many times `reach_m`.
_MOST_AGENTS_NAMED = 5  # in an error

# Each number is a set of up to 64 users, with one bit for each.
UserSets = NDArray[np.uint64]
_USERS_PER_SET = 64


class LocalViews:
    """Splits an observation among the agents `cell_0`, `cell_1`, ..., and joins their actions.

    Args:
        raw_requests: also show each cell its own requests. It must then be given every observation, once and in turn.

    Attributes:
        agents: their names, in the order of the cells.
        observation_space: one agent's. docs/training.md explains the entries.
        action_space: one agent's, the scores [files].
    """

    def __init__(self, scenario: Scenario, raw_requests: bool = False) -> None:
        self._scenario = scenario
        self._requests = _RequestsByCell(scenario) if raw_requests else None
        self.agents = [f"cell_{cell}" for cell in range(scenario.cells)]
        self._agent_set = set(self.agents)

        shapes = _local_shapes(scenario)
        boxes: dict[str, Any] = {name: spaces.Box(0, 1, shape) for name, shape in shapes.items()}
        if self._requests:
            boxes |= self._requests.spaces
        twists_rows, twists_shared = _entries_of_twists(scenario, taken=boxes)
        self.observation_space = spaces.Dict(boxes | twists_rows | twists_shared)
        self.action_space = spaces.Box(-1, 1, (scenario.files,))
        self._entries = tuple(self.observation_space)
        self._entries_by_cell = [name for name in _ENTRIES_BY_CELL if name in shapes]
        self._shared_entries = [name for name in _SHARED_ENTRIES if name in shapes] + list(twists_shared)
        self._row_shapes = {name: box.shape for name, box in twists_rows.items()}  # of the twists' entries

    def scores(self, actions: Mapping[str, Any]) -> FloatArray:
        """The agents' actions as one action for the whole environment, [cells, files]."""
        if actions.keys() != self._agent_set:
            self.check_agents(actions, "action")
        rows = [actions[agent] for agent in self.agents]
        files = self._scenario.files
        try:
            return as_scores(rows, (len(rows), files))
        except EdgeCacheError:  # Row by row, the error speaks of one agent's action.
            return np.array([as_scores(row, (files,)) for row in rows])

    def check_agents(self, given: Mapping[str, Any], what: str) -> None:
        """Refuse a dict whose keys are not exactly the agents. `what` names its values, for the error."""
        missing_or_unknown = sorted(str(key) for key in set(given) ^ self._agent_set)
        if missing_or_unknown:
            named = ", ".join(missing_or_unknown[:_MOST_AGENTS_NAMED])
            raise EdgeCacheError(f"Give one {what} for each of cell_0 to {self.agents[-1]}; check {named}.")

    def observe(self, whole: Observation) -> dict[str, Observation]:
        """Each agent's observation, by its name."""
        stacked = self.stacked(whole)
        # A strict zip would look for each array's end, which costs as much as its rows.
        rows_by_cell = zip(*stacked.values())  # noqa: B905
        return {agent: dict(zip(stacked, rows)) for agent, rows in zip(self.agents, rows_by_cell)}  # noqa: B905

    def stacked(self, whole: Observation) -> Observation:
        """All the agents' observations as one, with the cell as each entry's first axis. The arrays are new."""
        scenario = self._scenario
        stacked = {name: whole[name].astype(np.float32) for name in self._entries_by_cell}
        for name in self._shared_entries:
            stacked[name] = whole[name][None].astype(np.float32).repeat(scenario.cells, 0)
        for name, shape in self._row_shapes.items():
            stacked[name] = whole[name].astype(np.float32).reshape(scenario.cells, *shape)
        stacked["held_nearby"] = _held_nearby(whole["link_rate"], whole["placement"])
        stacked["link_rate"] = whole["link_rate"].T.copy()
        stacked["backhaul_rate"] = whole["backhaul_rate"].T.copy()
        stacked["capacity"] = whole["capacity"][:, None].astype(np.float32)
        if scenario.reveal_popularity:
            law = revealed_law(Snapshot(scenario, whole))
            in_reach = whole["link_rate"] > 0
            stacked["popularity"] = normalized(law.weighted(in_reach)).astype(np.float32)
        if "user_nearby" in self._entries:
            stacked |= self._nearby_user_entries(whole)
        if self._requests:
            stacked |= self._requests.observe(whole)
        return {name: stacked[name] for name in self._entries}

    def _nearby_user_entries(self, whole: Observation) -> dict[str, FloatArray]:
        """The entries about users, [cells, users, ...]. A cell sees those in or next to its reach, and 0 for others."""
        scenario = self._scenario
        snapshot = Snapshot(scenario, whole)
        nearby_m = _NEARBY_REACHES * longest_reach_by_cell(scenario)[:, None]
        is_close = distances(snapshot.cell_positions, snapshot.user_positions) <= nearby_m
        in_reach = whole["link_rate"].T > 0
        present = whole.get("user_present", np.float32(1))
        nearby: FloatArray = (is_close | in_reach) * present  # a mask of 0 and 1, which is itself an entry

        entries = {"user_nearby": nearby}
        if scenario.mobility == "streets":
            entries["user_positions"] = nearby[..., None] * whole["user_positions"]
            entries["user_velocity"] = nearby[..., None] * whole["user_velocity"]
        if scenario.demand == "sessions":
            # Unused places among the requests have user −1, and so land in one spare place at the end.
            last_request = np.zeros(scenario.users + 1, np.float32)
            last_request[snapshot.numbers("request_user", scenario.users)] = whole["served_file"]
            entries["last_request"] = nearby * last_request[: scenario.users]
        return entries


class _RequestsByCell:
    """Shows each cell the last slot's requests of the users whose home it was. In all other places it shows −1."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._last_home = np.full(scenario.users, -1)  # An observation has the coming slot's links, not the last one's.
        requests = max(scenario.max_requests, 1)
        self.spaces = {
            "request_user": spaces.Box(-1, scenario.users - 1, (requests,), np.int64),
            "request_files": spaces.Box(-1, scenario.files - 1, (requests, scenario.flexibility), np.int64),
        }

    def observe(self, whole: Observation) -> Observation:
        """The two entries, with the cell as first axis."""
        scenario = self._scenario
        snapshot = Snapshot(scenario, whole)
        user = snapshot.numbers("request_user", scenario.users).astype(np.int64)
        files = snapshot.numbers("request_files", scenario.files).astype(np.int64)
        is_own = (user >= 0) & (self._last_home[user] == np.arange(scenario.cells)[:, None])
        self._last_home = snapshot.fastest_cell
        return {"request_user": np.where(is_own, user, -1), "request_files": np.where(is_own[..., None], files, -1)}


def _entries_of_twists(
    scenario: Scenario, taken: Container[str]
) -> tuple[dict[str, spaces.Box], dict[str, spaces.Box]]:
    """One agent's spaces for the twists' entries: those of which it sees its own row, and those that it sees whole."""
    additions = Additions.of(scenario)
    rows: dict[str, spaces.Box] = {}
    shared: dict[str, spaces.Box] = {}
    for name, box in additions.entries.items():
        low = box.low.astype(np.float32)
        high = box.high.astype(np.float32)
        if name in additions.shared_entries:
            shared[name] = spaces.Box(low, high, shape=box.shape)
        elif box.shape and box.shape[0] == scenario.cells:
            # All agents have one space. A row of one number has the shape [1], as `capacity` does.
            rows[name] = spaces.Box(np.atleast_1d(low.min(axis=0)), np.atleast_1d(high.max(axis=0)))
        else:
            continue
        if name in taken:
            raise TwistError(f"A twist has {name!r} in `entries`, but per-cell agents have an entry of that name.")
    return rows, shared


def _local_shapes(scenario: Scenario) -> dict[str, tuple[int, ...]]:
    """The shape of each entry of one agent's observation."""
    by_file = (scenario.files,)
    by_user = (scenario.users,)
    shapes: dict[str, tuple[int, ...]] = {
        "placement": by_file,
        "free_to_keep": by_file,
        "cell_demand": by_file,
        "held_nearby": by_file,
        "file_size": by_file,
        "link_rate": by_user,
        "backhaul_rate": (scenario.servers,),
        "cell_positions": (2,),
        "capacity": (1,),
    }
    if scenario.reveal_popularity:
        shapes["popularity"] = by_file
    if scenario.is_queued:
        shapes["wanted"] = by_file
        shapes["download_progress"] = by_file
    if scenario.is_rolling:
        shapes["file_known"] = by_file
        shapes["file_is_new"] = by_file
    if scenario.has_histories:
        shapes["user_is_new"] = by_user
    if scenario.demand == "sessions":
        shapes["file_successor"] = by_file
        shapes["last_request"] = by_user
        shapes["user_nearby"] = by_user
    if scenario.mobility == "streets":
        shapes["user_positions"] = (scenario.users, 2)
        shapes["user_velocity"] = (scenario.users, 2)
        shapes["user_nearby"] = by_user
    return shapes


@kernel
def _held_nearby(link_rate: FloatArray, placement: Array) -> FloatArray:
    """The share of each cell's users who can reach the file in another cell, [cells, files].

    A cell's users are those in its reach. They are taken 64 at a time, so that a set of them is the bits of a number.

    Args:
        link_rate: 0 out of reach, [users, cells].
        placement: 0 or 1, [cells, files].
    """
    cells, files = placement.shape
    share = np.zeros((cells, files), np.float32)  # It holds counts of users until the end.
    user_count = np.zeros(cells, np.float32)
    for first_user in range(0, len(link_rate), _USERS_PER_SET):
        in_reach = _users_in_reach(link_rate[first_user : first_user + _USERS_PER_SET])
        reach_one_copy = np.zeros(files, np.uint64)
        reach_two_copies = np.zeros(files, np.uint64)
        _mark_reached_copies(in_reach, placement, reach_one_copy, reach_two_copies)
        for cell in range(cells):
            own_users = in_reach[cell]
            user_count[cell] += count_bits(own_users)
            for file in range(files):
                # Both are read before the choice, so that the loop compiles to vector instructions.
                one = reach_one_copy[file]
                two = reach_two_copies[file]
                # If this cell holds the file, its users reach that copy, so another is their second.
                reach_another = two if placement[cell, file] else one
                share[cell, file] += np.float32(count_bits(own_users & reach_another))
    for cell in range(cells):
        for file in range(files):
            share[cell, file] /= max(user_count[cell], np.float32(1))
    return share


@kernel
def _users_in_reach(link_rate: FloatArray) -> UserSets:
    """The set of users in each cell's reach, [cells], from the rates of up to 64 users, [users, cells]."""
    users, cells = link_rate.shape
    in_reach = np.zeros(cells, np.uint64)
    for user in range(users):
        for cell in range(cells):
            in_reach[cell] |= np.uint64(link_rate[user, cell] > 0) << np.uint64(user)
    return in_reach


@inner_kernel
def _mark_reached_copies(in_reach: UserSets, placement: Array, one_copy: UserSets, two_copies: UserSets) -> None:
    """Fill in, for each file, the users who reach at least one copy of it, and those who reach at least two."""
    cells, files = placement.shape
    for cell in range(cells):
        for file in range(files):
            # A product stands in for `if`, so that the loop compiles to vector instructions.
            served_here = in_reach[cell] * np.uint64(placement[cell, file])
            served_before = one_copy[file]
            two_copies[file] |= served_before & served_here
            one_copy[file] = served_before | served_here
