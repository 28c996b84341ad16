"""A rolling catalog: `files` numbers stand for the files seen lately, with no hindsight.

Here a *file* is one of the trace's, and its *number* is what a policy knows it by for the time being.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from edgecache_env.scenario.settings import Scenario
from edgecache_env.support.arrays import Array, BoolArray, FloatArray, IntArray
from edgecache_env.support.compiled import inner_kernel, lean_kernel
from edgecache_env.world.sampling import sizes_from

_OLDER, _NEWER = range(2)  # the columns of the ring: a node's two neighbors


class NumberedRequests(NamedTuple):
    """What a rolling catalog says of some requests, each [slots, max_requests].

    Attributes:
        number: that of the request's file, or −1 where there is no request.
        is_new: whether the file took its number with this request.
        size_bytes, server: the file's.
    """

    number: IntArray
    is_new: BoolArray
    size_bytes: FloatArray
    server: IntArray


class RollingCatalog:
    """A catalog that hands its numbers to an episode's files as they are requested.

    A file without a number takes an unused one, or else that of the file least recently requested.

    Args:
        files: the file of each request of the episode.
        sizes: the bytes of each of those requests, or None where the sizes are modeled.
        hindsight: give every file its number from the start, and one for each size if it has several. There must be
            enough numbers.

    Attributes:
        at_start: each number's `size_bytes` and `server` as the episode starts.
        known_at_start: which numbers are in use then.
    """

    def __init__(
        self, scenario: Scenario, files: IntArray, sizes: FloatArray | None, rng: Generator, hindsight: bool
    ) -> None:
        # Indexed by first appearance, a file's draws do not depend on what is requested later.
        self._file, first_request = _index_by_first_appearance(files)
        size_draw, server_draw = rng.random((len(first_request), 2)).T
        if sizes is None:
            sizes = sizes_from(size_draw, scenario)[self._file]
        servers = (server_draw * scenario.servers).astype(np.int64)[self._file]
        # These go by request. The extra last entry serves index −1, which is no request.
        self._size = np.append(sizes, 1.0)
        self._server = np.append(servers, 0)

        if hindsight:
            versions = versions_of(files, sizes)
            self._file, first_request = _index_by_first_appearance(versions)
        self._number_of_file = np.full(len(first_request), -1)
        self._file_of_number = np.full(scenario.files, -1)
        self._ring = _new_ring(scenario.files)
        self.at_start: dict[str, Array] = {
            "size_bytes": np.full(scenario.files, float(scenario.file_bytes)),
            "server": np.zeros(scenario.files, np.int64),
        }
        self.known_at_start = np.zeros(scenario.files, np.bool_)
        if hindsight:
            self._number_every_file(first_request)

    def _number_every_file(self, first_request: IntArray) -> None:
        file_count = len(first_request)
        self._number_of_file[:] = np.arange(file_count)
        self._file_of_number[:file_count] = np.arange(file_count)
        self.at_start["size_bytes"][:file_count] = self._size[first_request]
        self.at_start["server"][:file_count] = self._server[first_request]
        self.known_at_start[:file_count] = True

    def number(self, requests: IntArray) -> NumberedRequests:
        """Give numbers to the files of the next slots' requests.

        Args:
            requests: each one's index among the episode's requests, or −1 for none, [slots, max_requests].
        """
        number = np.full(requests.shape, -1)
        is_new = np.zeros(requests.shape, np.bool_)
        _assign_numbers(
            requests=requests,
            file_of_request=self._file,
            number_of_file=self._number_of_file,
            file_of_number=self._file_of_number,
            ring=self._ring,
            out_number=number,
            out_is_new=is_new,
        )
        return NumberedRequests(number, is_new, size_bytes=self._size[requests], server=self._server[requests])


def versions_of(files: IntArray, sizes: FloatArray) -> IntArray:
    """Each request's *version*, counted from 0. Two requests have the same one if their file and size are the same."""
    _, version = np.unique(np.column_stack([files, sizes]), axis=0, return_inverse=True)
    return version.reshape(-1)


def _index_by_first_appearance(files: IntArray) -> tuple[IntArray, IntArray]:
    """Each request's file, counted 0, 1, ... in the order of first appearance, and each file's first request."""
    _, first_request, sorted_index = np.unique(files, return_index=True, return_inverse=True)
    appearance_rank = np.argsort(np.argsort(first_request))
    return appearance_rank[sorted_index], np.sort(first_request)


def _new_ring(numbers: int) -> IntArray:
    """A doubly linked ring that orders the numbers by their last request, [numbers + 1, 2]. Number 0 starts oldest.

    The extra last node, the *sentinel*, lies between the newest number and the oldest.
    """
    nodes = numbers + 1
    older_and_newer = np.arange(nodes)[:, None] + np.array([-1, 1])
    return np.asarray(older_and_newer % nodes)


@lean_kernel
def _assign_numbers(
    requests: IntArray,
    file_of_request: IntArray,
    number_of_file: IntArray,
    file_of_number: IntArray,
    ring: IntArray,
    out_number: IntArray,
    out_is_new: BoolArray,
) -> None:
    """Go through the requests in order. A file without a number takes the oldest of the ring."""
    sentinel = len(ring) - 1
    slots, max_requests = requests.shape
    for slot in range(slots):
        for request in requests[slot]:  # First, so that no number asked for in this slot is taken.
            if request >= 0 and number_of_file[file_of_request[request]] >= 0:
                _make_newest(ring, number_of_file[file_of_request[request]])
        for column in range(max_requests):
            if requests[slot, column] < 0:
                continue
            file = file_of_request[requests[slot, column]]
            if number_of_file[file] < 0:
                oldest = ring[sentinel, _NEWER]
                evicted = file_of_number[oldest]
                if evicted >= 0:
                    number_of_file[evicted] = -1
                number_of_file[file] = oldest
                file_of_number[oldest] = file
                out_is_new[slot, column] = True
            out_number[slot, column] = number_of_file[file]
            _make_newest(ring, number_of_file[file])


@inner_kernel
def _make_newest(ring: IntArray, node: int) -> None:
    """Take a node out of the ring, and put it back between the newest and the sentinel."""
    older = ring[node, _OLDER]
    newer = ring[node, _NEWER]
    ring[older, _NEWER] = newer
    ring[newer, _OLDER] = older

    sentinel = len(ring) - 1
    newest = ring[sentinel, _OLDER]
    ring[newest, _NEWER] = node
    ring[sentinel, _OLDER] = node
    ring[node, _OLDER] = newest
    ring[node, _NEWER] = sentinel
