"""What the eviction algorithms share: each cell runs a cache of its own, with room counted in bytes.

As under `lru`, a cell sees the requests that it served, and the misses of the users whose home it is.
"""

from abc import ABC, abstractmethod
from collections import OrderedDict
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from edgecache_baselines.base import Baseline
from edgecache_env import Snapshot
from edgecache_env.support.arrays import Array, BoolArray


class Queue:
    """A first-in, first-out queue of files. `bytes` is their total size."""

    def __init__(self) -> None:
        self._sizes: OrderedDict[int, float] = OrderedDict()
        self.bytes = 0.0

    def __contains__(self, file: int) -> bool:
        return file in self._sizes

    def __len__(self) -> int:
        return len(self._sizes)

    def push(self, file: int, size: float) -> None:
        """Add a file that is not in the queue, as the newest."""
        self._sizes[file] = size
        self.bytes += size

    def pop(self) -> tuple[int, float]:
        """Remove the oldest file. Returns it and its size."""
        file, size = self._sizes.popitem(last=False)
        self.bytes -= size
        return file, size

    def discard(self, file: int) -> None:
        """Remove a file, if it is there."""
        self.bytes -= self._sizes.pop(file, 0.0)


class Cache(ABC):
    """One cell's cache under an eviction algorithm.

    Attributes:
        capacity: bytes.
        held: the cell's row of the placement, [files]. `request` keeps it up to date, in place.
    """

    def __init__(self, capacity: float, held: BoolArray) -> None:
        self.capacity = capacity
        self.held = held
        self.set_up()

    @abstractmethod
    def set_up(self) -> None:
        """Make the algorithm's own records, for an empty cache."""

    @abstractmethod
    def request(self, file: int, size: float) -> None:
        """Take a request, admitting and evicting as the algorithm says. The file is no larger than the capacity."""

    @abstractmethod
    def forget(self, file: int) -> None:
        """Drop a file from the algorithm's records, whether it is held or not. This leaves `held` to the caller."""


@dataclass
class CellCaches(Baseline):
    """A baseline that runs one `cache` in each cell, and replays the last slot's requests to them in order."""

    cache: ClassVar[type[Cache]]

    def decide(self, snapshot: Snapshot) -> Array:
        if self.slot == 0:
            self._start(snapshot)

        for file in snapshot.new_files.tolist():
            for cache in self._caches:
                cache.forget(file)
            self._held[:, file] = False

        cells = snapshot.requests.served_cell
        files = snapshot.requests.served_file
        if self.losses:
            for cell, file in self.losses.pairs():
                self._caches[cell].forget(file)
                self._held[cell, file] = False
            # The hits that those copies served do not bring them back.
            cells = np.where(self.losses.need_a_fetch[cells, files], -1, cells)
        sizes = snapshot.size_bytes[files]
        for cell, file, size in zip(cells.tolist(), files.tolist(), sizes.tolist(), strict=True):
            if cell >= 0 and file >= 0 and size <= self._caches[cell].capacity:
                self._caches[cell].request(file, size)
        return self._held

    def _start(self, snapshot: Snapshot) -> None:
        self._held = np.zeros(snapshot.placement.shape, np.bool_)
        capacities = snapshot.capacity_bytes.tolist()
        self._caches = [self.cache(capacity, row) for capacity, row in zip(capacities, self._held, strict=True)]
