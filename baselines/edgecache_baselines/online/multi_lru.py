"""Giovanidis and Avranas (2016), "Spatial multi-LRU Caching for Wireless Networks with Coverage Overlaps".

Departure: their model has no neighbors. Under One, a neighbor hit refreshes the holder and inserts nothing.
"""

from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np

from edgecache_baselines.base import Follower
from edgecache_baselines.knobs import has_several_cells, knob
from edgecache_baselines.online.classic import Queues
from edgecache_env import Snapshot
from edgecache_env.support.arrays import Array, FloatArray


@dataclass
class MultiLRU(Follower):
    """LRU in which a request sees every cell in reach (Giovanidis and Avranas).

    multi-LRU-One refreshes the fastest holder on a hit, and inserts at the fastest cell on a miss.
    multi-LRU-All refreshes every holder, and inserts at every cell in reach.
    """

    _: KW_ONLY
    variant: Literal["one", "all"] = knob("one", ["one", "all"], has_several_cells)

    def start(self, snapshot: Snapshot) -> None:
        self._queues = Queues(snapshot)

    def forget(self, snapshot: Snapshot) -> None:
        self._queues.forget(snapshot)

    def follow(self, then: Snapshot, now: Snapshot) -> Array:
        requests = now.requests
        queues = self._queues
        queues.remove(self.losses)
        reaches = _cells_in_reach(then.link_rate[requests.user])
        senders = requests.served_cell.tolist()
        files = requests.served_file.tolist()
        for in_reach, sender, file in zip(reaches, senders, files, strict=True):
            if file < 0 or not in_reach:
                continue
            holders = [cell for cell in in_reach if queues.holds(cell, file)]
            if self.variant == "all":
                for cell in holders if holders else in_reach:
                    queues.to_front(cell, file)
            elif holders:
                fastest_holder = holders[0]
                queues.to_front(fastest_holder, file)
            else:
                # A file pushed out earlier in this replay is still at its sender, where it costs nothing to keep.
                queues.to_front(sender, file)
        return queues.placement


def _cells_in_reach(link_rate: FloatArray) -> list[list[int]]:
    """For each row of `link_rate` [requests, cells], the cells in reach, fastest first."""
    counts = (link_rate > 0).sum(axis=1)
    by_speed = np.argsort(-link_rate, axis=1, kind="stable")
    # Cutting off the columns that no row needs saves time where there are many cells.
    rows = by_speed[:, : counts.max(initial=0)].tolist()
    return [cells[:count] for cells, count in zip(rows, counts.tolist(), strict=True)]
