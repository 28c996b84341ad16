"""Cherkasova (1998), "Improving WWW Proxies Performance with Greedy-Dual-Size-Frequency Caching Policy", at cost 1.

Ties, which it leaves open, go against the file least recently used.
"""

import heapq
from dataclasses import dataclass

from edgecache_baselines.online.cell_caches import Cache, CellCaches

# The heap is rebuilt without its stale entries when it has more than 4 entries a file held, plus 100.
_MOST_ENTRIES_A_FILE = 4
_SPARE_ENTRIES = 100

# A file's priority, the number of the request that gave it that priority, and the file. Entries sort in the order
# of eviction. They are plain tuples because one is made for every request, and named ones are slower to make.
_Entry = tuple[float, int, int]


class _GDSF(Cache):
    """One cell's GDSF. A request gives its file the priority clock + uses ÷ size, and the lowest priority goes first.

    The clock is the priority of the last file evicted, so files that are no longer requested fall behind. Each request
    pushes a new entry on a heap. The file's older entries stay there, *stale*, and are skipped when they come up.
    """

    def set_up(self) -> None:
        self._clock = 0.0
        self._used_bytes = 0.0
        self._request_number = 0
        self._heap: list[_Entry] = []
        # Of each file held:
        self._uses: dict[int, int] = {}
        self._size: dict[int, float] = {}
        self._last_request: dict[int, int] = {}

    def request(self, file: int, size: float) -> None:
        uses = self._uses.get(file, 0) + 1
        self.forget(file)
        self._request_number += 1
        # Scaled by the capacity, equal sizes give whole numbers, whose ties are exact.
        priority = self._clock + uses * (self.capacity / size)
        entry = (priority, self._request_number, file)
        if self._used_bytes + size > self.capacity:
            has_room = self._make_room(entry, size)
            if not has_room:
                return

        self._uses[file] = uses
        self._size[file] = size
        self._last_request[file] = self._request_number
        self._used_bytes += size
        self.held[file] = True
        heapq.heappush(self._heap, entry)
        if len(self._heap) > _MOST_ENTRIES_A_FILE * len(self._uses) + _SPARE_ENTRIES:
            self._drop_stale_entries()

    def _make_room(self, newcomer: _Entry, size: float) -> bool:
        """Evict the lowest files until `size` bytes fit, and return True.

        If the newcomer would itself be among them, it is turned away: evict nothing, and return False.
        """
        victims: list[_Entry] = []
        freed_bytes = 0.0
        while self._used_bytes - freed_bytes + size > self.capacity:
            lowest = self._heap[0]
            _, request_number, file = lowest
            is_stale = self._last_request.get(file) != request_number
            if is_stale:
                heapq.heappop(self._heap)
            elif lowest < newcomer:
                victims.append(heapq.heappop(self._heap))
                freed_bytes += self._size[file]
            else:
                for victim in victims:
                    heapq.heappush(self._heap, victim)
                return False

        for priority, _, file in victims:
            self._clock = priority
            self.held[file] = False
            self.forget(file)
        return True

    def _drop_stale_entries(self) -> None:
        # A sorted list is a valid heap.
        self._heap = sorted(
            (priority, request_number, file)
            for priority, request_number, file in self._heap
            if self._last_request.get(file) == request_number
        )

    def forget(self, file: int) -> None:
        if file in self._uses:
            self._used_bytes -= self._size.pop(file)
            del self._uses[file]
            del self._last_request[file]


@dataclass
class GDSF(CellCaches):
    """Evicts the file with the fewest uses per byte, counted from the last evicted file's priority (Cherkasova)."""

    cache = _GDSF
