"""Yang, Zhang, Qiu, Yue and Rashmi (2023), "FIFO Queues are All You Need for Cache Eviction"."""

from dataclasses import dataclass

from edgecache_baselines.checks import ROOM_MARGIN
from edgecache_baselines.online.cell_caches import Cache, CellCaches, Queue

_SMALL_SHARE = 0.1  # of the capacity, for the small queue
_HITS_TO_STAY = 2  # that a file needs in the small queue to move to the main one
_MOST_HITS = 3  # that are counted


class _S3FIFO(Cache):
    """One cell's S3-FIFO: a `small` queue for new files, a `main` one for those that proved useful, and a `ghost` one.

    The ghost queue remembers the files evicted from the small one. If one of them is requested, it goes straight to
    the main queue.
    """

    def set_up(self) -> None:
        self._small = Queue()
        self._main = Queue()
        self._ghost = Queue()
        self._hits: dict[int, int] = {}
        self._main_room = (1 - _SMALL_SHARE) * self.capacity * ROOM_MARGIN

    def request(self, file: int, size: float) -> None:
        if self.held[file]:
            self._hits[file] = min(self._hits[file] + 1, _MOST_HITS)
            return

        is_ghost = file in self._ghost
        self._ghost.discard(file)
        while self._small.bytes + self._main.bytes + size > self.capacity:
            if self._main.bytes > self._main_room or not self._small:
                self._evict_from_main()
            else:
                self._evict_from_small()

        queue = self._main if is_ghost else self._small
        queue.push(file, size)
        self.held[file] = True
        self._hits[file] = 0

    def _evict_from_small(self) -> None:
        """Evict the oldest file with too few hits, if there is one. The files before it move to the main queue."""
        while self._small:
            file, size = self._small.pop()
            if self._hits[file] < _HITS_TO_STAY:
                self.held[file] = False
                self._ghost.push(file, size)
                while self._ghost.bytes > self._main_room:
                    self._ghost.pop()
                return
            self._main.push(file, size)
            self._hits[file] = 0

    def _evict_from_main(self) -> None:
        """Evict the oldest file without hits. Each file before it gives up a hit, and joins the queue again."""
        file, size = self._main.pop()
        while self._hits[file] > 0:
            self._hits[file] -= 1
            self._main.push(file, size)
            file, size = self._main.pop()
        self.held[file] = False

    def forget(self, file: int) -> None:
        for queue in (self._small, self._main, self._ghost):
            queue.discard(file)


@dataclass
class S3FIFO(CellCaches):
    """New files wait in a small queue, and only those used again move to the main one (Yang et al.)."""

    cache = _S3FIFO
