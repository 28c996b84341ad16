"""Instant fetching: a chosen file is there at once, and its time on the backhaul is charged."""

import numpy as np

from edgecache_env.support.arrays import Array, FloatArray, IntArray
from edgecache_env.support.compiled import lean_kernel


@lean_kernel
def fetch_at_once(
    fetch_cost: float,
    size_bytes: FloatArray,
    file_server: IntArray,
    backhaul_rate: FloatArray,
    size_range: Array,
    chosen: Array,
    placement: Array,
    free_to_keep: Array,
    was_at_hand: Array,
    cell_fetch_delay: FloatArray,
    cell_fetched_bytes: FloatArray,
    totals: Array,
    envs: IntArray,
) -> None:
    """Make `chosen` the placement, and start the slot's totals with the files that had to be fetched.

    Args:
        size_bytes, file_server, backhaul_rate: as in `Network`. Its other arrays would slow each call.
        was_at_hand: gets the copies that needed no fetch.
        cell_fetch_delay: gets each cell's part of the total `fetch_delay`, [envs, cells].
        cell_fetched_bytes: gets the bytes that each cell fetched.
    """
    cells, files = chosen.shape[1:]
    servers = backhaul_rate.shape[1]
    for env in envs:
        size = size_bytes[env]
        server = file_server[env]
        total = totals[env]
        total["fetch_delay"] = 0.0
        total["backhaul_bytes"] = 0.0
        total["fetches"] = 0.0
        for cell in range(cells):
            is_chosen = chosen[env, cell]
            is_held = placement[env, cell]
            is_free = free_to_keep[env, cell]
            # Whole numbers add exactly in any order, so these loops can use vector instructions.
            fetches = np.int32(0)
            for file in range(files):
                needs_fetch = is_chosen[file] > (is_held[file] | is_free[file])
                fetches = np.int32(fetches + np.int32(needs_fetch))
            fetched_bytes = np.int64(0)
            if size_range[env]["smallest"] == size_range[env]["largest"]:
                fetched_bytes = fetches * np.int64(size_range[env]["largest"])
            else:
                for file in range(files):
                    file_bytes = np.int64(size[file])
                    needs_fetch = is_chosen[file] > (is_held[file] | is_free[file])
                    fetched_bytes += file_bytes if needs_fetch else 0

            seconds = 0.0
            if servers == 1:
                seconds = 8 * fetched_bytes / backhaul_rate[env, 0, cell]
            else:
                for file in range(files):
                    needs_fetch = is_chosen[file] > (is_held[file] | is_free[file])
                    if needs_fetch:
                        seconds += 8 * size[file] / backhaul_rate[env, server[file], cell]
            cell_fetch_delay[env, cell] = fetch_cost * seconds
            cell_fetched_bytes[env, cell] = fetched_bytes
            total["fetch_delay"] += cell_fetch_delay[env, cell]
            total["backhaul_bytes"] += fetched_bytes
            total["fetches"] += fetches

        all_chosen = chosen[env].flat
        all_held = placement[env].flat
        all_free = free_to_keep[env].flat
        all_at_hand = was_at_hand[env].flat
        for copy in range(cells * files):
            all_at_hand[copy] = all_held[copy] | all_free[copy]
            all_held[copy] = all_chosen[copy]
            all_free[copy] = 0
