"""NumPy's `.npy`: a row of ids, a matrix, or records with names. Nothing is ever unpickled."""

import io
import math

import numpy as np
import pyarrow as pa

from edgecache_env.data.data_file import ClaimStrength, DataFile
from edgecache_env.data.formats.binary import in_native_byte_order
from edgecache_env.data.limits import check_limit
from edgecache_env.data.roles import TableKind
from edgecache_env.data.table import (
    RoleTable,
    from_arrow,
)
from edgecache_env.errors import EdgeCacheError
from edgecache_env.scenario.settings import DATA_SETTINGS, Scenario
from edgecache_env.support.arrays import Array

KINDS = DATA_SETTINGS
_MOST_COLUMNS = 100


def claim(file: DataFile, options: Scenario) -> ClaimStrength:
    return ClaimStrength.NAME if file.data.startswith(np.lib.format.MAGIC_PREFIX) else ClaimStrength.NONE


def read(file: DataFile, kind: TableKind, options: Scenario) -> RoleTable:
    array = _view_array(file.data, file.path)
    is_matrix = array.ndim == 2 and not array.dtype.names and min(array.shape) <= _MOST_COLUMNS
    if array.ndim != 1 and not is_matrix:
        raise EdgeCacheError(f"{file.path} has the shape {array.shape}, which is neither a list of ids nor a table.")

    names, columns = _names_and_columns(array, kind)
    try:
        arrow_table = pa.table([pa.array(in_native_byte_order(column)) for column in columns], names)
    except (pa.ArrowException, ValueError, TypeError) as error:
        raise EdgeCacheError(f"{file.path} holds {array.dtype} values, which cannot be read: {error}.") from None
    table = from_arrow(arrow_table, kind, kind.mapping(options), format_name=".npy", where=file.path)

    if "item" in table.columns and pa.types.is_floating(table.columns["item"].type):
        items = np.asarray(table.columns["item"])
        table.ask_about_rows(np.isfinite(items) & (items != np.floor(items)), "item", "is a fraction, not an id")
    return table


def _names_and_columns(array: Array, kind: TableKind) -> tuple[list[str], list[Array]]:
    """The array as a table's header and columns. A single row or column of a trace is its items."""
    if array.dtype.names:
        return list(array.dtype.names), [array[name] for name in array.dtype.names]
    if array.size == max(array.shape):
        name = "item" if kind.setting == "trace" else ""
        return [name], [array.ravel()]
    columns = list(array.T[:_MOST_COLUMNS])
    return [""] * len(columns), columns


def _view_array(data: bytes, where: object) -> Array:
    """The array as a view of the file's bytes, so that no header can ask for more memory than they take."""
    stream = io.BytesIO(data)
    try:
        version = np.lib.format.read_magic(stream)
        read_header = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
        shape, by_column, dtype = read_header(stream)
    except Exception:  # The header is Python syntax, and fails in all the ways that that can, in a parser's words.
        raise EdgeCacheError(f"{where} has a damaged .npy header. Save it again with numpy.save.") from None
    if dtype.hasobject:
        raise EdgeCacheError(f"{where} holds pickled objects, which are never read. Save it as numbers or text.")

    header_bytes = stream.tell()
    promised_bytes = math.prod(shape) * dtype.itemsize
    has_negative_length = any(length < 0 for length in shape)
    if promised_bytes == 0 or has_negative_length or promised_bytes != len(data) - header_bytes:
        raise EdgeCacheError(f"{where} is empty or cut short: its header promises the shape {shape}.")
    check_limit("rows", max(shape, default=1), where)
    return np.ndarray(shape, dtype, buffer=data, offset=header_bytes, order="F" if by_column else "C")
