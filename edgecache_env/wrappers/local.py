"""What one cell sees of the whole observation."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from edgecache_env.errors import EdgeCacheError
from edgecache_env.planning import Snapshot, revealed_law
from edgecache_env.scenario.settings import Scenario
from edgecache_env.simulation.placement import as_scores
from edgecache_env.support.arrays import Array, FloatArray, Observation
from edgecache_env.support.compiled import count_bits, kernel
from edgecache_env.world.sampling import normalized
from edgecache_env.world.topology import distances

_OWN_ROWS = ("placement", "free_to_keep", "cell_demand", "cell_positions", "wanted", "download_progress")
_BY_FILE = ("file_size", "file_successor", "file_known", "file_is_new")
_NEARBY = 2  # times `reach_m`


class LocalViews:
    """Splits an observation among the agents `cell_0`, `cell_1`, ..., and joins their actions."""

    def __init__(self, scenario: Scenario) -> None:
        s = self._scenario = scenario
        self.agents = [f"cell_{cell}" for cell in range(s.cells)]
        by_file = ["placement", "free_to_keep", "cell_demand", "held_nearby", "file_size"]
        by_file += ["popularity"] * s.reveal_popularity + ["wanted", "download_progress"] * s.is_queued
        by_file += ["file_known", "file_is_new"] * s.is_rolling
        lengths = dict.fromkeys(by_file, s.files)
        lengths |= {"link_rate": s.users, "backhaul_rate": s.servers, "cell_positions": 2, "capacity": 1}
        if s.demand == "sessions":
            lengths |= {"file_successor": s.files, "last_request": s.users, "user_nearby": s.users}
        shapes: dict[str, tuple[int, ...]] = {name: (length,) for name, length in lengths.items()}
        if s.mobility == "streets":
            shapes |= {"user_positions": (s.users, 2), "user_velocity": (s.users, 2), "user_nearby": (s.users,)}
        self.observation_space = spaces.Dict({name: spaces.Box(0, 1, shape) for name, shape in shapes.items()})
        self.action_space = spaces.Box(-1, 1, (s.files,))
        self._names = tuple(self.observation_space)
        self._own_rows, self._by_file = ([name for name in kind if name in shapes] for kind in (_OWN_ROWS, _BY_FILE))
        self._agent_set = set(self.agents)

    def scores(self, actions: Mapping[str, Any]) -> FloatArray:
        if actions.keys() != self._agent_set:
            self.check_agents(actions, "action")
        rows, files = [actions[agent] for agent in self.agents], self._scenario.files
        try:
            return as_scores(rows, (len(rows), files))
        except EdgeCacheError:  # Row by row, the error speaks of one agent's action.
            return np.array([as_scores(row, (files,)) for row in rows])

    def check_agents(self, given: Mapping[str, Any], what: str) -> None:
        if odd := sorted(map(str, set(given) ^ set(self.agents))):
            raise EdgeCacheError(
                f"Give one {what} for each of cell_0 to {self.agents[-1]}; check {', '.join(odd[:5])}."
            )

    def observe(self, whole: Observation) -> dict[str, Observation]:
        """Each agent's observation."""
        rows = self.stacked(whole)
        # A strict zip would look for each array's end, which costs as much as its rows.
        return {agent: dict(zip(rows, seen)) for agent, seen in zip(self.agents, zip(*rows.values()))}  # noqa: B905

    def stacked(self, whole: Observation) -> Observation:
        """The same with the cell as each entry's first axis, in fresh arrays."""
        s, single = self._scenario, np.float32
        rows = {name: whole[name].astype(single) for name in self._own_rows}
        for name in self._by_file:
            rows[name] = whole[name][None].astype(single).repeat(s.cells, 0)
        rows["held_nearby"] = _held_nearby(whole["link_rate"], whole["placement"])
        rows["link_rate"], rows["backhaul_rate"] = whole["link_rate"].T.copy(), whole["backhaul_rate"].T.copy()
        rows["capacity"] = whole["capacity"][:, None].astype(single)
        if s.reveal_popularity:
            law = revealed_law(Snapshot(s, whole))
            rows["popularity"] = normalized(law.weighted(whole["link_rate"] > 0)).astype(single)
        if "user_nearby" in self._names:
            rows |= self._of_users_nearby(Snapshot(s, whole))
        return {name: rows[name] for name in self._names}

    def _of_users_nearby(self, view: Snapshot) -> dict[str, FloatArray]:
        """Of the users in or next to each cell's reach. The others show 0."""
        s, whole = self._scenario, view.observation
        near = (distances(view.cell_positions, view.user_positions) <= _NEARBY * s.ends("reach_m")[-1]) | (
            whole["link_rate"].T > 0
        )
        nearby: FloatArray = near * whole.get("user_present", np.float32(1))
        rows = {"user_nearby": nearby}
        if s.mobility == "streets":
            rows |= {name: nearby[..., None] * whole[name] for name in ("user_positions", "user_velocity")}
        if s.demand == "sessions":
            last = np.zeros(s.users + 1, np.float32)  # The last place takes the padding.
            last[view.numbers("request_user", s.users)] = whole["served_file"]
            rows["last_request"] = nearby * last[:-1]
        return rows


@kernel
def _held_nearby(link_rate: FloatArray, placement: Array) -> FloatArray:
    """The share of each cell's users who reach the file in another cell, [cells, files].

    Users are taken 64 at a time, and a set of them is the bits of a number.
    """
    cells, files = placement.shape
    out, users = np.zeros((cells, files), np.float32), np.zeros(cells, np.float32)
    for first in range(0, len(link_rate), 64):
        reached = np.zeros(cells, np.uint64)
        for user in range(first, min(first + 64, len(link_rate))):
            for cell in range(cells):
                reached[cell] |= np.uint64(link_rate[user, cell] > 0) << np.uint64(user - first)
        once, twice = np.zeros(files, np.uint64), np.zeros(files, np.uint64)  # who reaches a file that often
        for cell in range(cells):
            for file in range(files):
                served = reached[cell] * np.uint64(placement[cell, file])
                once[file], twice[file] = once[file] | served, twice[file] | (once[file] & served)
        for cell in range(cells):
            own = reached[cell]
            users[cell] += count_bits(own)
            for file in range(files):
                one, two = once[file], twice[file]
                out[cell, file] += np.float32(count_bits(own & (two if placement[cell, file] else one)))
    for cell in range(cells):
        for file in range(files):
            out[cell, file] /= max(users[cell], np.float32(1))
    return out
