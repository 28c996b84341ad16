"""What the formats of fixed-width binary records share."""

import numpy as np
import pyarrow as pa

from edgecache_env.data.data_file import DataFile
from edgecache_env.data.limits import check_limit
from edgecache_env.data.records import ReadingReport
from edgecache_env.data.table import (
    RoleTable,
)
from edgecache_env.errors import EdgeCacheError
from edgecache_env.support.arrays import Array


def read_records(file: DataFile, format_name: str, record_type: np.dtype[np.void]) -> RoleTable:
    """The table of a file that is nothing but records of this type. The fields' names are the columns' roles."""
    if not file.is_binary or file.data.startswith(np.lib.format.MAGIC_PREFIX):
        raise EdgeCacheError(
            f"{file.path} is not {format_name} records, but text, Parquet or .npy. Leave trace_format out."
        )
    rows, bytes_left = divmod(len(file.data), record_type.itemsize)
    check_limit("rows", rows, file.path)
    if bytes_left or not rows:
        raise EdgeCacheError(
            f"{file.path}, record {rows + 1}: cut short at {bytes_left} of {record_type.itemsize} bytes."
        )
    records = np.frombuffer(file.data, record_type)
    roles = record_type.names
    assert roles is not None
    columns = {role: pa.chunked_array([in_native_byte_order(records[role])]) for role in roles}
    reading = ReadingReport(format_name, columns={role: role for role in roles})
    return RoleTable(columns, reading, where=file.path, row_word="record")


def in_native_byte_order(values: Array) -> Array:
    """The same values in this machine's byte order, which is the only one that Arrow takes."""
    return values.astype(values.dtype.newbyteorder("="))
