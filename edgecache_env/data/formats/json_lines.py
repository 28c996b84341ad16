"""JSON Lines: one object a line, whose keys are the columns' names."""

import json
import re
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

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
from edgecache_env.scenario.settings import DATA_SETTINGS, Scenario
from edgecache_env.support.arrays import IntArray

KINDS = DATA_SETTINGS
_EARLY_OBJECT = rb'\A(?:.*\n){0,3}\s*\{\s*"'  # an object that starts within the first four lines
_ARRAY_OF_ROWS = rb"\s*\[\s*[\[{]"  # It is claimed only to say how to save it.
_HEAD_LINES = 300  # how many lines show which keys there are
_MOST_KEYS = 200
_MOST_BRACKETS = 500  # in one line
_BATCH_LINES = 10_000  # how many lines are held as Python objects at a time


def claim(file: DataFile, options: Scenario) -> ClaimStrength:
    is_json = re.search(_EARLY_OBJECT, file.head) or re.match(_ARRAY_OF_ROWS, file.head)
    return ClaimStrength.CONTENT if is_json and options.trace_format == "auto" else ClaimStrength.NONE


def read(file: DataFile, kind: TableKind, options: Scenario) -> RoleTable:
    """Find the columns' roles from the first lines, and then read only those columns from all the lines."""
    assert file.text is not None
    if file.head.lstrip().startswith(b"["):
        raise EdgeCacheError(f"{file.path} is one JSON array. Save it as JSON Lines, with one object a line.")
    lines, line_numbers, skipped = numbered_lines(file.text, file.path)

    parsed_head = [_object_or_fault(line) for line in lines[:_HEAD_LINES].to_pylist()]
    first_objects = [parsed for parsed in parsed_head if isinstance(parsed, dict)]
    keys = list(dict.fromkeys(key for each in first_objects for key in each))[:_MOST_KEYS]
    if not keys:
        first_line = _object_or_fault(lines[0].as_py())
        fault = first_line if isinstance(first_line, str) else "the object is empty"
        raise EdgeCacheError(f"{file.path}, line {line_numbers[0]}: {fault}.")

    reader = _ColumnReader(lines, line_numbers, keys)
    table = from_arrow(
        reader.table_of(first_objects, reader.names),
        kind,
        kind.mapping(options),
        format_name="JSON Lines",
        where=file.path,
        read_columns=reader.read_all_lines,
    )
    return replace(
        table,
        reading=table.reading.with_skipped(skipped),
        row_word="line",
        row_numbers=np.array(reader.row_numbers),
        unreadable=reader.unreadable,
    )


class _ColumnReader:
    """Makes columns of text from lines of JSON, and notes which lines gave a row.

    Attributes:
        names: the column's name for each key.
        row_numbers: after `read_all_lines`, the line of each row.
        unreadable: after `read_all_lines`, the other lines, by their fault.
    """

    def __init__(self, lines: ArrowArray, line_numbers: IntArray, keys: list[str]) -> None:
        self._lines = lines
        self._line_numbers = line_numbers
        self._keys = keys
        self.names = [_escaped(key) for key in keys]
        self.row_numbers: list[int] = []
        self.unreadable: defaultdict[str, list[int]] = defaultdict(list)

    def table_of(self, objects: list[dict[str, Any]], names: list[str]) -> ArrowTable:
        """The named columns of these objects."""
        columns = []
        for name in names:
            key = self._keys[self.names.index(name)]
            columns.append(pa.array([as_text(each.get(key)) for each in objects], pa.string()))
        return pa.table(columns, names)

    def read_all_lines(self, names: list[str]) -> ArrowTable:
        """The named columns of the whole file."""
        batches = []
        for start in range(0, len(self._lines), _BATCH_LINES):
            batch = slice(start, start + _BATCH_LINES)
            objects = []
            for number, line in zip(self._line_numbers[batch].tolist(), self._lines[batch].to_pylist(), strict=True):
                parsed = _object_or_fault(line)
                if isinstance(parsed, dict):
                    objects.append(parsed)
                    self.row_numbers.append(number)
                else:
                    self.unreadable[parsed].append(number)
            batches.append(self.table_of(objects, names))
        return pa.concat_tables(batches)


def parse_json(text: str | bytes) -> Any:
    """Parse JSON with its numbers left as text, as in any other table, so that long ids keep their digits."""
    return json.loads(text, parse_int=str, parse_float=str, parse_constant=str)


def as_text(value: Any) -> str | None:
    """A JSON value as the text of a table's field, or None for null."""
    if value is None:
        return None
    return _escaped(value) if isinstance(value, str) else json.dumps(value)


def _escaped(text: str) -> str:
    """The text with escapes for what JSON can hold and UTF-8 cannot."""
    return text.encode(errors="backslashreplace").decode()


def _object_or_fault(line: str) -> dict[str, Any] | str:
    """The JSON object on a line, or else what is wrong with the line."""
    if line.count("[") + line.count("{") > _MOST_BRACKETS:  # Python could parse some that it cannot write again.
        return "the JSON is nested too deeply, or too large for a row"
    try:
        value = parse_json(line)
    except (ValueError, RecursionError):
        return "the line is not valid JSON"
    return value if isinstance(value, dict) else "the line is not a JSON object"
