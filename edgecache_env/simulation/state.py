"""The arrays of one or more envs of a scenario, and how a world is written into them."""

from typing import Any

import numpy as np
from gymnasium import spaces

from edgecache_env.errors import EdgeCacheError
from edgecache_env.scenario.memory import block_slots, check_memory
from edgecache_env.scenario.settings import Scenario
from edgecache_env.scenario.units import Units
from edgecache_env.simulation.buffer import ObservationBuffer
from edgecache_env.simulation.observation import fixed_entries
from edgecache_env.simulation.observing import LEAST_DEMAND
from edgecache_env.simulation.records import (
    DEMAND_PEAKS_DTYPE,
    SIZE_RANGE_DTYPE,
    Deliveries,
    FetchLog,
    Loads,
    Network,
    Slots,
)
from edgecache_env.simulation.renewal import Arrivals
from edgecache_env.simulation.totals import TOTALS_DTYPE
from edgecache_env.support.arrays import Array, FloatArray, IntArray
from edgecache_env.support.compiled import lean_kernel
from edgecache_env.world.models import signal_shapes
from edgecache_env.world.world import World

_SCRATCH_BYTES = 8_000_000


class State:
    """All the arrays that the simulator steps. Each has the env as its first axis.

    An array that the scenario does not need has an axis of length 0. The caches are entries of `observations`.
    """

    def __init__(self, scenario: Scenario, num_envs: int, observation_space: spaces.Dict) -> None:
        check_memory(scenario, num_envs)
        _keep_scratch_memory()
        self._units = Units.of(scenario)
        self._worlds: dict[int, World] = {}
        self._ends_of_blocks: dict[int, Slots] = {}  # the last slot of each env's block before the present one
        self.block_slots = block_slots(scenario, num_envs)
        block = self.block_slots
        cells = scenario.cells
        users = scenario.users
        files = scenario.files
        requests = scenario.max_requests

        def zeros(*shape: int, dtype: Any = np.float64) -> Array:
            return np.zeros((num_envs, *shape), dtype)

        # What is set as an episode starts.
        self.network = Network(
            size_bytes=zeros(files),
            server=zeros(files, dtype=np.int32),
            backhaul_rate=zeros(scenario.servers, cells),
            cluster=zeros(cells, dtype=np.int32),
            bandwidth_hz=zeros(cells),
        )
        self.size_range = zeros(dtype=SIZE_RANGE_DTYPE)
        self.community = zeros(users, dtype=np.int32)
        self.capacity_bytes = zeros(cells)
        self.backhaul_seconds = zeros()

        # The block: the world's next slots.
        self.slots = Slots(
            cursor=zeros(dtype=np.int64),
            link_rate=zeros(block, users, cells, dtype=np.float32),
            macro_rate=zeros(block, users, dtype=np.float32),
            home=zeros(block, users, dtype=np.int32),
            user=zeros(block, requests, dtype=np.int32),
            files=zeros(block, requests, scenario.flexibility, dtype=np.int32),
            route_draw=zeros(block, requests if scenario.routing == "spread" else 0),
            outside_bytes=zeros(block, requests),
        )
        most_arrivals = requests if scenario.is_rolling else 0
        self.arrivals = Arrivals(
            is_new=zeros(block, most_arrivals, dtype=np.bool_),
            server=zeros(block, most_arrivals, dtype=np.int32),
        )
        self.positions = zeros(block, users, 2, dtype=np.float32)
        self.signals = {name: zeros(block, *shape, dtype=np.float32) for name, shape in signal_shapes(scenario).items()}

        # What carries over from slot to slot.
        self.observations = ObservationBuffer(observation_space, num_envs)
        self.downloaded_bytes = zeros(cells, files if scenario.is_queued else 0)
        self.demand_peaks = zeros(dtype=DEMAND_PEAKS_DTYPE)
        self.episode_totals = zeros(dtype=TOTALS_DTYPE)

        # The last slot.
        self.chosen = zeros(cells, files, dtype=np.int8)
        self.fetch_log = FetchLog.allocate(num_envs, scenario)
        self.deliveries = Deliveries.allocate(num_envs, requests)
        self.loads = Loads.where_congested(scenario, num_envs)
        self.totals = zeros(dtype=TOTALS_DTYPE)
        self.gain = zeros()  # the totals as the objective weighs them, less any charges
        self.cell_fetch_delay = zeros(cells)  # with instant fetching
        self.cell_fetched_bytes = zeros(cells)
        self.contributions = zeros(cells)  # if they are tracked

    def start(self, env: int, world: World) -> None:
        """Begin an episode with empty caches and no history."""
        self._worlds[env] = world
        scenario = world.scenario
        entries = self.observations.live()
        for entry in entries.values():
            entry[env] = 0
        for name, values in fixed_entries(world).items():
            entries[name][env] = values
        for array in self.deliveries:
            array[env] = 0
        self.chosen[env] = 0
        self.totals[env] = 0
        self.gain[env] = 0
        self.episode_totals[env] = 0
        self.demand_peaks[env] = LEAST_DEMAND

        for name, array in self.network._asdict().items():
            array[env] = getattr(world, name)
        self.size_range["smallest"][env] = world.size_bytes.min()
        self.size_range["largest"][env] = world.size_bytes.max()
        self.community[env] = world.site.community
        self.capacity_bytes[env] = scenario.cell_capacity_bytes
        self.backhaul_seconds[env] = scenario.slot_backhaul_seconds
        self.slots.outside_bytes[env] = scenario.file_bytes
        self._draw(env)

    def optional_arrays(self, scenario: Scenario) -> dict[str, Any]:
        """The arguments of `deliver` that are None where the scenario has no use for them."""
        return {
            "loads": self.loads,
            "cluster": self.network.cluster if scenario.neighbor_mbps else None,
            "route_draw": self.slots.route_draw if scenario.routing == "spread" else None,
        }

    def scenario_of(self, env: int) -> Scenario | None:
        """The scenario with the settings that `vary` drew for an env's episode, or None before its first."""
        return self._worlds[env].scenario if env in self._worlds else None

    def last_block(self, env: int) -> tuple[Slots, int]:
        """The block that holds the slot which an env played last, as if that env were the only one, and its place."""
        cursor = self.slots.cursor.item(env)
        if cursor == 0:
            return self._ends_of_blocks[env], 0
        if len(self.slots.cursor) == 1:
            return self.slots, cursor - 1
        return Slots._make(array[env : env + 1] for array in self.slots), cursor - 1

    def last_slot(self, env: int) -> Slots:
        """A duplicate of the slot that an env played last, as the only slot of the only env."""
        block, slot = self.last_block(env)
        by_slot = {name: array for name, array in block._asdict().items() if name != "cursor"}
        duplicates = {name: array[:, slot : slot + 1].copy() for name, array in by_slot.items()}
        return Slots(cursor=np.zeros(1, np.int64), **duplicates)

    def draw_block(self, env: int) -> None:
        """Replace an env's block of slots, which it has played, by its world's next."""
        self._ends_of_blocks[env] = self.last_slot(env)
        self._draw(env)

    def _draw(self, env: int) -> None:
        block = self._worlds[env].advance(self.block_slots)
        requests = block.requests
        slots = self.slots
        filled = np.s_[env, : len(block.positions)]  # The episode's last block may be short.
        np.multiply(block.link_rate, 1 / self._units.rate, out=slots.link_rate[filled])
        np.multiply(block.macro_rate, 1 / self._units.rate, out=slots.macro_rate[filled])
        np.divide(block.positions, self._units.area, out=self.positions[filled])
        _find_homes(slots.link_rate[filled], out=slots.home[filled])
        slots.user[filled] = requests.user
        slots.files[filled] = requests.files
        slots.route_draw[filled] = block.route_draw
        if requests.size_bytes is not None:
            slots.outside_bytes[filled] = requests.size_bytes
        if requests.is_new is not None and requests.server is not None:
            self.arrivals.is_new[filled] = requests.is_new
            self.arrivals.server[filled] = requests.server
        for name, signal in self.signals.items():
            values = requests.signals.get(name)
            if values is None or np.shape(values) != signal[filled].shape:
                raise EdgeCacheError(f"Your demand must give the signal {name!r} of shape {signal[filled].shape}.")
            np.clip(values, 0, 1, out=signal[filled])
        slots.cursor[env] = 0


def _keep_scratch_memory() -> None:
    """Have the C library keep the memory that drawing one block frees, for the next.

    glibc hands free memory back to the system once there is twice as much as the largest piece that it has seen freed.
    Getting it again for each env can make a batch's reset half as slow again. So we free one large, untouched piece.
    """
    np.empty(_SCRATCH_BYTES, np.uint8)


@lean_kernel
def _find_homes(link_rate: FloatArray, out: IntArray) -> None:
    """Write to `out` each user's fastest cell in each slot, or −1 out of all reach."""
    for slot in range(link_rate.shape[0]):
        for user in range(link_rate.shape[1]):
            home = -1
            best_rate = np.float32(0)
            for cell in range(link_rate.shape[2]):
                rate = link_rate[slot, user, cell]
                home = cell if rate > best_rate else home
                best_rate = rate if rate > best_rate else best_rate
            out[slot, user] = home
