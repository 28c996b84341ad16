"""A rolling catalog's effect on the caches: a number that passes to another file starts afresh everywhere."""

from typing import NamedTuple

import numpy as np

from edgecache_env.simulation.records import Slots
from edgecache_env.support.arrays import Array, BoolArray, FloatArray, IntArray
from edgecache_env.support.compiled import inner_kernel, lean_kernel

_NEARLY_ONE = 0.999  # The largest demand is shown as 1, but for rounding.
_LEAST_PEAK = 1e-20


class Arrivals(NamedTuple):
    """The files that join the catalog in a block, by request, [envs, slots, requests]."""

    is_new: BoolArray  # whether the request gives its file a number
    server: IntArray


class Catalog(NamedTuple):
    """All that goes by a file's number, but for the caches. The env is the first axis."""

    size_bytes: FloatArray
    server: IntArray
    size_range: Array
    demand_peaks: Array
    # The rest are entries of the observation.
    file_size: FloatArray
    file_server: FloatArray
    file_known: Array
    file_is_new: Array
    cell_demand: FloatArray
    community_demand: FloatArray


@lean_kernel
def hide_unknown(file_known: Array, out: FloatArray, scores: FloatArray, envs: IntArray) -> None:
    """Write the scores to `out`, with 0 for each number that stands for no file, so that it cannot be chosen."""
    for env in envs:
        is_known = file_known[env]
        for cell in range(scores.shape[1]):
            row = scores[env, cell]
            out_row = out[env, cell]
            for file in range(len(row)):
                out_row[file] = row[file] if is_known[file] else 0


@lean_kernel
def renew(
    size_unit: float,
    servers: int,
    slots: Slots,
    arrivals: Arrivals,
    catalog: Catalog,
    placement: Array,
    wanted: Array,
    download_progress: FloatArray,
    envs: IntArray,
) -> None:
    """Give each of the coming slot's new files its number, and forget the old file that had that number.

    This runs between fetching and delivery. The old file is not asked for in this slot, so it may as well go before it.

    Args:
        size_unit: the bytes that 1 stands for in the observation.
        wanted, download_progress: they have no files unless fetching is queued.
    """
    is_queued = wanted.shape[2] > 0
    for env in envs:
        slot = slots.cursor[env]
        is_new = catalog.file_is_new[env]
        for file in range(len(is_new)):
            is_new[file] = 0
        for request in range(arrivals.is_new.shape[2]):
            if not arrivals.is_new[env, slot, request]:
                continue
            file = slots.files[env, slot, request, 0]
            size = slots.outside_bytes[env, slot, request]
            server = arrivals.server[env, slot, request]

            catalog.size_bytes[env, file] = size
            catalog.server[env, file] = server
            size_range = catalog.size_range[env]
            size_range["smallest"] = min(size_range["smallest"], size)
            size_range["largest"] = max(size_range["largest"], size)
            catalog.file_size[env, file] = size / size_unit
            catalog.file_server[env, file] = (server + 1) / servers
            catalog.file_known[env, file] = 1
            is_new[file] = 1

            for cell in range(placement.shape[1]):
                placement[env, cell, file] = 0
                if is_queued:
                    wanted[env, cell, file] = 0
                    download_progress[env, cell, file] = 0
            peaks = catalog.demand_peaks[env]
            peaks["cell"] *= _forget_demand(catalog.cell_demand[env], file)
            peaks["community"] *= _forget_demand(catalog.community_demand[env], file)


@inner_kernel
def _forget_demand(demand: FloatArray, file: int) -> float:
    """Clear a file's demand, and scale the rest so that the largest is 1 again. Returns what it was divided by."""
    forgotten = np.float32(0)
    for row in range(len(demand)):
        forgotten = max(forgotten, demand[row, file])
        demand[row, file] = 0
    if forgotten < _NEARLY_ONE:
        return 1.0
    largest = np.float32(0)
    for value in demand.flat:
        largest = max(largest, value)
    if largest:
        for index in range(demand.size):
            demand.flat[index] /= largest
    return max(float(largest), _LEAST_PEAK)
