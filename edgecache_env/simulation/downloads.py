"""Queued fetching: wanted files arrive over the backhaul time that misses leave. docs/model.md has the rules."""

import math
from typing import NamedTuple

import numpy as np

from edgecache_env.simulation.records import TOTALS, Deliveries, Network, Slots, Source
from edgecache_env.support.arrays import Array, FloatArray, IntArray
from edgecache_env.support.compiled import lean_kernel

_FETCH, _BACKHAUL = TOTALS.index("fetch_delay"), TOTALS.index("backhaul_bytes")
_RELAY = int(Source.RELAY)
_ALMOST_WHOLE = np.nextafter(np.float32(1), np.float32(0))
_ROUNDING_BYTES = 1e-3  # Time for exactly n files must carry n files, whichever way its sum rounds.


class Caches(NamedTuple):
    """Each [copies, cells, files]. All but `downloaded`, in bytes, are entries of the observation."""

    wanted: Array
    placement: Array
    free_to_keep: Array
    download_progress: FloatArray
    downloaded: FloatArray


@lean_kernel
def admit(chosen: Array, caches: Caches, totals: FloatArray, copies: IntArray) -> None:
    """Before the slot: make `chosen` the wanted files. The others go, and those that are free to keep are whole."""
    cells, files = chosen.shape[1:]
    for copy in copies:
        totals[copy, _FETCH] = totals[copy, _BACKHAUL] = 0.0
        for cell in range(cells):
            new, wanted = chosen[copy, cell], caches.wanted[copy, cell]
            whole, free = caches.placement[copy, cell], caches.free_to_keep[copy, cell]
            progress = caches.download_progress[copy, cell]
            for file in range(files):
                wanted[file] = new[file]
            for file in range(files):
                whole[file], free[file] = new[file] & (whole[file] | free[file]), 0
            for file in range(files):
                progress[file] = max(progress[file] * np.float32(new[file]), np.float32(whole[file]))


@lean_kernel
def download(
    backhaul_seconds: FloatArray,
    fetch_cost: float,
    network: Network,
    slots: Slots,
    served: Deliveries,
    caches: Caches,
    time_left: FloatArray,
    queue: IntArray,
    totals: FloatArray,
    episode_totals: FloatArray,
    scores: FloatArray,
    copies: IntArray,
) -> None:
    """After the slot: spend each cell's spare backhaul on its wanted files, best score first.

    Args:
        time_left, queue: scratch, [copies, cells] and [copies, files].
    """
    for copy in copies:
        size, server, left = network.size_bytes[copy], network.server[copy], time_left[copy]
        for cell in range(len(left)):
            left[cell] = backhaul_seconds[copy]
        for request in range(served.source.shape[1]):
            if served.source[copy, request] == _RELAY:
                cell, file = served.cell[copy, request], served.file[copy, request]
                sent = size[file] if file >= 0 else slots.outside_bytes[copy, slots.cursor[copy], request]
                left[cell] -= 8 * sent / network.backhaul_rate[copy, server[file] if file >= 0 else 0, cell]
                if file >= 0 and caches.wanted[copy, cell, file] & caches.free_to_keep[copy, cell, file]:
                    caches.placement[copy, cell, file] = caches.download_progress[copy, cell, file] = 1
        seconds = arrived = 0.0
        for cell in range(len(left)):
            if left[cell] > 0:
                spent, got = _download_to(copy, cell, left[cell], network, caches, scores[copy, cell], queue[copy])
                seconds, arrived = seconds + spent, arrived + got
        for sums in (totals, episode_totals):
            sums[copy, _FETCH] += fetch_cost * seconds
            sums[copy, _BACKHAUL] += arrived


@lean_kernel
def _download_to(
    copy: int, cell: int, seconds: float, network: Network, caches: Caches, score: FloatArray, queue: IntArray
) -> tuple[float, float]:
    """The seconds spent and the bytes downloaded."""
    wanted, whole = caches.wanted[copy, cell], caches.placement[copy, cell]
    progress, downloaded = caches.download_progress[copy, cell], caches.downloaded[copy, cell]
    count, spent, arrived = 0, 0.0, 0.0
    for file in range(len(wanted)):
        if wanted[file] > whole[file]:
            queue[count] = file
            count += 1
    while count:
        first = 0
        for index in range(1, count):
            one, other = queue[index], queue[first]
            if (score[one], progress[one], other) > (score[other], progress[other], one):
                first = index
        file = queue[first]
        count -= 1
        queue[first] = queue[count]
        size, rate = network.size_bytes[copy, file], network.backhaul_rate[copy, network.server[copy, file], cell] / 8
        downloaded[file] *= progress[file] > 0  # What arrived before the file was last dropped is gone.
        step = min(size - downloaded[file], max(math.floor((seconds - spent) * rate + _ROUNDING_BYTES), 0))
        downloaded[file] += step
        spent, arrived = spent + step / rate, arrived + step
        if downloaded[file] < size:
            progress[file] = min(np.float32(downloaded[file] / size), _ALMOST_WHOLE)
            break
        whole[file] = progress[file] = 1
    return spent, arrived
