"""cache2k's traces: one big-endian 32-bit id a request.

Any bytes can be read so. Reading therefore checks that the first ids do not look like something else.
"""

import numpy as np

from edgecache_env.data.data_file import ClaimStrength, DataFile
from edgecache_env.data.formats.binary import read_records
from edgecache_env.data.other_forms import RECIPES
from edgecache_env.data.roles import TableKind
from edgecache_env.data.table import (
    RoleTable,
)
from edgecache_env.errors import EdgeCacheError
from edgecache_env.scenario.settings import Scenario
from edgecache_env.support.arrays import IntArray

KINDS = ("trace",)
_RECORD = np.dtype([("item", ">i4")])
_IDS_CHECKED = 4000
_IDS_SHOWN = 8
_MOST_FIELDS = 16  # of 32 bits, in the wider records that are looked for
_LEAST_RECORDS = 8  # Fewer show no pattern.
_LEAST_PAIRS = 4
_MOST_FILES_PER_REQUEST = 0.9
_LARGE_ID = 2**24  # Ids that count up stay below this, and halves of a hash seldom do.


def claim(file: DataFile, options: Scenario) -> ClaimStrength:
    if options.trace_format == "int32-be":
        return ClaimStrength.SETTING
    if options.trace_format == "auto" and ".trc.bin" in file.path.name and file.is_binary:
        return ClaimStrength.NAME
    return ClaimStrength.NONE


def read(file: DataFile, kind: TableKind, options: Scenario) -> RoleTable:
    table = read_records(file, "int32-be", _RECORD)
    first_ids = np.frombuffer(file.data, ">u4", count=min(len(table), _IDS_CHECKED))
    if _is_something_else(first_ids):
        raise EdgeCacheError(
            f"{file.path} is not int32-be, but has another byte order or wider records: "
            f"read so, its first ids are {first_ids[:_IDS_SHOWN].tolist()}. "
            f'The recipe "Binary ids" in {RECIPES} reads ids of any width.'
        )
    return table


def fits(data: bytes) -> bool:
    """Whether the bytes support this format: they are whole ids, some of which come again."""
    first_ids = np.frombuffer(data, ">u4", count=min(len(data) // _RECORD.itemsize, _IDS_CHECKED))
    some_repeat = len(np.unique(first_ids)) < _MOST_FILES_PER_REQUEST * len(first_ids)
    if len(data) % _RECORD.itemsize or not some_repeat:
        return False
    high, low = np.divmod(first_ids, 2**16)
    may_be_two_ids_each = np.median(high) > 0 and np.isin(high, low).mean() > 0.5  # of 16 bits
    return not may_be_two_ids_each and not _is_something_else(first_ids)


def _is_something_else(values: IntArray) -> bool:
    return _is_little_endian(values) or _has_wider_records(values) or _are_halves_of_ids(values)


def _are_halves_of_ids(values: IntArray) -> bool:
    """Whether the values are 64-bit ids cut in two: every other one is 0, or large ones come again only in pairs."""
    pairs = values[: len(values) // 2 * 2].reshape(-1, 2)
    if len(pairs) < _LEAST_PAIRS:
        return False
    first, second = pairs.T
    if first.any() != second.any():
        return True
    distinct_pairs = len(np.unique(pairs, axis=0))
    pairs_repeat = distinct_pairs < _MOST_FILES_PER_REQUEST * len(pairs)
    halves_never_meet = not np.isin(first, second).any()
    return bool(pairs_repeat and halves_never_meet and np.median(pairs.max(axis=1)) >= _LARGE_ID)


def _is_little_endian(values: IntArray) -> bool:
    """Whether most of the values other than 0 are far smaller with their bytes reversed."""
    values = values[values > 0]
    is_far_smaller_reversed = values.byteswap() < values // 64
    return bool(is_far_smaller_reversed.sum() > len(values) / 2)


def _has_wider_records(values: IntArray) -> bool:
    """Whether, cut into records of several fields, one field always holds far larger numbers than another."""
    most_fields = min(_MOST_FIELDS, len(values) // _LEAST_RECORDS)
    for fields in range(2, most_fields + 1):
        whole_records = len(values) // fields
        records = values[: whole_records * fields].reshape(whole_records, fields)
        floor_of_largest_field = records.min(axis=0).max()
        ceiling_of_smallest_field = float(records.max(axis=0).min())
        if floor_of_largest_field > 1000 * (ceiling_of_smallest_field + 1000):
            return True
    return False
