"""A rolling catalog's effect on the caches: a number that passes to another file starts afresh everywhere."""

from typing import NamedTuple

import numpy as np

from edgecache_env.simulation.records import Network, Slots
from edgecache_env.support.arrays import Array, BoolArray, FloatArray, IntArray
from edgecache_env.support.compiled import lean_kernel


class Arrivals(NamedTuple):
    """For each request of a block, [copies, slots, requests]: whether it gives its file a number, and its server."""

    is_new: BoolArray
    server: IntArray


class FileEntries(NamedTuple):
    """The entries of the observation that go by a file's number, but for the caches'."""

    file_size: FloatArray
    file_server: FloatArray
    file_known: Array
    file_is_new: Array
    cell_demand: FloatArray
    community_demand: FloatArray


@lean_kernel
def hide_unknown(known: Array, out: FloatArray, scores: FloatArray, copies: IntArray) -> None:
    """A number that stands for no file cannot be chosen."""
    for copy in copies:
        in_use = known[copy]
        for cell in range(scores.shape[1]):
            row, shown = scores[copy, cell], out[copy, cell]
            for file in range(len(row)):
                shown[file] = row[file] if in_use[file] else 0


@lean_kernel
def renew(
    size_unit: float,
    slots: Slots,
    arrivals: Arrivals,
    network: Network,
    size_range: FloatArray,
    peaks: FloatArray,
    entries: FileEntries,
    held: tuple[Array, Array],
    progress: FloatArray,
    copies: IntArray,
) -> None:
    """Between fetching and delivery. The old file is not asked for in this slot, so it may as well go before it.

    Args:
        held: `placement` and `wanted`. `progress` has no files unless fetching is queued.
    """
    for copy in copies:
        slot, is_new = slots.cursor[copy], entries.file_is_new[copy]
        for file in range(len(is_new)):
            is_new[file] = 0
        for request in range(arrivals.is_new.shape[2]):
            if not arrivals.is_new[copy, slot, request]:
                continue
            file, size = slots.files[copy, slot, request, 0], slots.outside_bytes[copy, slot, request]
            network.size_bytes[copy, file], entries.file_size[copy, file] = size, size / size_unit
            size_range[copy, 0], size_range[copy, 1] = min(size_range[copy, 0], size), max(size_range[copy, 1], size)
            network.server[copy, file] = arrivals.server[copy, slot, request]
            entries.file_server[copy, file] = (network.server[copy, file] + 1) / network.backhaul_rate.shape[1]
            entries.file_known[copy, file] = is_new[file] = 1
            for cell in range(progress.shape[1]):
                held[0][copy, cell, file] = held[1][copy, cell, file] = 0
                if progress.shape[2]:
                    progress[copy, cell, file] = 0
            peaks[copy, 0] *= _forget(entries.cell_demand[copy], file)
            peaks[copy, 1] *= _forget(entries.community_demand[copy], file)


@lean_kernel
def _forget(demand: FloatArray, file: int) -> float:
    """Clear a file's demand. If it was the largest, the rest are divided by the next largest, which is returned."""
    was, top = np.float32(0), np.float32(0)
    for row in range(len(demand)):
        was, demand[row, file] = max(was, demand[row, file]), 0
    if was < 0.999:
        return 1.0
    for value in demand.flat:
        top = max(top, value)
    for index in range(demand.size if top else 0):
        demand.flat[index] /= top
    return max(float(top), 1e-20)
