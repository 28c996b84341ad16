"""The arrays of one or more copies of a scenario, and how a world is written into them."""

from typing import Any

import numpy as np

from edgecache_env.errors import EdgeCacheError
from edgecache_env.scenario.memory import block_slots, check_memory
from edgecache_env.scenario.settings import Scenario
from edgecache_env.scenario.units import Units
from edgecache_env.simulation.buffer import ObservationBuffer
from edgecache_env.simulation.observation import fixed_entries, observation_space
from edgecache_env.simulation.records import TOTALS, Deliveries, Loads, Network, Slots
from edgecache_env.simulation.renewal import Arrivals
from edgecache_env.support.arrays import Array, FloatArray, IntArray
from edgecache_env.support.compiled import lean_kernel
from edgecache_env.world.models import signal_shapes
from edgecache_env.world.world import World


class State:
    """Every array has the copy as its first axis.

    Attributes:
        totals, episode_totals: the last slot's `TOTALS`, and their sums since the reset.
        deliveries: the last slot, request by request.
        downloaded: the bytes that have arrived of each file whose `download_progress` is between 0 and 1.
        fetch_delay, contributions: each cell's in the last slot, with instant fetching and if tracked.
    """

    def __init__(self, scenario: Scenario, copies: int) -> None:
        check_memory(scenario, copies)
        s = scenario
        self._units = Units.of(s)
        self._worlds: dict[int, World] = {}
        block, requests = block_slots(s, copies), s.max_requests

        def zeros(*shape: int, dtype: Any = np.float64) -> Array:
            return np.zeros((copies, *shape), dtype)

        self.observations = ObservationBuffer(observation_space(s), copies)
        self.totals, self.episode_totals = zeros(len(TOTALS)), zeros(len(TOTALS))
        self.deliveries = Deliveries(*(zeros(requests, dtype=t) for t in [np.int32] * 4 + [np.float64] * 2))
        self.network = Network(
            size_bytes=zeros(s.files),
            server=zeros(s.files, dtype=np.int32),
            backhaul_rate=zeros(s.servers, s.cells),
            cluster=zeros(s.cells, dtype=np.int32),
            bandwidth_hz=zeros(s.cells),
        )
        self.slots = Slots(
            cursor=zeros(dtype=np.int64),
            link_rate=zeros(block, s.users, s.cells, dtype=np.float32),
            macro_rate=zeros(block, s.users, dtype=np.float32),
            fastest_cell=zeros(block, s.users, dtype=np.int32),
            user=zeros(block, requests, dtype=np.int32),
            files=zeros(block, requests, s.flexibility, dtype=np.int32),
            route_draw=zeros(block, requests if s.routing == "spread" else 0),
            outside_bytes=zeros(block, requests),
        )
        self.arrivals = Arrivals(*(zeros(block, requests * s.is_rolling, dtype=t) for t in (np.bool_, np.int32)))
        self.positions = zeros(block, s.users, 2, dtype=np.float32)
        self.signals = {name: zeros(block, *shape, dtype=np.float32) for name, shape in signal_shapes(s).items()}
        self.loads = Loads(*(zeros(s.cells + 1) for _ in Loads._fields))
        self.community, self.demand_peaks, self.size_range = (zeros(s.users, dtype=np.int32), zeros(2), zeros(2))
        self.capacity_bytes, self.backhaul_seconds = zeros(s.cells), zeros()
        self.chosen = zeros(s.cells, s.files, dtype=np.int8)
        self.fetch_delay, self.contributions = zeros(s.cells), zeros(s.cells)
        self.downloaded = zeros(s.cells, s.files if s.is_queued else 0)

    def start(self, copy: int, world: World) -> None:
        """Begin an episode with empty caches and no history."""
        self._worlds[copy] = world
        s, entries = world.scenario, self.observations.live()
        for array in (*entries.values(), *self.deliveries, self.totals, self.episode_totals):
            array[copy] = 0
        for name, values in fixed_entries(world).items():
            entries[name][copy] = values
        for name, array in zip(Network._fields, self.network, strict=True):
            array[copy] = getattr(world, name)
        self.community[copy], self.demand_peaks[copy] = world.site.community, 1e-20
        self.size_range[copy] = world.size_bytes.min(), world.size_bytes.max()
        self.capacity_bytes[copy], self.slots.outside_bytes[copy] = s.cell_capacity_bytes, s.file_bytes
        self.backhaul_seconds[copy] = s.slot_backhaul_seconds
        self.refill(copy)

    def scenario_of(self, copy: int) -> Scenario | None:
        """With the settings of a copy's episode, once it has one."""
        return self._worlds[copy].scenario if copy in self._worlds else None

    def refill(self, copy: int) -> None:
        """Replace a copy's block of slots by its world's next."""
        slots, block = self.slots, self._worlds[copy].advance(self.positions.shape[1])
        here = np.s_[copy, : len(block.positions)]
        np.multiply(block.link_rate, 1 / self._units.rate, out=slots.link_rate[here])
        np.multiply(block.macro_rate, 1 / self._units.rate, out=slots.macro_rate[here])
        np.divide(block.positions, self._units.area, out=self.positions[here])
        _find_fastest_cells(slots.link_rate[here], slots.fastest_cell[here])
        slots.user[here], slots.files[here] = block.requests.user, block.requests.files
        slots.route_draw[here] = block.route_draw
        if block.requests.size_bytes is not None:
            slots.outside_bytes[here] = block.requests.size_bytes
        if block.requests.is_new is not None and block.requests.server is not None:
            self.arrivals.is_new[here], self.arrivals.server[here] = block.requests.is_new, block.requests.server
        for name, signal in self.signals.items():
            values = block.requests.signals.get(name)
            if values is None or np.shape(values) != signal[here].shape:
                raise EdgeCacheError(f"Your demand must give the signal {name!r} of shape {signal[here].shape}.")
            np.clip(values, 0, 1, out=signal[here])
        slots.cursor[copy] = 0


@lean_kernel
def _find_fastest_cells(link_rate: FloatArray, out: IntArray) -> None:
    for slot in range(link_rate.shape[0]):
        for user in range(link_rate.shape[1]):
            fastest, best = -1, np.float32(0)
            for cell in range(link_rate.shape[2]):
                rate = link_rate[slot, user, cell]
                fastest = cell if rate > best else fastest
                best = rate if rate > best else best
            out[slot, user] = fastest
