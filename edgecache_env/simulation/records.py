"""The groups of arrays that kernels read and write.

Every array has the env as its first axis, which the shapes in the comments leave out. Add a field at the end of its
group: Numba does not notice when two fields of one type change places.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from edgecache_env.scenario.settings import Scenario
from edgecache_env.scenario.units import Units
from edgecache_env.support.arrays import Array, FloatArray, IntArray

# The bytes of the catalog's smallest and largest files.
SIZE_RANGE_DTYPE = np.dtype([("smallest", np.float64), ("largest", np.float64)], align=True)

# The discounted counts of requests that 1 stands for in the observation's `cell_demand` and `community_demand`.
DEMAND_PEAKS_DTYPE = np.dtype([("cell", np.float64), ("community", np.float64)], align=True)


class Source(IntEnum):
    """Where a request was served from. These numbers never change.

    `LOCAL` is a cell in the user's reach, and `NEIGHBOR` another cell of the home's cluster: both are hits. `RELAY` is
    the origin through the user's home, and `MACRO` the origin from the macro station: both are misses. `NONE` marks a
    place without a request.
    """

    NONE = 0  # no request in this place
    LOCAL = 1  # a cell in the user's reach
    NEIGHBOR = 2  # another cell of the home's cluster
    RELAY = 3  # the origin, through the user's home
    MACRO = 4  # the origin, from the macro station


class Rules(NamedTuple):
    """The scenario's delivery settings, as kernels take them. Rates are in bit/s."""

    fastest: bool  # A request takes its fastest source, even where that is not a cache.
    spread: bool  # A request takes a random one of the holders in reach.
    relay: bool  # Misses come through the user's home, and not from the macro station.
    congested: bool  # The transfers on a link slow each other.
    users_interfere: bool  # On a cell's radio they do so by interference, and not by sharing its rate.
    misses_interfere: bool
    free_admission: bool
    neighbor_rate: float  # 0 where cells do not pass files to each other
    min_rate: float
    server_seconds_per_bit: float  # Above 0, every miss takes this fixed time.
    rate_unit: float  # what 1 stands for in the rates of `Slots`

    @classmethod
    def of(cls, scenario: Scenario) -> "Rules":
        return cls(
            fastest=scenario.routing == "fastest",
            spread=scenario.routing == "spread",
            relay=scenario.origin == "relay",
            congested=scenario.congestion != "none",
            users_interfere=scenario.congestion == "interference",
            misses_interfere=scenario.interferers == "all",
            free_admission=scenario.free_admission,
            neighbor_rate=1e6 * scenario.neighbor_mbps,
            min_rate=1e6 * scenario.min_rate_mbps,
            server_seconds_per_bit=scenario.server_seconds_per_bit,
            rate_unit=Units.of(scenario).rate,
        )


class Network(NamedTuple):
    """The files and the wired links. They stay fixed in an episode, but for the files of a rolling catalog."""

    size_bytes: FloatArray  # [files]
    server: IntArray  # [files]
    backhaul_rate: FloatArray  # [servers, cells], bit/s
    cluster: IntArray  # [cells]
    bandwidth_hz: FloatArray  # [cells]


class Slots(NamedTuple):
    """A *block*: the next few slots of the world, drawn ahead. Rates are in `Rules.rate_unit`."""

    cursor: IntArray  # the place in the block of the coming slot
    link_rate: FloatArray  # [slots, users, cells], 0 out of reach
    macro_rate: FloatArray  # [slots, users]
    home: IntArray  # [slots, users], the fastest cell in reach, or −1
    user: IntArray  # [slots, requests], −1 for an empty place
    files: IntArray  # [slots, requests, flexibility], the files that would do; −1 is a file outside the catalog
    route_draw: FloatArray  # [slots, requests], uniform in [0, 1), for `routing="spread"`
    outside_bytes: FloatArray  # [slots, requests], the size of a file outside the catalog, or of a new one in it


class Deliveries(NamedTuple):
    """What became of each request of the last slot. Each field is an array, [requests].

    Attributes:
        user: the user who asked; int32.
        source: where the file came from, as the number of a `Source`; int32.
        cell: on a hit, the cell that held the file; on a miss, the user's home, or −1 out of all reach; int32.
        file: the file that was sent, or −1 for one outside the catalog; int32.
        delay: the seconds that the request took, with any congestion; float64.
        no_cache_delay: the seconds that it would have taken if every cache were empty; float64.
    """

    user: IntArray
    source: IntArray  # a `Source`
    cell: IntArray  # the holder on a hit; on a miss the user's home, or −1
    file: IntArray
    delay: FloatArray
    no_cache_delay: FloatArray

    @classmethod
    def allocate(cls, num_envs: int, requests: int) -> "Deliveries":
        shape = (num_envs, requests)
        return cls(
            user=np.zeros(shape, np.int32),
            source=np.zeros(shape, np.int32),
            cell=np.zeros(shape, np.int32),
            file=np.zeros(shape, np.int32),
            delay=np.zeros(shape),
            no_cache_delay=np.zeros(shape),
        )

    def of_env(self, env: int) -> "Deliveries":
        """One env's requests, without the empty places, in fresh arrays."""
        is_request = self.source[env] > 0
        return Deliveries._make([array[env][is_request] for array in self])

    def of_copy(self, copy: int) -> "Deliveries":
        """Another name for `of_env`, which programs may use."""
        return self.of_env(copy)


class FetchLog(NamedTuple):
    """How each copy came to be there in the last slot, [cells, files]. The last two have files only in a queue."""

    was_at_hand: Array  # It was whole, or free to keep, before the slot.
    was_downloading: Array  # Some of its bytes arrived.
    arrived_bytes: FloatArray  # It counts only where `was_downloading`.

    @classmethod
    def allocate(cls, num_envs: int, scenario: Scenario) -> "FetchLog":
        queued_shape = (num_envs, scenario.cells, scenario.files if scenario.is_queued else 0)
        return cls(
            was_at_hand=np.zeros((num_envs, scenario.cells, scenario.files), np.int8),
            was_downloading=np.zeros(queued_shape, np.int8),
            arrived_bytes=np.zeros(queued_shape),
        )


class Loads(NamedTuple):
    """How busy each cell's links are in a slot, [cells + 1]. The last place is the macro station's."""

    radio: FloatArray  # transfers to users
    neighbor: FloatArray  # transfers to other cells of the cluster
    backhaul: FloatArray  # transfers from the origin
    signal: FloatArray  # the summed SNR of the radio's transfers that interfere

    @classmethod
    def allocate(cls, num_envs: int, cells: int) -> "Loads":
        shape = (num_envs, cells + 1)
        return cls(radio=np.zeros(shape), neighbor=np.zeros(shape), backhaul=np.zeros(shape), signal=np.zeros(shape))

    @classmethod
    def where_congested(cls, scenario: Scenario, num_envs: int) -> "Loads | None":
        """New loads, or None if the scenario's transfers do not slow each other."""
        return None if scenario.congestion == "none" else cls.allocate(num_envs, scenario.cells)
