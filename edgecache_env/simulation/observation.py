"""What a policy sees. Every entry lies in [0, 1]; docs/spaces.md explains each, and `Snapshot` undoes the scaling.

A number n out of N (a user, file, cell, server, cluster or community) is shown as (n + 1) ÷ N, and 0
stands for none.
"""

from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from edgecache_env.scenario.settings import Scenario
from edgecache_env.scenario.units import Units
from edgecache_env.simulation.records import Deliveries, Slots
from edgecache_env.support.arrays import FloatArray, IntArray, Observation
from edgecache_env.support.compiled import lean_kernel
from edgecache_env.world.models import Shapes, constant_shapes, signal_shapes
from edgecache_env.world.world import World

DEMAND_HALF_LIFE_SLOTS = 4.0
_DECAY = 0.5 ** (1 / DEMAND_HALF_LIFE_SLOTS)

_FLAGS = ("placement", "wanted", "free_to_keep", "file_known", "file_is_new")
_DTYPES: dict[str, Any] = {**dict.fromkeys(_FLAGS, np.int8), "file_size": np.float64, "capacity": np.float64}


def observation_space(scenario: Scenario) -> spaces.Dict:
    s, requests = scenario, max(scenario.max_requests, 1)
    shapes: Shapes = {
        **dict.fromkeys(("placement", "free_to_keep", "cell_demand"), (s.cells, s.files)),
        "community_demand": (s.community_count, s.files),
        **dict.fromkeys(("request_user", "served_cell", "served_file"), (requests,)),
        "request_files": (requests, s.flexibility),
        "user_positions": (s.users, 2),
        "link_rate": (s.users, s.cells),
        **dict.fromkeys(("macro_rate", "user_community"), (s.users,)),
        "cell_positions": (s.cells, 2),
        **dict.fromkeys(("cell_cluster", "cell_bandwidth", "capacity"), (s.cells,)),
        "backhaul_rate": (s.servers, s.cells),
        **dict.fromkeys(("file_size", "file_server"), (s.files,)),
        **dict.fromkeys(("wanted", "download_progress") if s.is_queued else (), (s.cells, s.files)),
        **dict.fromkeys(("file_known", "file_is_new") if s.is_rolling else (), (s.files,)),
        **signal_shapes(s),
        **constant_shapes(s),
    }
    return spaces.Dict({name: spaces.Box(0, 1, shapes[name], _DTYPES.get(name, np.float32)) for name in sorted(shapes)})


def action_space(scenario: Scenario) -> spaces.Box:
    return spaces.Box(-1, 1, (scenario.cells, scenario.files), np.float32)


def fixed_entries(world: World) -> Observation:
    """The entries that stay the same all episode."""
    s, units = world.scenario, Units.of(world.scenario)
    return {
        "user_community": (world.site.community + 1) / s.community_count,
        "cell_positions": world.site.cell_positions / units.area,
        "cell_cluster": (world.cluster + 1) / max(s.clusters, 1),
        "cell_bandwidth": world.bandwidth_hz / units.bandwidth,
        "capacity": np.array(s.cell_capacity_bytes) / units.capacity,
        "backhaul_rate": world.backhaul_rate / units.backhaul_rate,
        "file_size": world.size_bytes / units.size,
        "file_server": (world.server + 1) / s.servers,
        **world.constants,
    }


class History(NamedTuple):
    """The entries that follow from past requests, with the copy as first axis."""

    request_user: FloatArray
    request_files: FloatArray
    served_cell: FloatArray
    served_file: FloatArray
    cell_demand: FloatArray
    community_demand: FloatArray


class Whereabouts(NamedTuple):
    """The entries that say where users are now, with the copy as first axis."""

    user_positions: FloatArray
    link_rate: FloatArray
    macro_rate: FloatArray


@lean_kernel
def record(
    slots: Slots, served: Deliveries, community: IntArray, peaks: FloatArray, out: History, copies: IntArray
) -> bool:
    """Add the slot just served to the history and move on. Returns whether a copy used up its block.

    The demand entries are discounted counts divided by their largest; `peaks` [copies, 2] holds the divisors.
    """
    users, (cells, files) = community.shape[1], out.cell_demand.shape[1:]
    per_user, per_cell, per_file = 1 / users, 1 / cells, 1 / files
    used_up = False
    for copy in copies:
        slot = slots.cursor[copy]
        by_cell, by_community = out.cell_demand[copy], out.community_demand[copy]
        # Adding heavier counts and then rescaling once is the same as discounting first.
        cell_step, community_step = 1 / (_DECAY * peaks[copy, 0]), 1 / (_DECAY * peaks[copy, 1])
        cell_top = community_top = np.float32(1)
        for request in range(served.user.shape[1]):
            user = served.user[copy, request]
            out.request_user[copy, request] = (user + 1) * per_user
            out.served_cell[copy, request] = (served.cell[copy, request] + 1) * per_cell
            out.served_file[copy, request] = (served.file[copy, request] + 1) * per_file
            for index in range(slots.files.shape[3]):
                file = slots.files[copy, slot, request, index] if user >= 0 else -1
                out.request_files[copy, request, index] = (file + 1) * per_file
                if file < 0:
                    continue
                by_community[community[copy, user], file] += community_step
                community_top = max(community_top, by_community[community[copy, user], file])
                cell = slots.fastest_cell[copy, slot, user]
                if cell >= 0:
                    by_cell[cell, file] += cell_step
                    cell_top = max(cell_top, by_cell[cell, file])
        peaks[copy, 0] = _rescale(by_cell, cell_top, peaks[copy, 0])
        peaks[copy, 1] = _rescale(by_community, community_top, peaks[copy, 1])
        slots.cursor[copy] += 1
        used_up |= slot + 1 == slots.user.shape[1]
    return used_up


@lean_kernel
def _rescale(demand: FloatArray, top: np.float32, peak: float) -> float:
    if top > 1:
        factor, one, tiny = np.float32(1 / top), np.float32(1), np.float32(1e-20)
        for row in range(demand.shape[0]):
            for file in range(demand.shape[1]):
                value = demand[row, file] * factor
                value = value if value < one else one
                demand[row, file] = value if value > tiny else np.float32(0)  # Denormals are slow.
    return max(float(peak * _DECAY * top), 1e-20)


@lean_kernel
def locate(slots: Slots, positions: FloatArray, out: Whereabouts, copies: IntArray) -> None:
    """Show the coming slot's positions and rates."""
    for copy in copies:
        slot = slots.cursor[copy]
        _copy(positions[copy, slot].flat, out.user_positions[copy].flat)
        _copy(slots.link_rate[copy, slot].flat, out.link_rate[copy].flat)
        _copy(slots.macro_rate[copy, slot].flat, out.macro_rate[copy].flat)


@lean_kernel
def show(cursor: IntArray, signal: FloatArray, out: FloatArray, copies: IntArray) -> None:
    """Show the coming slot of a signal [copies, slots, values]."""
    for copy in copies:
        _copy(signal[copy, cursor[copy]].flat, out[copy].flat)


@lean_kernel
def _copy(source: "np.flatiter[FloatArray]", target: "np.flatiter[FloatArray]") -> None:
    for index in range(len(source)):
        target[index] = source[index]
