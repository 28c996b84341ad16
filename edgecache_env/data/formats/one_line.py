"""A trace with all of its ids on one line."""

import re

import pyarrow as pa
import pyarrow.compute as pc

from edgecache_env.data.data_file import ClaimStrength, DataFile
from edgecache_env.data.limits import check_limit
from edgecache_env.data.records import ReadingReport
from edgecache_env.data.roles import TableKind
from edgecache_env.data.table import (
    RoleTable,
)
from edgecache_env.scenario.settings import Scenario

KINDS = ("trace",)
_SEPARATORS = " \t,;|"
_SEPARATORS_TO_SPACES = bytes.maketrans(_SEPARATORS.encode(), b" " * len(_SEPARATORS))
_AROUND_THE_LINE = b" \t\n,;|[]"
_WORD = r'"?[\w/-][\w./-]*"?'
_LEAST_IDS = 5  # Fewer could be one row of a table.


def claim(file: DataFile, options: Scenario) -> ClaimStrength:
    """Claim a single line whose ids are all numbers or all words, if some of them come again."""
    if file.text is None or options.trace_format != "auto" or options.trace_columns.given():
        return ClaimStrength.NONE
    head = file.head.strip(_AROUND_THE_LINE)
    if b"\n" in head:
        return ClaimStrength.NONE

    ids = re.split(f"[{_SEPARATORS}]+", head.decode(errors="ignore"))
    whole_ids = ids[:-1]  # The head may end within an id.
    all_numbers = all(each.isdecimal() for each in whole_ids)
    all_words = all(not each.isdecimal() and re.fullmatch(_WORD, each) for each in whole_ids)
    some_repeat = len(set(ids)) < len(ids)
    looks_like_requests = len(ids) >= _LEAST_IDS and some_repeat and (all_numbers or all_words)
    if looks_like_requests and b"\n" not in file.text.strip(_AROUND_THE_LINE):
        return ClaimStrength.CONTENT
    return ClaimStrength.NONE


def read(file: DataFile, kind: TableKind, options: Scenario) -> RoleTable:
    assert file.text is not None
    line = file.text.strip(_AROUND_THE_LINE).translate(_SEPARATORS_TO_SPACES, delete=b'"')
    check_limit("rows", line.count(b" "), file.path)
    arrow_line = pa.array([line], pa.large_binary()).cast(pa.large_string())
    ids = pc.ascii_split_whitespace(arrow_line).flatten()
    reading = ReadingReport("ids on one line", columns={"item": "each id"})
    return RoleTable({"item": pa.chunked_array([ids])}, reading, where=file.path, row_word="id")
