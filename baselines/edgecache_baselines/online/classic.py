"""LRU, FIFO and LFU, one cache a cell.

A cell sees the requests that it served, and the misses of the users whose home it is. A slot's
requests are replayed in order before the next action, so with one request a slot these are the textbook policies.
"""

from collections import OrderedDict
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from edgecache_baselines.base import Baseline, as_ranking_scores, zeroed_unless
from edgecache_baselines.losses import Losses
from edgecache_env import Snapshot
from edgecache_env.support.arrays import Array, BoolArray


class Queues:
    """A queue of files for each cell. Inserting at the front pushes files out at the back.

    The front is the last key of the cell's ordered dict. `placement` [cells, files] always shows what the queues hold.
    """

    def __init__(self, snapshot: Snapshot) -> None:
        self.placement = np.zeros(snapshot.placement.shape, np.bool_)
        self._size: list[float] = snapshot.size_bytes.tolist()
        self._capacity: list[float] = snapshot.capacity_bytes.tolist()
        self._room = self._capacity.copy()
        self._queues: list[OrderedDict[int, None]] = [OrderedDict() for _ in self._room]
        self._barred: BoolArray | None = None  # the copies that may not be inserted in this slot

    def forget(self, snapshot: Snapshot) -> None:
        """Empty the numbers that a rolling catalog has given to other files, and note those files' sizes."""
        for file in snapshot.new_files.tolist():
            for cell in np.flatnonzero(self.placement[:, file]).tolist():
                del self._queues[cell][file]
                self._room[cell] += self._size[file]
            self.placement[:, file] = False
            self._size[file] = float(snapshot.size_bytes[file])

    def remove(self, losses: Losses | None) -> None:
        """Take out the copies that a twist has removed. The hits that they served do not bring them back."""
        self._barred = losses.need_a_fetch if losses else None
        for cell, file in losses.pairs() if losses else ():
            del self._queues[cell][file]
            self._room[cell] += self._size[file]
            self.placement[cell, file] = False

    def holds(self, cell: int, file: int) -> bool:
        return file in self._queues[cell]

    def to_front(self, cell: int, file: int) -> None:
        """Move a file to the front, inserting it if it is new and can fit at all."""
        queue = self._queues[cell]
        size = self._size[file]
        if file in queue:
            queue.move_to_end(file)
        elif size <= self._capacity[cell] and (self._barred is None or not self._barred[cell, file]):
            while size > self._room[cell]:
                evicted, _ = queue.popitem(last=False)
                self._room[cell] += self._size[evicted]
                self.placement[cell, evicted] = False
            queue[file] = None
            self.placement[cell, file] = True
            self._room[cell] -= size


@dataclass
class LRU(Baseline):
    """Admits every miss and evicts the file least recently used."""

    refresh_on_hit: ClassVar[bool] = True

    def decide(self, snapshot: Snapshot) -> Array:
        if self.slot == 0:
            self._queues = Queues(snapshot)
        self._queues.forget(snapshot)
        self._queues.remove(self.losses)
        requests = snapshot.requests
        for cell, file in zip(requests.served_cell.tolist(), requests.served_file.tolist(), strict=True):
            if cell < 0 or file < 0:
                continue
            if self.refresh_on_hit or not self._queues.holds(cell, file):
                self._queues.to_front(cell, file)
        return self._queues.placement


@dataclass
class FIFO(LRU):
    """Admits every miss and evicts the file that came in first."""

    refresh_on_hit: ClassVar[bool] = False


@dataclass
class LFU(Baseline):
    """Counts every request, and admits a miss that has been asked for more often than a file held."""

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self._counts = np.zeros((self.scenario.cells, self.scenario.files))

    def decide(self, snapshot: Snapshot) -> Array:
        requests = snapshot.requests
        seen = (requests.served_cell >= 0) & (requests.served_file >= 0)
        cells = requests.served_cell[seen]
        files = requests.served_file[seen]
        self._counts[:, snapshot.new_files] = 0
        np.add.at(self._counts, (cells, files), 1)

        # Only a file that the cell has, or has just been asked for, competes for its room.
        candidates = snapshot.wanted.copy()
        candidates[cells, files] = True
        if self.losses:
            candidates &= ~self.losses.need_a_fetch
        return as_ranking_scores(zeroed_unless(candidates, self._counts))
