"""The kernels that bring the observation up to date after a slot. `observation.py` says how entries are scaled."""

from typing import NamedTuple

import numpy as np

from edgecache_env.simulation.records import Deliveries, Slots
from edgecache_env.support.arrays import Array, FloatArray, IntArray
from edgecache_env.support.compiled import inner_kernel, lean_kernel

DEMAND_HALF_LIFE_SLOTS = 4.0
_DECAY = 0.5 ** (1 / DEMAND_HALF_LIFE_SLOTS)
LEAST_DEMAND = 1e-20  # Much smaller numbers are denormal in float32, and slow to work with.


class History(NamedTuple):
    """The entries that follow from past requests, with the env as first axis."""

    request_user: FloatArray
    request_files: FloatArray
    served_cell: FloatArray
    served_file: FloatArray
    cell_demand: FloatArray
    community_demand: FloatArray


class Whereabouts(NamedTuple):
    """The entries that say where users are now, with the env as first axis."""

    user_positions: FloatArray
    link_rate: FloatArray
    macro_rate: FloatArray


@lean_kernel
def record_requests(
    slots: Slots, served: Deliveries, community: IntArray, demand_peaks: Array, history: History, envs: IntArray
) -> bool:
    """Add the slot just served to the history, and move on to the next. Returns whether an env used up its block.

    Args:
        community: each user's, [envs, users].
        demand_peaks: the two demand entries are discounted counts of requests, each divided by its peak.
    """
    cells, files = history.cell_demand.shape[1:]
    per_user = 1 / community.shape[1]
    per_cell = 1 / cells
    per_file = 1 / files
    block_slots = slots.user.shape[1]
    used_up = False
    for env in envs:
        slot = slots.cursor[env]
        peaks = demand_peaks[env]
        cell_demand = history.cell_demand[env]
        community_demand = history.community_demand[env]
        # To weigh new requests more and then rescale once is the same as to discount the old ones first.
        cell_weight = 1 / (_DECAY * peaks["cell"])
        community_weight = 1 / (_DECAY * peaks["community"])
        largest_in_cell = np.float32(1)
        largest_in_community = np.float32(1)
        for request in range(served.user.shape[1]):
            user = served.user[env, request]
            history.request_user[env, request] = (user + 1) * per_user
            history.served_cell[env, request] = (served.cell[env, request] + 1) * per_cell
            history.served_file[env, request] = (served.file[env, request] + 1) * per_file
            for option in range(slots.files.shape[3]):
                file = slots.files[env, slot, request, option] if user >= 0 else -1
                history.request_files[env, request, option] = (file + 1) * per_file
                if file < 0:
                    continue
                own_community = community[env, user]
                community_demand[own_community, file] += community_weight
                largest_in_community = max(largest_in_community, community_demand[own_community, file])
                home = slots.home[env, slot, user]
                if home >= 0:
                    cell_demand[home, file] += cell_weight
                    largest_in_cell = max(largest_in_cell, cell_demand[home, file])
        peaks["cell"] = _rescale(cell_demand, largest_in_cell, peaks["cell"])
        peaks["community"] = _rescale(community_demand, largest_in_community, peaks["community"])
        slots.cursor[env] += 1
        used_up |= slot + 1 == block_slots
    return used_up


@inner_kernel
def _rescale(demand: FloatArray, largest: np.float32, peak: float) -> float:
    """Divide demand by its largest value, if that has passed 1. Returns the count that 1 now stands for."""
    if largest > 1:
        factor = np.float32(1 / largest)
        one = np.float32(1)
        least = np.float32(LEAST_DEMAND)
        for row in range(demand.shape[0]):
            for file in range(demand.shape[1]):
                value = demand[row, file] * factor
                value = value if value < one else one
                demand[row, file] = value if value > least else np.float32(0)
    return max(float(peak * _DECAY * largest), LEAST_DEMAND)


@lean_kernel
def show_users(
    cursor: IntArray,
    positions: FloatArray,
    link_rate: FloatArray,
    macro_rate: FloatArray,
    whereabouts: Whereabouts,
    envs: IntArray,
) -> None:
    """Show the coming slot's positions and rates, from those of the block."""
    for env in envs:
        slot = cursor[env]
        _write(source=positions[env, slot].flat, target=whereabouts.user_positions[env].flat)
        _write(source=link_rate[env, slot].flat, target=whereabouts.link_rate[env].flat)
        _write(source=macro_rate[env, slot].flat, target=whereabouts.macro_rate[env].flat)


@lean_kernel
def show_signal(cursor: IntArray, signal: FloatArray, entry: FloatArray, envs: IntArray) -> None:
    """Show the coming slot of a signal [envs, slots, values] in its entry [envs, values]."""
    for env in envs:
        _write(source=signal[env, cursor[env]].flat, target=entry[env].flat)


@inner_kernel
def _write(source: "np.flatiter[FloatArray]", target: "np.flatiter[FloatArray]") -> None:
    for index in range(len(source)):
        target[index] = source[index]
