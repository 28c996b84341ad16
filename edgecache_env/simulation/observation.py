"""What a policy sees. Every entry lies in [0, 1]; docs/spaces.md explains each, and `Snapshot` undoes the scaling.

A number n out of N (a user, file, cell, server, cluster or community) is shown as (n + 1) ÷ N, and 0
stands for none.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from edgecache_env.scenario.settings import Scenario
from edgecache_env.scenario.units import Units
from edgecache_env.support.arrays import Observation
from edgecache_env.world.models import Shapes, constant_shapes, signal_shapes
from edgecache_env.world.world import World

_DTYPES: dict[str, Any] = {  # Every other entry is float32.
    "placement": np.int8,
    "wanted": np.int8,
    "free_to_keep": np.int8,
    "file_known": np.int8,
    "file_is_new": np.int8,
    "file_size": np.float64,
    "capacity": np.float64,
}


def observation_space(scenario: Scenario, more_entries: Mapping[str, spaces.Box] | None = None) -> spaces.Dict:
    """A `Box` for each built-in entry and each of `more_entries`, in the order of their names."""
    shapes = entry_shapes(scenario)
    boxes = {name: spaces.Box(0, 1, shape, _DTYPES.get(name, np.float32)) for name, shape in shapes.items()}
    boxes |= more_entries or {}
    return spaces.Dict({name: boxes[name] for name in sorted(boxes)})


def entry_shapes(scenario: Scenario) -> Shapes:
    """The shape of each built-in entry that the scenario shows."""
    cells = scenario.cells
    files = scenario.files
    users = scenario.users
    requests = max(scenario.max_requests, 1)
    shapes: Shapes = {
        "placement": (cells, files),
        "free_to_keep": (cells, files),
        "capacity": (cells,),
        "file_size": (files,),
        "file_server": (files,),
        "request_user": (requests,),
        "request_files": (requests, scenario.flexibility),
        "served_cell": (requests,),
        "served_file": (requests,),
        "cell_demand": (cells, files),
        "community_demand": (scenario.community_count, files),
        "user_community": (users,),
        "user_positions": (users, 2),
        "link_rate": (users, cells),
        "macro_rate": (users,),
        "cell_positions": (cells, 2),
        "cell_cluster": (cells,),
        "cell_bandwidth": (cells,),
        "backhaul_rate": (scenario.servers, cells),
    }
    if scenario.is_queued:
        shapes["wanted"] = (cells, files)
        shapes["download_progress"] = (cells, files)
    if scenario.is_rolling:
        shapes["file_known"] = (files,)
        shapes["file_is_new"] = (files,)
    shapes |= signal_shapes(scenario)
    shapes |= constant_shapes(scenario)
    return shapes


def action_space(scenario: Scenario) -> spaces.Box:
    """A score for each copy, [cells, files]."""
    return spaces.Box(-1, 1, (scenario.cells, scenario.files), np.float32)


def fixed_entries(world: World) -> Observation:
    """The entries that stay the same all episode."""
    scenario = world.scenario
    units = Units.of(scenario)
    return {
        "user_community": (world.site.community + 1) / scenario.community_count,
        "cell_positions": world.site.cell_positions / units.area,
        "cell_cluster": (world.cluster + 1) / max(scenario.clusters, 1),
        "cell_bandwidth": world.bandwidth_hz / units.bandwidth,
        "capacity": np.array(scenario.cell_capacity_bytes) / units.capacity,
        "backhaul_rate": world.backhaul_rate / units.backhaul_rate,
        "file_size": world.size_bytes / units.size,
        "file_server": (world.server + 1) / scenario.servers,
        **world.constants,
    }
