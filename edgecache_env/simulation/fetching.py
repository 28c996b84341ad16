"""Instant fetching: a chosen file is there at once, and its time on the backhaul is charged."""

import numpy as np

from edgecache_env.simulation.records import TOTALS, Network
from edgecache_env.support.arrays import Array, FloatArray, IntArray
from edgecache_env.support.compiled import lean_kernel

_FETCH, _BACKHAUL = TOTALS.index("fetch_delay"), TOTALS.index("backhaul_bytes")


@lean_kernel
def fetch_at_once(
    fetch_cost: float,
    network: Network,
    chosen: Array,
    placement: Array,
    free_to_keep: Array,
    fetch_delay: FloatArray,
    totals: FloatArray,
    copies: IntArray,
) -> None:
    """Make `chosen` the placement, and start the slot's totals with the files that had to be fetched.

    `fetch_delay` gets each cell's part of them, [copies, cells].
    """
    cells, files = chosen.shape[1:]
    for copy in copies:
        size, server, total = network.size_bytes[copy], network.server[copy], totals[copy]
        total[_FETCH] = total[_BACKHAUL] = 0.0
        for cell in range(cells):
            new, held, free = chosen[copy, cell], placement[copy, cell], free_to_keep[copy, cell]
            seconds = 0.0
            if network.backhaul_rate.shape[1] == 1:
                # Whole bytes add exactly in any order, so this loop can use vector instructions.
                fetched = 0
                for file in range(files):
                    fetched += np.int64(size[file]) * (new[file] > held[file] | free[file])
                seconds = 8 * fetched / network.backhaul_rate[copy, 0, cell]
                total[_BACKHAUL] += fetched
            else:
                for file in range(files):
                    if new[file] > held[file] | free[file]:
                        seconds += 8 * size[file] / network.backhaul_rate[copy, server[file], cell]
                        total[_BACKHAUL] += size[file]
            fetch_delay[copy, cell] = fetch_cost * seconds
            total[_FETCH] += fetch_delay[copy, cell]
        all_new, all_held, all_free = chosen[copy].flat, placement[copy].flat, free_to_keep[copy].flat
        for index in range(cells * files):
            all_held[index], all_free[index] = all_new[index], 0
