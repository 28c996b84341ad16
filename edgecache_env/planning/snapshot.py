"""An observation in physical units and plain numbers."""

from functools import cached_property
from typing import Literal, NamedTuple, get_args

import numpy as np

from edgecache_env.errors import unknown_name
from edgecache_env.scenario.settings import Scenario
from edgecache_env.scenario.units import Units
from edgecache_env.support.arrays import BoolArray, FloatArray, IntArray, Observation

Objective = Literal["delay", "hits", "byte-hits"]
_OBJECTIVES = get_args(Objective)

_LARGEST_EXPONENT = 600  # e to this power is still finite.


class PastRequests(NamedTuple):
    """The last slot's requests, in the order in which they were made. −1 stands for no file or no cell.

    Attributes:
        user: who asked, [requests].
        files: the files that would satisfy the request, [requests, flexibility].
        served_file: the file that was sent, [requests].
        served_cell: the holder on a hit; on a miss, the user's fastest cell, [requests].
    """

    user: IntArray
    files: IntArray
    served_file: IntArray
    served_cell: IntArray


class Snapshot:
    """An observation in physical units and plain numbers. Each entry is worked out when it is first read.

    On a batched observation, all but `requests`, `new_files`, `new_users` and `sinr` have the env as a first axis.

    Args:
        objective: what a planner that is given this snapshot plans for. Pass `scenario.objective` to plan for what is
            scored. It changes none of the entries here, only the snapshot's `Payoffs`.
    """

    def __init__(self, scenario: Scenario, observation: Observation, objective: Objective = "delay") -> None:
        if objective not in _OBJECTIVES:
            raise unknown_name("objective", objective, _OBJECTIVES)
        self.scenario = scenario
        self.observation = observation
        self.objective = objective

    def numbers(self, name: str, count: int) -> IntArray:
        """The numbers, such as users or files, in an entry that shows n as (n + 1) ÷ `count`; −1 stands for none."""
        return (self.observation[name] * np.float64(count) + 0.5).astype(np.int64) - 1

    def _scaled(self, name: str, unit: float) -> FloatArray:
        return np.asarray(self.observation[name] * np.float64(unit))

    @cached_property
    def _units(self) -> Units:
        return Units.of(self.scenario)

    @cached_property
    def placement(self) -> BoolArray:
        """The files that each cell holds whole, [cells, files]."""
        return self.observation["placement"] > 0

    @cached_property
    def wanted(self) -> BoolArray:
        """The files that are held or being downloaded, [cells, files]. As an action, this changes nothing."""
        return self.observation["wanted"] > 0 if self.scenario.is_queued else self.placement

    @cached_property
    def in_hand(self) -> FloatArray:
        """The share of each file that would not have to be downloaded, [cells, files]; 1 if whole or free to keep."""
        arrived = self.observation["download_progress" if self.scenario.is_queued else "placement"]
        return np.asarray(np.maximum(arrived, self.observation["free_to_keep"], dtype=np.float32))

    @cached_property
    def free_to_keep(self) -> BoolArray:
        """The files that each cell has just relayed, and may keep without a fetch, [cells, files]."""
        return self.observation["free_to_keep"] > 0

    @cached_property
    def new_files(self) -> IntArray:
        """The numbers that a rolling catalog has just given to other files. Forget what you kept for them."""
        return np.flatnonzero(self.observation.get("file_is_new", ()))

    @cached_property
    def new_users(self) -> IntArray:
        """With histories, the users who are another person from the coming slot on. `requests` are the last one's."""
        return np.flatnonzero(self.observation.get("user_is_new", ()))

    @cached_property
    def requests(self) -> PastRequests:
        """The last slot's requests."""
        scenario = self.scenario
        user = self.numbers("request_user", scenario.users)
        made = user >= 0  # The observation has a place for every request that a slot could have.
        return PastRequests(
            user=user[made],
            files=self.numbers("request_files", scenario.files)[made],
            served_file=self.numbers("served_file", scenario.files)[made],
            served_cell=self.numbers("served_cell", scenario.cells)[made],
        )

    @cached_property
    def link_rate(self) -> FloatArray:
        """The rate from each cell to each user in bit/s, [users, cells]; 0 out of reach."""
        return self._scaled("link_rate", self._units.rate)

    @cached_property
    def sinr(self) -> FloatArray:
        """The linear SINR that gives each link's rate, [users, cells]."""
        efficiency = self.link_rate / np.maximum(self.bandwidth_hz, 1)  # bit/s per Hz
        return np.asarray(np.expm1(np.minimum(np.log(2) * efficiency, _LARGEST_EXPONENT)))

    @cached_property
    def fastest_cell(self) -> IntArray:
        """Each user's home, [users]; −1 out of all reach."""
        return np.where(self.link_rate.any(axis=-1), self.link_rate.argmax(axis=-1), -1)

    @cached_property
    def macro_rate(self) -> FloatArray:
        """The rate from the macro station to each user in bit/s, [users]."""
        return self._scaled("macro_rate", self._units.rate)

    @cached_property
    def backhaul_rate(self) -> FloatArray:
        """The rate from each server to each cell in bit/s, [servers, cells]."""
        return self._scaled("backhaul_rate", self._units.backhaul_rate)

    @cached_property
    def bandwidth_hz(self) -> FloatArray:
        """The bandwidth of each cell's radio, [cells]."""
        return self._scaled("cell_bandwidth", self._units.bandwidth)

    @cached_property
    def size_bytes(self) -> FloatArray:
        """The size of each file, [files]."""
        return self._scaled("file_size", self._units.size)

    @cached_property
    def capacity_bytes(self) -> FloatArray:
        """The size of each cell's cache, [cells]."""
        return self._scaled("capacity", self._units.capacity)

    @cached_property
    def cell_positions(self) -> FloatArray:
        """Where the cells stand, in metres, [cells, 2]."""
        return self._scaled("cell_positions", self._units.area)

    @cached_property
    def user_positions(self) -> FloatArray:
        """Where the users are in the coming slot, in metres, [users, 2]."""
        return self._scaled("user_positions", self._units.area)

    @cached_property
    def user_velocity(self) -> FloatArray:
        """Each user's velocity in metres a slot, [users, 2]; only on streets."""
        return self._scaled("user_velocity", 2 * self._units.step) - self._units.step

    @cached_property
    def successor(self) -> IntArray:
        """The next part of each file's title, or −1, [files]; only with sessions."""
        return self.numbers("file_successor", self.scenario.files)

    @cached_property
    def title(self) -> IntArray:
        """The title of which each file is a part, [files]; only with sessions."""
        return self.numbers("file_title", self.scenario.title_count)

    @cached_property
    def server(self) -> IntArray:
        """The server on which each file lives, [files]."""
        return self.numbers("file_server", self.scenario.servers)

    @cached_property
    def cluster(self) -> IntArray:
        """Each cell's cluster, [cells]; −1 where the scenario has none."""
        return self.numbers("cell_cluster", max(self.scenario.clusters, 1))

    @cached_property
    def community(self) -> IntArray:
        """Each user's community, [users]."""
        return self.numbers("user_community", self.scenario.community_count)

    @cached_property
    def fetch_delay(self) -> FloatArray:
        """The seconds charged for what is still to be fetched of each file, [cells, files]."""
        rates = self.backhaul_rate.mT  # [cells, servers]
        if self.scenario.servers > 1:
            rates = np.take_along_axis(rates, self.server[..., None, :], axis=-1)  # [cells, files]
        seconds = self.scenario.fetch_cost * 8 * self.size_bytes[..., None, :] / rates
        return np.asarray(seconds * (1 - self.in_hand))
