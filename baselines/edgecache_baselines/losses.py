"""Tells a baseline which of its copies a twist has taken away."""

from typing import NamedTuple

import numpy as np

from edgecache_env import Snapshot
from edgecache_env.simulation.placement import chosen_by
from edgecache_env.support.arrays import Array, BoolArray


class Losses(NamedTuple):
    """The copies that the last action chose, and that the cells no longer have, each [cells, files].

    Attributes:
        copies: all of them.
        need_a_fetch: those that are not free to keep. A cache that only reacts to misses should wait for the next one.
    """

    copies: BoolArray
    need_a_fetch: BoolArray

    @classmethod
    def since(cls, action: Array, before: Snapshot, now: Snapshot) -> "Losses | None":
        """What was lost of the `action` that was taken on `before`, or None if nothing was."""
        tie_breaker = before.observation["download_progress" if before.scenario.is_queued else "placement"]
        chosen = chosen_by(action, before.size_bytes, before.capacity_bytes, held=tie_breaker)
        copies = chosen & ~now.wanted
        copies[:, now.new_files] = False  # A rolling catalog took these, which every baseline knows already.
        return cls(copies, need_a_fetch=copies & ~now.free_to_keep) if copies.any() else None

    def pairs(self) -> list[list[int]]:
        """The cell and the file of each lost copy."""
        pairs: list[list[int]] = np.argwhere(self.copies).tolist()
        return pairs
