"""Parquet. The first rows show the columns' roles, and only the columns that have one are read in full."""

from itertools import islice

import pyarrow as pa
import pyarrow.parquet

from edgecache_env.data.data_file import ClaimStrength, DataFile
from edgecache_env.data.limits import check_limit
from edgecache_env.data.roles import TableKind
from edgecache_env.data.table import (
    SAMPLE_ROWS,
    RoleTable,
    from_arrow,
)
from edgecache_env.errors import EdgeCacheError
from edgecache_env.scenario.settings import DATA_SETTINGS, Scenario

KINDS = DATA_SETTINGS


def claim(file: DataFile, options: Scenario) -> ClaimStrength:
    return ClaimStrength.CONTENT if file.is_parquet else ClaimStrength.NONE


def read(file: DataFile, kind: TableKind, options: Scenario) -> RoleTable:
    try:
        parquet = pyarrow.parquet.ParquetFile(pa.BufferReader(file.data))
        row_groups = [parquet.metadata.row_group(index) for index in range(parquet.num_row_groups)]
        check_limit("unpacked bytes", sum(group.total_byte_size for group in row_groups), file.path)

        # Open it again to read text as dictionaries, so that a long id that is repeated is not unpacked each time.
        text_columns = [field.name for field in parquet.schema_arrow if field.type in (pa.string(), pa.large_string())]
        parquet = pyarrow.parquet.ParquetFile(pa.BufferReader(file.data), read_dictionary=text_columns)
        check_limit("rows", parquet.metadata.num_rows, file.path)

        first_batch = islice(parquet.iter_batches(SAMPLE_ROWS), 1)
        first_rows = pa.Table.from_batches(first_batch, parquet.schema_arrow)
        return from_arrow(
            first_rows, kind, kind.mapping(options), format_name="Parquet", where=file.path, read_columns=parquet.read
        )
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise EdgeCacheError(f"{file.path} is not sound Parquet: {error}") from None
