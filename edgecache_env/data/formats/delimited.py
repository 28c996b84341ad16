"""Delimited text, such as CSV: a row a line, with a delimiter between its fields.

`layout.py` works out the delimiter and the header from the first lines. This module then parses all the rows.
"""

import csv
import io
import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from edgecache_env.data.data_file import ClaimStrength, DataFile
from edgecache_env.data.formats.layout import UNIT_SEPARATOR, WHOLE_LINE, TextLayout, find_layout
from edgecache_env.data.formats.lines import split_lines, text_of, without_blanks
from edgecache_env.data.roles import TableKind
from edgecache_env.data.table import (
    ArrowArray,
    RoleTable,
)
from edgecache_env.errors import EdgeCacheError
from edgecache_env.scenario.settings import DATA_SETTINGS, Scenario
from edgecache_env.support.arrays import BoolArray, IntArray

KINDS = DATA_SETTINGS
_HEAD_LINES = 300  # how many lines show the layout
_BLOCK_BYTES = 1 << 22  # how much Arrow parses at a time
_UNCLOSED_QUOTES = 0  # stands for the number of fields on a line whose quotation marks do not close
# Replacing each match by its two groups keeps what is in quotes, trims each line, and leaves one space of each run.
_QUOTED_TEXT_OR_SPACES = re.compile(rb'("[^"\n]*")|^[ \t]+|[ \t]+$|[ \t]*( )[ \t]*', re.MULTILINE)


@dataclass
class _DataLines:
    """The lines that are still to become rows, and those that have been left out.

    Attributes:
        lines: the text of each, with its line end.
        numbers: the number of each in the file.
        unreadable: the numbers of the lines that were left out, by reason.
    """

    lines: ArrowArray
    numbers: IntArray
    unreadable: dict[str, IntArray] = field(default_factory=dict)

    def leave_out(self, bad: BoolArray, why: str) -> None:
        if bad.any():
            self.unreadable[why] = self.numbers[bad]
            self.lines = self.lines.filter(~bad)
            self.numbers = self.numbers[~bad]


def claim(file: DataFile, options: Scenario) -> ClaimStrength:
    return ClaimStrength.NONE if file.text is None else ClaimStrength.TEXT


def read(file: DataFile, kind: TableKind, options: Scenario) -> RoleTable:
    assert file.text is not None
    lines = split_lines(file.text, file.path)
    head = [line.rstrip("\n").replace("\0", "") for line in lines[:_HEAD_LINES].to_pylist()]
    try:
        layout = find_layout(head, kind, kind.mapping(options), file.path, whole_lines=options.trace_format == "ids")
    except csv.Error as error:
        raise EdgeCacheError(f"{file.path} is not a table: {error}.") from None
    return read_with_layout(file.text, lines, layout, file.path)


def read_with_layout(text: bytes, lines: ArrowArray, layout: TextLayout, where: object) -> RoleTable:
    """The table in text whose layout is known. `text` is the whole file in UTF-8, and `lines` are its lines."""
    filled_lines, is_filled, skipped = without_blanks(lines[layout.first_data_line :])
    line_numbers = np.flatnonzero(is_filled) + layout.first_data_line + 1
    data = _DataLines(filled_lines, line_numbers.astype(np.int32))
    if b"\0" in text:
        data.leave_out(np.asarray(pc.match_substring(data.lines, "\0")), "the line holds a NUL byte")

    if layout.delimiter == WHOLE_LINE:
        values = pc.utf8_trim_whitespace(data.lines)
        if b'"' in text:
            values = _unquoted(values)
        columns = dict.fromkeys(layout.found.roles, pa.chunked_array([values]))
        row_numbers = data.numbers
    else:
        columns, row_numbers = _parse_sound_lines(data, layout, text, where)

    reading = layout.found.report(layout.format)
    reading = reading.with_skipped({"title lines": layout.title_lines} | skipped)
    table = RoleTable(columns, reading, where, row_numbers=row_numbers, unreadable=data.unreadable, found=layout.found)
    # A time column refuses a repeated header by itself. In a lone column, the name may be an id.
    if any(layout.found.header) and "time" not in columns and len(columns) > 1:
        table = _without_repeated_headers(table)
    return table


def _unquoted(lines: ArrowArray) -> ArrowArray:
    """The lines without any quotation marks that enclose them whole. Within those, two marks stand for one."""
    is_quoted = pc.match_substring_regex(lines, '^".*"$')
    inside = pc.replace_substring(pc.utf8_slice_codeunits(lines, 1, -1), '""', '"')
    return pc.if_else(is_quoted, inside, lines)


def _without_repeated_headers(table: RoleTable) -> RoleTable:
    """The table with the rows that repeat its header, as files laid end to end have, marked as unreadable."""
    holds_its_name = [np.asarray(pc.equal(table.columns[role], name)) for role, name in table.reading.columns.items()]
    is_header = np.logical_and.reduce(holds_its_name)
    if not is_header.any():
        return table
    unreadable = {**table.unreadable, "the row repeats the header": table.numbers_of(np.flatnonzero(is_header))}
    return replace(table.without(is_header), unreadable=unreadable)


def _parse_sound_lines(
    data: _DataLines, layout: TextLayout, text: bytes, where: object
) -> tuple[dict[str, ArrowArray], IntArray]:
    """The column of each role, and the line on which each row starts. Malformed lines are left out of `data`.

    Looking for them is slow, so it is done only after parsing has failed.
    """
    parsed = _parse(data, layout, text)
    if parsed is None:
        _leave_out_malformed(data, layout, text)
        parsed = _parse(data, layout, text)
    if parsed is not None:
        return parsed
    if not data.unreadable:
        raise EdgeCacheError(f"{where}, line 1: cannot split the rows.")
    first_line, why = min((numbers[0], why) for why, numbers in data.unreadable.items())
    raise EdgeCacheError(f"{where}, line {first_line}: {why}.")


def _leave_out_malformed(data: _DataLines, layout: TextLayout, text: bytes) -> None:
    """Leave out the lines that have another number of fields than the header."""
    expected = len(layout.found.header)
    widths = _count_fields(data.lines, layout.delimiter, quotes=_uses_quotes(text, layout))
    for width in np.setdiff1d(widths, expected).tolist():
        if width == _UNCLOSED_QUOTES:
            why = "a quotation mark is out of place"
        else:
            why = f"{width} fields, where the table has {expected}"
        data.leave_out(widths == width, why)
        widths = widths[widths != width]


def _count_fields(lines: ArrowArray, delimiter: str, *, quotes: bool) -> IntArray:
    """The number of fields on each line by itself, or `_UNCLOSED_QUOTES`."""
    if delimiter == " ":
        lines = pc.replace_substring_regex(pc.utf8_trim(lines, " \t\n"), "[ \t]+", " ")
    widths: IntArray = np.array(pc.count_substring(lines, delimiter)) + 1
    if not quotes:
        return widths
    for row in np.flatnonzero(pc.match_substring(lines, '"')).tolist():  # A delimiter within quotes does not count.
        try:
            fields = next(csv.reader([lines[row].as_py()], delimiter=delimiter, strict=True))
            widths[row] = len(fields)
        except csv.Error:
            widths[row] = _UNCLOSED_QUOTES
    return widths


def _uses_quotes(text: bytes, layout: TextLayout) -> bool:
    """Whether quotation marks may enclose fields. In MovieLens's "::" files they are ordinary characters."""
    return b'"' in text and layout.delimiter != "::"


def _parse(data: _DataLines, layout: TextLayout, text: bytes) -> tuple[dict[str, ArrowArray], IntArray] | None:
    """The column of each role, as text, and the line on which each row starts. None if some row is malformed."""
    if not len(data.lines):
        return None
    quotes = _uses_quotes(text, layout)
    body, delimiter = _with_one_character_delimiter(text_of(data.lines), layout.delimiter, text)
    names = [str(index) for index in range(len(layout.found.header))]
    wanted = sorted({names[index] for index in layout.found.roles.values()})
    row_numbers = data.numbers
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(body),
            read_options=pyarrow.csv.ReadOptions(column_names=names, block_size=_BLOCK_BYTES),
            parse_options=pyarrow.csv.ParseOptions(
                delimiter=delimiter, quote_char='"' if quotes else False, newlines_in_values=quotes
            ),
            convert_options=pyarrow.csv.ConvertOptions(
                include_columns=wanted, column_types=dict.fromkeys(wanted, pa.string()), check_utf8=False
            ),
        )
        if len(table) != len(row_numbers):  # Some rows span lines.
            row_numbers = row_numbers[_first_line_of_each_row(body, delimiter, quotes=quotes)]
    except (pa.ArrowInvalid, csv.Error):
        return None
    if len(table) != len(row_numbers):
        return None
    return {role: table[names[index]] for role, index in layout.found.roles.items()}, row_numbers


def _with_one_character_delimiter(body: Any, delimiter: str, text: bytes) -> tuple[Any, str]:
    """The rows' Arrow buffer with just one character between fields, as Arrow's parser needs; and that character."""
    if delimiter == "::":
        return pa.py_buffer(body.to_pybytes().replace(b"::", UNIT_SEPARATOR.encode())), UNIT_SEPARATOR
    if delimiter == " " and _has_irregular_spaces(text):
        without_tabs = body.to_pybytes().replace(b"\t", b" ")
        return pa.py_buffer(_QUOTED_TEXT_OR_SPACES.sub(rb"\1\2", without_tabs)), " "
    return body, delimiter


def _has_irregular_spaces(text: bytes) -> bool:
    """Whether there are tabs, runs of spaces, or spaces at either end of a line."""
    if text.startswith(b" ") or text.endswith(b" "):
        return True
    return any(irregular in text for irregular in (b"  ", b"\t", b" \n", b"\n "))


def _first_line_of_each_row(body: Any, delimiter: str, *, quotes: bool) -> list[int]:
    """The index of the line on which each row starts. This slow, strict second pass is for line breaks in quotes."""
    stream = io.TextIOWrapper(pa.BufferReader(body), "utf-8", newline="\n")
    reader = csv.reader(
        stream, delimiter=delimiter, strict=True, quoting=csv.QUOTE_MINIMAL if quotes else csv.QUOTE_NONE
    )
    first_lines = []
    lines_read = 0
    for _ in reader:
        first_lines.append(lines_read)
        lines_read = reader.line_num
    return first_lines
