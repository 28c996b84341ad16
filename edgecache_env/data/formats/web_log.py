"""Web servers' access logs, in the common and the combined format. Each line is a request for its URL.

10.0.0.1 - - [14/Nov/2023:23:13:20 +0100] "GET /logo.png HTTP/1.1" 200 700
"""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from edgecache_env.data.data_file import ClaimStrength, DataFile
from edgecache_env.data.formats.lines import numbered_lines
from edgecache_env.data.roles import TableKind
from edgecache_env.data.table import (
    ArrowArray,
    ArrowTable,
    RoleTable,
    from_arrow,
)
from edgecache_env.errors import EdgeCacheError
from edgecache_env.scenario.settings import Scenario

KINDS = ("trace",)
_LINE = (
    r"^(?:\S+:\d+ )?(?P<client>\S+) \S+ .*?\[(?P<time>\d+/\w+/\d+:[^\]]+)\] "
    r'"(?P<method>[A-Z]+) +(?P<url>\S.*?)(?: +HTTP/[\d.]+)?" (?P<status>\d{3}) (?P<bytes>\d+|-)(?:\s|$)'
)
_TIME_BEFORE_REQUEST = r'\[\d+/\w+/\d+:[^\]]{1,40}\] "'  # the part of a line by which a log is known
_LINES_CHECKED = 20
_CHARACTERS_CHECKED = 1000  # of each line
_NO_REQUEST = "the line is not a request in the common log format"


def claim(file: DataFile, options: Scenario) -> ClaimStrength:
    lines = [line for line in file.head.decode(errors="ignore").splitlines() if line.strip()][:_LINES_CHECKED]
    log_lines = [line for line in lines if re.search(_TIME_BEFORE_REQUEST, line[:_CHARACTERS_CHECKED])]
    if len(log_lines) > len(lines) / 2 and options.trace_format == "auto":
        return ClaimStrength.CONTENT
    return ClaimStrength.NONE


def read(file: DataFile, kind: TableKind, options: Scenario) -> RoleTable:
    assert file.text is not None
    lines, line_numbers, skipped = numbered_lines(file.text, file.path)
    matches = pc.extract_regex(lines, _LINE)
    is_bad = np.asarray(matches.is_null())
    if is_bad.all():
        raise EdgeCacheError(f"{file.path}, line {line_numbers[0]}: {_NO_REQUEST}.")
    fields = pa.Table.from_struct_array(matches.filter(~is_bad))

    columns = {"client": fields["client"], "time": fields["time"], "url": fields["url"], "bytes": _file_sizes(fields)}
    table = from_arrow(pa.table(columns), kind, kind.mapping(options), format_name="web server log", where=file.path)
    reading = replace(table.reading, unused=(*table.reading.unused, "method", "status"))
    return replace(
        table,
        reading=reading.with_skipped(skipped).warning_of(_doubt_about_requests(fields)),
        row_word="line",
        row_numbers=line_numbers[~is_bad],
        unreadable={_NO_REQUEST: line_numbers[is_bad].tolist()} if is_bad.any() else {},
    )


def _file_sizes(fields: ArrowTable) -> ArrowArray:
    """Each line's bytes as text, or -1 for unknown. Only a whole answer, with status 200, tells the file's size."""
    tells_size = pc.and_(pc.equal(fields["status"], "200"), pc.not_equal(fields["bytes"], "-"))
    return pc.if_else(tells_size, fields["bytes"], "-1")


def _doubt_about_requests(fields: ArrowTable) -> str:
    """A warning of the lines that are not successful requests for a file, or "" if there are none."""
    is_no_get = pc.not_equal(fields["method"], "GET")
    is_error = pc.greater_equal(fields["status"], "400")
    count = pc.sum(pc.or_(is_no_get, is_error)).as_py()
    return f"{count:,} lines are not a GET or have an error status, and count as requests too" if count else ""
