"""Zhang, Yang, Yue, Vigfusson and Rashmi (2024), "SIEVE is Simpler than LRU"."""

from dataclasses import dataclass

from edgecache_baselines.online.cell_caches import Cache, CellCaches, Queue


class _Sieve(Cache):
    """One cell's SIEVE: a queue of files, and a hand that moves through it from old to new.

    A hit marks its file as `visited`. The hand clears the marks that it passes, and evicts the first file without one.
    The queue is kept in two parts, cut at the hand: the older files that it has `passed`, and those `ahead` of it.
    """

    def set_up(self) -> None:
        self._passed = Queue()
        self._ahead = Queue()
        self._visited: set[int] = set()

    def request(self, file: int, size: float) -> None:
        if self.held[file]:
            self._visited.add(file)
            return

        while self._passed.bytes + self._ahead.bytes + size > self.capacity:
            self._wrap_at_the_end()
            at_hand, its_size = self._ahead.pop()
            if at_hand in self._visited:
                self._visited.remove(at_hand)
                self._passed.push(at_hand, its_size)
            else:
                self.held[at_hand] = False

        self._wrap_at_the_end()
        self._ahead.push(file, size)
        self.held[file] = True

    def _wrap_at_the_end(self) -> None:
        """If the hand has passed the newest file, send it back to the oldest."""
        if not self._ahead:
            empty = self._ahead
            self._ahead = self._passed
            self._passed = empty

    def forget(self, file: int) -> None:
        self._passed.discard(file)
        self._ahead.discard(file)
        self._visited.discard(file)


@dataclass
class Sieve(CellCaches):
    """A hand sweeps from old files to new, and evicts the first not used since its last pass (Zhang et al.)."""

    cache = _Sieve
