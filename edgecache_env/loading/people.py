"""A trace as the *histories* of its people, for `demand="histories"`.

A *person* is one of the trace's users. Every order here comes from hashes of ids. So none depends on the order of the
file's rows, and no person's rows bear on where another stands. These hashes are part of a frozen id: never change them.
"""

import hashlib
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edgecache_env.data.records import Trace
from edgecache_env.errors import EdgeCacheError
from edgecache_env.support.arrays import Array, FloatArray, IntArray

USUAL_TRAIN_SHARE = 0.7  # the default of `trace_train_share`
_VALIDATION_SHARE_OF_IT = 15 / 70  # which gives 55% of the people for training, and 15% for validation

_Hashes = NDArray[np.uint64]


@dataclass(frozen=True, eq=False)
class People:
    """All the people's requests, person after person, with the training people first and the test people last.

    A *row* is a request's index here.

    Attributes:
        file: the file of each row. Those outside the catalog have numbers of `files` or more.
        files: the size of the catalog.
        starts: [people + 1]. Person p has the rows from `starts[p]` up to `starts[p + 1]`.
        parts: the people of "train", "validation", "test" and "all".
        catalog_hash: tells whether two catalogs give the same files the same numbers.
        size_bytes: each file's in the catalog, [files], or None if the trace gives no sizes.
        request_bytes: the size that each row gives, or NaN; None likewise.
    """

    file: IntArray
    files: int
    starts: IntArray
    parts: dict[str, range]
    catalog_hash: str
    size_bytes: FloatArray | None
    request_bytes: FloatArray | None

    def __deepcopy__(self, memo: dict[int, Any]) -> "People":
        return self  # It never changes, so a copied environment can share it.

    def rows_of(self, people: range) -> range:
        """The rows of some people."""
        return range(self.starts[people.start], self.starts[people.stop])

    def file_numbers(self, rows: Any) -> IntArray:
        """The files of some rows, in a new array, with −1 for those outside the catalog."""
        files = self.file[rows]
        return np.where(files < self.files, files, -1)

    @cached_property
    def training_histories(self) -> tuple[IntArray, ...]:
        """The `file_numbers` of each training person. They are read-only, and share no memory with the others'."""
        histories = []
        for person in self.parts["train"]:
            history = self.file_numbers(slice(self.starts[person], self.starts[person + 1]))
            history.flags.writeable = False
            histories.append(history)
        return tuple(histories)

    def most_slots(self, part: str, users: int) -> int:
        """The longest episode that a part's people fill in whatever order they come.

        People can run out only when all have begun and all but `users` − 1 have ended. At worst, those who have ended
        are the ones with the shortest histories.
        """
        people = self.parts[part]
        if len(people) < users:
            return 0
        lengths = np.sort(np.diff(self.starts[people.start : people.stop + 1]))
        sure_requests = int(lengths[: len(people) - (users - 1)].sum())
        return (sure_requests + users - 1) // users  # rounded up

    def require_enough(self, part: str, users: int, slots: int) -> None:
        """Raise unless a part's people fill every episode."""
        most = self.most_slots(part, users)
        if slots <= most:
            return
        count = len(self.parts[part])
        who = f"{count:,} people" if part == "all" else f"{count:,} people in its {part} part"
        if most == 0:
            raise EdgeCacheError(f"The trace has only {who}, too few for users={users}. Set fewer users.")
        raise EdgeCacheError(
            f"The trace has {who}, too few for users={users} and slots={slots}, since no one plays twice in an "
            f"episode. Set slots={most} or less, or fewer users."
        )


@lru_cache(maxsize=2)
def people_of(trace: Trace, files: int, train_share: float) -> People:
    """Split a trace into people, and give it a catalog of at most `files`, from the training people alone."""
    if trace.user is None or trace.user_names is None or trace.file_names is None:
        raise EdgeCacheError(
            "demand='histories' needs a trace with a user column, and this one has none. "
            "If one of its columns says who asked, name it with trace_columns.user."
        )
    user_hash = _hashes(trace.user_names, purpose="user")
    item_hash = _hashes(trace.file_names, purpose="file")

    user_of_person = np.argsort(user_hash, kind="stable")
    person_of_request = np.argsort(user_of_person)[trace.user]
    parts = _parts(user_hash[user_of_person], train_share)
    starts = np.concatenate([[0], np.cumsum(np.bincount(person_of_request))])

    if trace.time is None:  # The file's order is then all that is known.
        order = np.argsort(person_of_request, kind="stable")
    else:
        tie_break = _mixed(user_hash[trace.user] ^ item_hash[trace.file])
        order = np.lexsort((tie_break, trace.time, person_of_request))
    items = trace.file[order]

    training_rows = slice(0, starts[parts["train"].stop])
    catalog = _catalog(items[training_rows], item_hash, files)
    outside = np.setdiff1d(np.arange(len(item_hash)), catalog)
    file = np.argsort(np.concatenate([catalog, outside]))[items]

    request_bytes = None if trace.size is None else trace.given_sizes(order)
    size_bytes = None
    if request_bytes is not None:
        size_bytes = _largest_sizes(file[training_rows], request_bytes[training_rows], files=len(catalog))
    return People(
        file=file,
        files=len(catalog),
        starts=starts,
        parts=parts,
        catalog_hash=hashlib.sha256(item_hash[catalog].astype("<u8").tobytes()).hexdigest(),
        size_bytes=size_bytes,
        request_bytes=request_bytes,
    )


def _hashes(names: Array, purpose: str) -> _Hashes:
    """A 64-bit hash of each id. The `purpose` keeps a person's apart from that of a file with the same id."""
    digests = [hashlib.sha256(f"{purpose} {name}".encode()).digest()[:8] for name in names]
    return np.frombuffer(b"".join(digests), ">u8").astype(np.uint64)


def _mixed(values: _Hashes) -> _Hashes:
    """The values with their bits mixed, by the last step of the generator SplitMix64."""
    values = (values ^ (values >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    values = (values ^ (values >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return values ^ (values >> np.uint64(31))


def _parts(sorted_hashes: _Hashes, train_share: float) -> dict[str, range]:
    """The people of each part. A person's part follows from where their own hash lies between 0 and 1."""
    place = sorted_hashes / 2.0**64
    first_validation = int(np.searchsorted(place, train_share * (1 - _VALIDATION_SHARE_OF_IT)))
    first_test = int(np.searchsorted(place, train_share))
    if first_validation == 0:
        raise EdgeCacheError(
            f"The trace's {len(place):,} people are too few: with trace_train_share={train_share:g} none is a "
            "training person, and the catalog comes from those."
        )
    return {
        "train": range(first_validation),
        "validation": range(first_validation, first_test),
        "test": range(first_test, len(place)),
        "all": range(len(place)),
    }


def _catalog(training_items: IntArray, item_hash: _Hashes, files: int) -> IntArray:
    """The item behind each file number: the commonest, in the order of their hashes."""
    counts = np.bincount(training_items, minlength=len(item_hash))
    # Another hash settles ties, or the rarest files would gather at one end of the numbers.
    commonest = np.lexsort((_mixed(item_hash), -counts))[:files]
    commonest = commonest[counts[commonest] > 0]
    return commonest[np.argsort(item_hash[commonest], kind="stable")]


def _largest_sizes(file: IntArray, request_bytes: FloatArray, files: int) -> FloatArray | None:
    """The largest size that these requests give each file, or else the median. None if they give none."""
    is_given = (file < files) & ~np.isnan(request_bytes)
    if not is_given.any():
        return None
    size_bytes = np.zeros(files)
    np.maximum.at(size_bytes, file[is_given], request_bytes[is_given])
    has_size = size_bytes > 0
    return np.where(has_size, size_bytes, np.rint(np.median(size_bytes[has_size])))
