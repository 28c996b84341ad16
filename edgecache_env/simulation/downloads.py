"""Queued fetching: wanted files arrive over the backhaul time that misses leave. docs/model.md has the rules."""

import math
from typing import NamedTuple

import numpy as np

from edgecache_env.simulation.records import Deliveries, FetchLog, Network, Slots, Source
from edgecache_env.support.arrays import Array, FloatArray, IntArray
from edgecache_env.support.compiled import inner_kernel, lean_kernel

_RELAY = int(Source.RELAY)
_ALMOST_WHOLE = np.nextafter(np.float32(1), np.float32(0))  # A part download must not round up to 1.
_ROUNDING_BYTES = 1e-3  # Time for exactly n files must carry n files, whichever way its sum rounds.


class Caches(NamedTuple):
    """The state of every copy under queued fetching, each [envs, cells, files]."""

    wanted: Array  # chosen, and so taking its room
    placement: Array  # whole, and so able to serve
    free_to_keep: Array
    download_progress: FloatArray  # the share that has arrived
    downloaded_bytes: FloatArray  # the same exactly; it counts only while the progress is above 0


@lean_kernel
def admit(chosen: Array, caches: Caches, log: FetchLog, totals: Array, envs: IntArray) -> None:
    """Before the slot: make `chosen` the wanted files. The others go, and those that are free to keep are whole."""
    cells, files = chosen.shape[1:]
    for env in envs:
        totals[env]["fetch_delay"] = 0.0
        totals[env]["backhaul_bytes"] = 0.0
        totals[env]["fetches"] = 0.0
        for cell in range(cells):
            is_chosen = chosen[env, cell]
            is_wanted = caches.wanted[env, cell]
            is_whole = caches.placement[env, cell]
            is_free = caches.free_to_keep[env, cell]
            progress = caches.download_progress[env, cell]
            was_at_hand = log.was_at_hand[env, cell]
            was_downloading = log.was_downloading[env, cell]
            # Each of these loops is simple enough for vector instructions; one joint loop is not.
            for file in range(files):
                is_wanted[file] = is_chosen[file]
                was_downloading[file] = 0
            for file in range(files):
                was_at_hand[file] = is_whole[file] | is_free[file]
            for file in range(files):
                is_whole[file] = is_chosen[file] & was_at_hand[file]
                is_free[file] = 0
            for file in range(files):
                so_far = progress[file]
                kept = so_far if is_chosen[file] else np.float32(0)
                progress[file] = np.float32(1) if is_whole[file] else kept


@lean_kernel
def download(
    backhaul_seconds: FloatArray,
    fetch_cost: float,
    network: Network,
    slots: Slots,
    served: Deliveries,
    caches: Caches,
    log: FetchLog,
    spare_seconds: FloatArray,
    queue: IntArray,
    cell_fetched_bytes: FloatArray,
    totals: Array,
    scores: FloatArray,
    envs: IntArray,
) -> None:
    """After the slot: spend each cell's spare backhaul on its wanted files, best score first.

    Args:
        backhaul_seconds: what each cell has in a slot, [envs].
        spare_seconds: scratch, [envs, cells].
        queue: scratch, [envs, files].
        cell_fetched_bytes: gets the bytes that each cell downloaded, [envs, cells].
    """
    for env in envs:
        size = network.size_bytes[env]
        server = network.server[env]
        spare = spare_seconds[env]
        for cell in range(len(spare)):
            spare[cell] = backhaul_seconds[env]

        # Relayed misses take the backhaul first.
        for request in range(served.source.shape[1]):
            if served.source[env, request] != _RELAY:
                continue
            cell = served.cell[env, request]
            file = served.file[env, request]
            if file < 0:  # A file outside the catalog comes from the first server.
                outside_bytes = slots.outside_bytes[env, slots.cursor[env], request]
                spare[cell] -= 8 * outside_bytes / network.backhaul_rate[env, 0, cell]
                continue
            spare[cell] -= 8 * size[file] / network.backhaul_rate[env, server[file], cell]
            if caches.wanted[env, cell, file] & caches.free_to_keep[env, cell, file]:
                caches.placement[env, cell, file] = 1
                caches.download_progress[env, cell, file] = 1

        spent_seconds = 0.0
        arrived_bytes = 0.0
        for cell in range(len(spare)):
            cell_fetched_bytes[env, cell] = 0.0
            if spare[cell] > 0:
                cell_seconds, cell_bytes, begun = _download_to_cell(
                    env=env,
                    cell=cell,
                    spare_seconds=spare[cell],
                    network=network,
                    caches=caches,
                    log=log,
                    score=scores[env, cell],
                    queue=queue[env],
                )
                spent_seconds += cell_seconds
                arrived_bytes += cell_bytes
                cell_fetched_bytes[env, cell] = cell_bytes
                totals[env]["fetches"] += begun
        totals[env]["fetch_delay"] += fetch_cost * spent_seconds
        totals[env]["backhaul_bytes"] += arrived_bytes


@inner_kernel
def _download_to_cell(
    env: int,
    cell: int,
    spare_seconds: float,
    network: Network,
    caches: Caches,
    log: FetchLog,
    score: FloatArray,
    queue: IntArray,
) -> tuple[float, float, int]:
    """Download one cell's wanted files in turn until its time is up.

    Returns:
        The seconds spent, the bytes that arrived, and the number of downloads that began.
    """
    is_wanted = caches.wanted[env, cell]
    is_whole = caches.placement[env, cell]
    progress = caches.download_progress[env, cell]
    downloaded = caches.downloaded_bytes[env, cell]
    waiting = 0
    for file in range(len(is_wanted)):
        if is_wanted[file] > is_whole[file]:
            queue[waiting] = file
            waiting += 1

    spent_seconds = 0.0
    arrived_bytes = 0.0
    begun = 0
    while waiting:
        place = _next_in_queue(queue, waiting, score, progress)
        file = queue[place]
        waiting -= 1
        queue[place] = queue[waiting]

        size = network.size_bytes[env, file]
        bytes_per_second = network.backhaul_rate[env, network.server[env, file], cell] / 8
        if progress[file] == 0:  # What arrived before the file was last dropped is gone.
            downloaded[file] = 0
        possible_bytes = math.floor((spare_seconds - spent_seconds) * bytes_per_second + _ROUNDING_BYTES)
        new_bytes = min(size - downloaded[file], max(possible_bytes, 0))
        if downloaded[file] == 0 and new_bytes > 0:
            begun += 1
        downloaded[file] += new_bytes
        log.was_downloading[env, cell, file] = new_bytes > 0
        log.arrived_bytes[env, cell, file] = new_bytes
        spent_seconds += new_bytes / bytes_per_second
        arrived_bytes += new_bytes
        if downloaded[file] < size:
            progress[file] = min(np.float32(downloaded[file] / size), _ALMOST_WHOLE)
            break
        is_whole[file] = 1
        progress[file] = 1
    return spent_seconds, arrived_bytes, begun


@inner_kernel
def _next_in_queue(queue: IntArray, waiting: int, score: FloatArray, progress: FloatArray) -> int:
    """The place in the queue of the file that goes next: the best score, then the furthest along, then the lowest."""
    first = 0
    for place in range(1, waiting):
        file = queue[place]
        leader = queue[first]
        if (score[file], progress[file], -file) > (score[leader], progress[leader], -leader):
            first = place
    return first
