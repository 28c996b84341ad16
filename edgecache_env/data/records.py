"""The records that the readers return, one class for each kind of data. None of this needs Arrow, and ids are text."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np

from edgecache_env.support.arrays import Array, FloatArray, IntArray

_MOST_COMBINED_WARNINGS = 5
_PADDED_DIGITS = 30


@dataclass(frozen=True)
class BadRows:
    """The rows that were skipped for one reason, and the first few of their line numbers."""

    why: str
    count: int
    lines: tuple[int, ...]


@dataclass(frozen=True)
class ReadingReport:
    """An account of how a file was read, which `edgecache inspect` shows.

    Attributes:
        format: the name of its format.
        columns: the name of the column behind each role.
        skipped: how many were left out of each thing, such as "blank lines".
        unused: the names of the columns without a role.
        bad_rows: the rows that `bad_rows="skip"` left out.
        warnings: what is legal in the file, but unlikely.
    """

    format: str
    columns: dict[str, str] = field(default_factory=dict)
    skipped: dict[str, int] = field(default_factory=dict)
    unused: tuple[str, ...] = ()
    bad_rows: tuple[BadRows, ...] = ()
    warnings: tuple[str, ...] = ()

    def warning_of(self, *doubts: str) -> "ReadingReport":
        """The same report with these warnings added. An empty one means no doubt, and is dropped."""
        added = tuple(doubt for doubt in doubts if doubt)
        return replace(self, warnings=self.warnings + added)

    def with_skipped(self, counts: Mapping[str, int]) -> "ReadingReport":
        """The same report with these counts added to `skipped`, but for those that are 0."""
        added = {what: count for what, count in counts.items() if count}
        return replace(self, skipped=self.skipped | added)

    @classmethod
    def combined(cls, reports: Mapping[str, "ReadingReport"]) -> "ReadingReport":
        """One report from those of several files, by name. Its format and columns are the first file's."""
        skipped: Counter[str] = Counter()
        bad_rows: list[BadRows] = []
        warnings: list[str] = []
        for name, report in reports.items():
            skipped += Counter(report.skipped)
            bad_rows += [replace(rows, why=f"{name}: {rows.why}") for rows in report.bad_rows]
            warnings += [f"{name}: {warning}" for warning in report.warnings]
        first = next(iter(reports.values()))
        return replace(
            first, skipped=dict(skipped), bad_rows=tuple(bad_rows), warnings=tuple(warnings[:_MOST_COMBINED_WARNINGS])
        )


@dataclass(frozen=True, eq=False)
class Record:
    """The checked content of a user's file, with the report of how it was read."""

    reading: ReadingReport

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self  # It never changes, so an env that is cloned can share it.


@dataclass(frozen=True, eq=False)
class Trace(Record):
    """Recorded requests in order of time. Those at the same time keep the order that they were written in.

    Files, users and cells are numbered by first appearance, except that the cells of several joined traces go by the
    traces' order. What the recording does not give is None.

    Attributes:
        file: the file that each request asks for, [requests].
        files: the size of the catalog, which is the files below this number.
        time: seconds, [requests].
        size: bytes, by file: the largest given for it.
        user: who makes each request, [requests].
        user_names: the users' ids, by user.
        cell: where each request is made, [requests].
        cell_names: the cells' ids, by cell.
        request_size: bytes, [requests], where they are not all the file's `size`. It is NaN for a request that
            gives no size.
        file_names: the files' ids, by file. They are kept only for joining several traces, and where there are users.
    """

    file: IntArray
    files: int
    time: FloatArray | None = None
    size: FloatArray | None = None
    user: IntArray | None = None
    user_names: Array | None = None
    cell: IntArray | None = None
    cell_names: Array | None = None
    request_size: FloatArray | None = None
    file_names: Array | None = None

    def __len__(self) -> int:
        return len(self.file)

    def sizes_of(self, rows: Any) -> FloatArray:
        """The bytes of some requests: the last size given for the file so far, or NaN if there is none yet.

        Args:
            rows: a slice, or an array of indices.
        """
        if self.request_size is None:
            return self.given_sizes(rows)
        return np.asarray(self._last_given_size[rows])

    @cached_property
    def _last_given_size(self) -> FloatArray:
        assert self.request_size is not None
        return carried_forward(self.request_size, self.file)

    def given_sizes(self, rows: Any) -> FloatArray:
        """The bytes that some requests gave themselves, or NaN for one that gave none."""
        assert self.size is not None
        if self.request_size is not None:
            return np.asarray(self.request_size[rows])
        return np.asarray(self.size[self.file[rows]])


def carried_forward(sizes: FloatArray, files: IntArray) -> FloatArray:
    """The sizes of some requests, with each NaN replaced by the last size before it for the same file, if there is one.

    Args:
        sizes, files: [requests], in order of time.
    """
    if not np.isnan(sizes).any():
        return sizes
    by_file = np.argsort(files, kind="stable")
    # A file's first request stands for itself, with or without a size, so that none takes another file's.
    is_first_of_file = np.diff(files[by_file], prepend=-1) != 0
    is_source = is_first_of_file | ~np.isnan(sizes[by_file])
    last_source = np.maximum.accumulate(np.where(is_source, np.arange(len(sizes)), 0))
    carried = np.empty_like(sizes)
    carried[by_file] = sizes[by_file[last_source]]
    return carried


@lru_cache(maxsize=2)
def most_requested(trace: Trace, files: int) -> Trace:
    """The same requests, with only the most requested files in the catalog. Files are renumbered by their rank."""
    if files >= trace.files:
        return trace
    file_at_rank = np.argsort(-np.bincount(trace.file), kind="stable")
    rank_of_file = np.argsort(file_at_rank).astype(np.int32)
    size = None if trace.size is None else trace.size[file_at_rank]
    return replace(trace, file=rank_of_file[trace.file], files=files, size=size, file_names=None)


@dataclass(frozen=True, eq=False)
class Sites(Record):
    """The distinct places of cells.

    Attributes:
        positions: [sites, 2].
        degrees: whether they are latitude and longitude, rather than x and y in metres.
        named: the site that each id names.
    """

    positions: FloatArray
    degrees: bool
    named: dict[str, int]


@dataclass(frozen=True, eq=False)
class Movement(Record):
    """Users' recorded tracks, which are straight between their points.

    Attributes:
        names: the users' ids.
        starts: [users + 1]. User u's points are those from `starts[u]` up to `starts[u + 1]`, in order of time.
        time: seconds, [points].
        positions: [points, 2].
        degrees: whether they are latitude and longitude, rather than x and y in metres.
        still: whether the file had no times. Then each user has one point, and stays there for ever.
    """

    names: list[str]
    starts: IntArray
    time: FloatArray
    positions: FloatArray
    degrees: bool
    still: bool = False


@dataclass(frozen=True, eq=False)
class Friendships(Record):
    """Who is friends with whom. `pairs` [friendships, 2] holds each friendship once, as indices into `names`."""

    names: list[str]
    pairs: IntArray


def natural_key(name: str) -> tuple[str, str]:
    """A key that sorts ids so that 2 comes before 10. The id itself breaks ties, as between 7 and 007."""
    padded = re.sub(r"\d+", lambda digits: digits.group().zfill(_PADDED_DIGITS), name)
    return padded, name
