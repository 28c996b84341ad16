"""Warnings of results that are legal but unlikely, and so may come from a misread file.

Each `of_` function returns a clause for a warning, or "" for none; or a list of them.
"""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from edgecache_env.data.column_names import plain_name
from edgecache_env.data.records import ReadingReport
from edgecache_env.data.table import ArrowArray
from edgecache_env.data.values import cast_or_none
from edgecache_env.support.arrays import FloatArray, IntArray

_ENOUGH_ROWS = 20  # Fewer say nothing about repeats or about the rate of rows.
_LEAST_ROWS_TO_COUNT = 4
_MOST_FILES_PER_REQUEST = 0.9
_NUMERIC_ID = r"^[-+\d .,]*\d$"
_OPERATION_COLUMN = r"(op|operation|method|verb|cmd|command|action|rw|event|request)(type|code)?|type"
_COUNT_COLUMN = r".*(count|cnt)s?|(n|num|numberof|total)?(requests|views|plays|hits)|n|freq|frequency|weight"

_YEAR_SECONDS = 365.25 * 86_400
_SHORTEST_SPAN_SECONDS = 10
_SMALLEST_UNIX_TIME = 1e8  # Smaller times count from the start of a recording.
# A spreadsheet writes a date as a count of days.
_SPREADSHEET_DAY_1982 = 30_000
_SPREADSHEET_DAY_2050 = 55_000
_LONGEST_SPREADSHEET_SPAN_DAYS = 2000


def of_few_repeats(*, requests: int, files: int) -> str:
    """Warn if nearly every request is for a new file, as when the wrong column is taken for the item."""
    if requests >= _ENOUGH_ROWS and files > _MOST_FILES_PER_REQUEST * requests:
        return (
            f"its {requests:,} requests are for {files:,} different files, so no cache can help. "
            "Is the right column the item?"
        )
    return ""


def are_row_numbers(codes: IntArray, names: ArrowArray) -> bool:
    """Whether a column of ids only counts the rows, as in 1, 2, 3. `codes` and `names` are from `read_ids`."""
    if len(names) != len(codes) or len(codes) < _LEAST_ROWS_TO_COUNT:
        return False
    numbers = cast_or_none(names, pa.int64())
    return numbers is not None and bool((np.diff(np.asarray(numbers)[codes]) == 1).all())


def of_alternating_zeros(codes: IntArray, names: ArrowArray) -> str:
    """Warn if every other id is 0, as when wider numbers were cut in two."""
    zero = names.index("0").as_py()
    if zero < 0 or len(names) == 1 or len(codes) < 2 * _LEAST_ROWS_TO_COUNT:
        return ""
    if (codes[0::2] == zero).all() or (codes[1::2] == zero).all():
        return "every other id is 0. Were ids of 64 bits cut in two?"
    return ""


def of_stray_ids(names: ArrowArray, what: str) -> str:
    """Warn if all but a few of the distinct ids are numbers. `what` they name is "files", "users" or "cells"."""
    strays = names.filter(pc.invert(pc.match_substring_regex(names, _NUMERIC_ID)))
    a_few = max(3, len(names) / 1000)
    if 0 < len(strays) <= a_few and len(strays) <= len(names) / 3:
        return f"its ids are numbers, but for {strays[:3].to_pylist()!r:.80}, which count as {what} too"
    return ""


def of_unused_columns(reading: ReadingReport) -> list[str]:
    """Warn of a trace's unused columns whose names suggest that a row is not simply one request."""
    if reading.format == "web server log":  # Its reader counts the other methods itself.
        return []
    simplified = {name: plain_name(name) for name in reading.unused}
    doubts = []
    for name, simple_name in simplified.items():
        if re.fullmatch(_OPERATION_COLUMN, simple_name):
            doubts.append(
                f"the column {name!r} looks like an operation. Every row counts as a request, writes and deletes too"
            )
    for name, simple_name in simplified.items():
        if re.fullmatch(_COUNT_COLUMN, simple_name) and "count" not in reading.columns:
            doubts.append(
                f"the column {name!r} looks like a count, but each row is one request. "
                f"If it is, give trace_columns.count={name!r}"
            )
    return doubts


def of_span(seconds: FloatArray, unit_is_guessed: bool) -> str:
    """Warn if the times span so long or so short a while that their unit may be wrong."""
    first = float(seconds.min())
    last = float(seconds.max())
    span = last - first

    like_spreadsheet_days = _SPREADSHEET_DAY_1982 < first < last < _SPREADSHEET_DAY_2050
    if unit_is_guessed and like_spreadsheet_days and span < _LONGEST_SPREADSHEET_SPAN_DAYS:
        return f"its times span {span:g} seconds. If they are a spreadsheet's dates, give time_unit=days"

    # Real dates may span decades. Times that count from 0 and span years are more likely not in seconds.
    may_be_a_finer_unit = unit_is_guessed and abs(first) < _SMALLEST_UNIX_TIME
    longest_likely_years = 5 if may_be_a_finer_unit else 150
    if span > longest_likely_years * _YEAR_SECONDS:
        years = span / _YEAR_SECONDS
        return f"its times span {years:,.0f} years. Is a row's time wrong? If they are not seconds, give time_unit"

    if len(seconds) >= _ENOUGH_ROWS and span < _SHORTEST_SPAN_SECONDS:
        return f"its {len(seconds):,} rows span only {span:g} seconds. If that is wrong, give time_unit"
    return ""


def of_metres(points: FloatArray) -> str:
    """Warn if x and y, [rows, 2], look like the degrees of one region: finely given, close together and away from 0."""
    spread = np.ptp(points, axis=0).max()
    farthest = np.abs(points).max()
    mostly_over_three_decimals = (points.round(3) != points).mean() > 0.5
    like_one_region = 0 < spread < 10 and 2 * spread < farthest <= 180
    if mostly_over_three_decimals and like_one_region:
        return f"its positions lie within {spread:.1f} metres. If they are degrees, name the lat and lon columns"
    return ""
