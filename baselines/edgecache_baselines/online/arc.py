"""Megiddo and Modha (2003), "ARC: A Self-Tuning, Low Overhead Replacement Cache".

Departure: their pages are of one size. Here the lists and the target are in bytes, which is the same at equal sizes.
"""

from dataclasses import dataclass

from edgecache_baselines.online.cell_caches import Cache, CellCaches, Queue


class _ARC(Cache):
    """One cell's ARC: two LRU lists of the files held, and for each a ghost list of the files evicted from it.

    `recent` (the paper's T1) holds the files requested once, and `frequent` (T2) those requested again. Their ghosts
    (B1 and B2) take no room. A request for a ghost shows that its list was too short, and so moves `target` (p), the
    bytes that `recent` should have.
    """

    def set_up(self) -> None:
        self._recent = Queue()
        self._frequent = Queue()
        self._recent_ghosts = Queue()
        self._frequent_ghosts = Queue()
        self._lists = (self._recent, self._frequent, self._recent_ghosts, self._frequent_ghosts)
        self._target = 0.0

    def request(self, file: int, size: float) -> None:
        is_held = bool(self.held[file])
        is_recent_ghost = file in self._recent_ghosts
        is_frequent_ghost = file in self._frequent_ghosts
        if is_recent_ghost:
            rise = size * max(self._frequent_ghosts.bytes / self._recent_ghosts.bytes, 1)
            self._target = min(self._target + rise, self.capacity)
        elif is_frequent_ghost:
            fall = size * max(self._recent_ghosts.bytes / self._frequent_ghosts.bytes, 1)
            self._target = max(self._target - fall, 0)
        elif not is_held:
            self._trim_lists(size)

        self.forget(file)
        while self._recent.bytes + self._frequent.bytes + size > self.capacity:
            self._evict(is_frequent_ghost)
        if is_held or is_recent_ghost or is_frequent_ghost:
            self._frequent.push(file, size)
        else:
            self._recent.push(file, size)
        self.held[file] = True

    def _trim_lists(self, size: float) -> None:
        """Make way for a file that is in no list, so that T1 + B1 stays within the capacity and all within twice it."""
        while self._recent.bytes + self._recent_ghosts.bytes + size > self.capacity:
            if self._recent_ghosts:
                self._recent_ghosts.pop()
            else:
                evicted, _ = self._recent.pop()
                self.held[evicted] = False
        while self._frequent_ghosts and sum(queue.bytes for queue in self._lists) + size > 2 * self.capacity:
            self._frequent_ghosts.pop()

    def _evict(self, for_frequent_ghost: bool) -> None:
        """The paper's REPLACE: make a ghost of the oldest file in `recent` if that is too long, else in `frequent`."""
        recent_bytes = self._recent.bytes
        recent_is_too_long = recent_bytes > self._target or (for_frequent_ghost and recent_bytes == self._target)
        if self._recent and (recent_is_too_long or not self._frequent):
            file, size = self._recent.pop()
            self._recent_ghosts.push(file, size)
        else:
            file, size = self._frequent.pop()
            self._frequent_ghosts.push(file, size)
        self.held[file] = False

    def forget(self, file: int) -> None:
        for queue in self._lists:
            queue.discard(file)


@dataclass
class ARC(CellCaches):
    """Splits the room between files used once and those used again, by the evictions it regrets (Megiddo, Modha)."""

    cache = _ARC
