"""libCacheSim's oracleGeneral: binary records of a request's time, item and size, and of the item's next request."""

from dataclasses import replace

import numpy as np

from edgecache_env.data.data_file import ClaimStrength, DataFile
from edgecache_env.data.formats.binary import read_records
from edgecache_env.data.roles import TableKind
from edgecache_env.data.table import (
    RoleTable,
)
from edgecache_env.errors import EdgeCacheError
from edgecache_env.scenario.settings import Scenario

KINDS = ("trace",)
_RECORD_BYTES = 24
# The last field tells when the item is next requested. That is the future, so it serves only to recognize the format.
_RECORD = np.dtype({"names": ["time", "item", "size"], "formats": ["<u4", "<u8", "<u4"], "itemsize": _RECORD_BYTES})
_LAST_FIELD = np.dtype({"names": ["next_request"], "formats": ["<i8"], "offsets": [16], "itemsize": _RECORD_BYTES})
_NEVER_AGAIN = (-1, 2**63 - 1)  # Either marks an item that has no next request.
_MOST_ROWS = 2**40
_RECORDS_CHECKED = 1000
_TIMES_SHOWN = 5


def claim(file: DataFile, options: Scenario) -> ClaimStrength:
    if options.trace_format != "auto":
        return ClaimStrength.SETTING if options.trace_format == "oracle-general" else ClaimStrength.NONE
    if "oraclegeneral" in file.path.name.lower():
        return ClaimStrength.NAME
    if file.is_binary and _has_next_requests(file.data):
        return ClaimStrength.CONTENT
    return ClaimStrength.NONE


def read(file: DataFile, kind: TableKind, options: Scenario) -> RoleTable:
    """Read the records. Their first times must be nearly in order, or else their other fields must be sound."""
    table = read_records(file, "oracle-general", _RECORD)
    times = np.asarray(table.columns["time"][:_RECORDS_CHECKED], np.int64)
    sizes = np.asarray(table.columns["size"][:_RECORDS_CHECKED], np.int64)
    steps_back = (np.diff(times) < 0).sum()
    times_are_in_order = steps_back <= len(times) // 10
    if times_are_in_order or (sizes.all() and _has_next_requests(file.data)):
        if claim(file, options) >= ClaimStrength.NAME:
            return table
        guess = "its bytes are taken for oracleGeneral. To confirm it, give trace_format=oracle-general"
        return replace(table, reading=table.reading.warning_of(guess))
    raise EdgeCacheError(
        f"{file.path} is not oracle-general: read so, its first times are {times[:_TIMES_SHOWN].tolist()}."
    )


def fits(data: bytes) -> bool:
    """Whether the bytes support this format: whole records, with times in order and items that repeat."""
    records = np.frombuffer(data, _RECORD, count=min(len(data) // _RECORD_BYTES, _RECORDS_CHECKED))
    is_in_order = (np.diff(records["time"].astype(np.int64)) >= 0).all()
    items_repeat = len(np.unique(records["item"])) < len(records)
    return bool(len(data) % _RECORD_BYTES == 0 and is_in_order and np.ptp(records["time"]) > 0 and items_repeat)


def _has_next_requests(data: bytes) -> bool:
    """Whether each of the first records ends in what could be a row's number, or in a mark for never."""
    records = min(len(data) // _RECORD_BYTES, _RECORDS_CHECKED)
    if not records:
        return False
    next_request = np.frombuffer(data, _LAST_FIELD, count=records)["next_request"]
    is_row_number = (next_request >= 0) & (next_request < _MOST_ROWS)
    return bool((is_row_number | np.isin(next_request, _NEVER_AGAIN)).all())
