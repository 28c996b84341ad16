"""Reads a table's times, whether they are numbers, written dates, or Arrow's own dates and times.

Start at `read_times`, which tells these apart. `dates.py` parses the dates that Arrow cannot.
"""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from edgecache_env.data import suspicion
from edgecache_env.data.column_names import plain_name, unit_in_name
from edgecache_env.data.dates import days_from_date_columns, microseconds_from_text
from edgecache_env.data.evidence import TIME_OF_DAY
from edgecache_env.data.table import ArrowArray, RoleTable
from edgecache_env.data.values import cast_or_none, is_text, plain_column, read_numbers
from edgecache_env.scenario.settings import Scenario
from edgecache_env.support.arrays import Array, FloatArray

# The seconds in one tick, for each value of the setting `time_unit`.
_TICK_SECONDS = {"days": 86_400.0, "s": 1.0, "ms": 1e-3, "us": 1e-6, "100ns": 1e-7, "ns": 1e-9}
# Windows counts ticks of 100 ns from the year 1601. This is its count at the start of 1970, where Unix time starts.
_WINDOWS_TICKS_AT_1970 = 11_644_473_600 * 10**7

# A guessed unit must make the times dates between these two, in Unix seconds.
_EARLIEST_UNIX_SECONDS = 6e8  # 1989
_LATEST_UNIX_SECONDS = 2.5e9  # 2049
# .NET's ticks since the year 1 would pass for nanoseconds of 1990, so nanoseconds must give a later date.
_EARLIEST_IF_NANOSECONDS = 1.1 * _EARLIEST_UNIX_SECONDS
_MEDIAN_ROWS = 1000  # about how many rows, evenly spread, give the median time
_OTHER_UNIT_FACTOR = 30  # A time this many times above or below the median is taken to be in another unit.

_EXAMPLE_ROWS = 25  # how many of the first rows show the way in which the times are written
_NUMBER = r"[-+\d.,eE]*"
# Something that a date or a time of day has, and a number has not.
_SIGN_OF_A_DATE = (
    r"\d[-/:]\d"  # 2024-03-13, 3/13/24 or 20:15
    r"|\d\.\d\d?\.\d"  # 13.03.2024
    r"|[a-zA-Z]{3}.*\d|\d.*[a-zA-Z]{3}"  # a word beside digits, as in March 13
)
# 20240313 or 20240313T201500Z. The groups are year, month, day, hour, minute, second and zone.
_COMPACT_DATE = r"^((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)(?:T?(\d\d)(\d\d)(\d\d)(Z)?)?$"


class Times(NamedTuple):
    """The time of each row of a table. In seconds, it is `ticks * tick_seconds`.

    Attributes:
        ticks: [rows], in the file's own unit. They are integers where they can be, so that their order is exact.
        tick_seconds: the length of one tick.
    """

    ticks: Array
    tick_seconds: float


def has_times(table: RoleTable) -> bool:
    """Whether the table has a time column, or else columns for the day, the month and the year."""
    return "time" in table.columns or "year" in table.columns


def read_times(table: RoleTable, options: Scenario) -> Times:
    """The time of each row, for a table that `has_times`. Dates count from the start of 1970.

    In a column of text, one typical value decides how all the rows are read. A row that does not fit is a *bad row*:
    an error, unless the user chose to skip bad rows. A column of a numeric type is always read as numbers.
    """
    if "time" not in table.columns:
        return Times(days_from_date_columns(table), _TICK_SECONDS["days"])

    column = plain_column(table, "time")
    if pa.types.is_time(column.type) and "date" in table.columns:
        column = column.cast(pa.string())
    if pa.types.is_temporal(column.type):
        return _from_arrow_times(column)
    if not is_text(column):
        return _from_numbers(table, options)

    example = _typical_text(column)
    if re.fullmatch(TIME_OF_DAY, example):
        return _from_times_of_day(table, column, options.date_order)
    # Compact dates are numbers too, and a user who gives a unit means them as numbers.
    if not options.time_unit and _are_compact_dates(column, example):
        return _from_dates(table, _with_separators(column), options.date_order)
    if re.search(_SIGN_OF_A_DATE, example):
        return _from_dates(table, column, options.date_order)
    return _from_numbers(table, options)


def doubt_about_span(table: RoleTable, options: Scenario, seconds: FloatArray) -> str:
    """A warning if the table's times, given as `seconds`, span an unlikely length of time; else ""."""
    if options.time_unit:  # The user has settled the unit already.
        return ""
    unit_is_guessed = False
    if "time" in table.columns and not _stated_unit(table, options):
        example = _typical_text(table.columns["time"])
        unit_is_guessed = bool(re.fullmatch(_NUMBER, example))
    if unit_is_guessed and _are_days_of_a_month(table, seconds):
        why = f"its time, {table.reading.columns['time']!r:.40}, looks like a day of the month, and not like seconds"
        return table.contradicted("time", why, advice="If it is the time, give time_unit")
    return suspicion.of_span(seconds, unit_is_guessed)


def _are_days_of_a_month(table: RoleTable, seconds: FloatArray) -> bool:
    """Whether a column that is named like a date holds only whole numbers from 1 to 31."""
    is_named_like_a_date = re.search("da(y|te|tum)", plain_name(table.reading.columns["time"]))
    return bool(is_named_like_a_date and seconds.min() >= 1 and seconds.max() <= 31 and (seconds % 1 == 0).all())


def _typical_text(column: ArrowArray) -> str:
    """An early value with the commonest shape, so that a bad first row decides nothing. "" if they are not text.

    Two values have the same shape if only their runs of digits differ, as with 9:05 and 20:15.
    """
    if not is_text(column):
        return ""
    texts: list[str] = column[:_EXAMPLE_ROWS].to_pylist()
    shapes = [re.sub(r"\d+", "0", text) for text in texts]
    commonest_shape = max(shapes, key=shapes.count)
    return texts[shapes.index(commonest_shape)]


def _from_arrow_times(column: ArrowArray) -> Times:
    """Times from a column whose type is a date, a time or a duration, as Parquet and DataFrames have."""
    if pa.types.is_date(column.type):
        column = column.cast(pa.timestamp("s"))
    integer_type = pa.int64() if column.type.bit_width == 64 else pa.int32()
    return Times(np.asarray(column.cast(integer_type)), _TICK_SECONDS[column.type.unit])


def _from_times_of_day(table: RoleTable, column: ArrowArray, date_order: str | None) -> Times:
    """Times from text such as 20:15. The day is that of the table's date column, or else the same for all rows."""
    if "date" in table.columns:
        dates = plain_column(table, "date").cast(pa.string())
        joined = pc.binary_join_element_wise(dates, column.cast(pa.string()), " ")
        # An error about a row's time should quote its date too.
        table = replace(table, columns=table.columns | {"time": joined})
        return _from_dates(table, joined, date_order)

    times = _from_dates(table, column, date_order)
    if "item" in table.columns:  # In a log of requests, a time that goes back may be on the next day.
        goes_back = np.diff(times.ticks, prepend=0) < 0
        question = "goes back with no date to tell the day; name the date's column with trace_columns.date"
        table.ask_about_rows(goes_back, "time", question)
    return times


def _are_compact_dates(column: ArrowArray, example: str) -> bool:
    """Whether every row is like 20240313 or 20240313T201500Z. The example is tried first, since that is quick."""
    if not re.match(_COMPACT_DATE, example):
        return False
    return bool(pc.all(pc.match_substring_regex(column, _COMPACT_DATE)).as_py())


def _with_separators(compact_dates: ArrowArray) -> ArrowArray:
    """Rewrite 20240313T201500 as 2024-03-13 20:15:00, and 20240313 as 2024-03-13."""
    dates = pc.replace_substring_regex(compact_dates, _COMPACT_DATE, r"\1-\2-\3 \4:\5:\6\7")
    return pc.replace_substring(dates, " ::", "")  # That is left where there is no time of day.


def _from_dates(table: RoleTable, column: ArrowArray, date_order: str | None) -> Times:
    """Times from text that holds a date, a time of day, or both."""
    # Arrow itself parses ISO 8601, if either no row has a time zone or every row has one.
    for zone in (None, "UTC"):
        timestamps = cast_or_none(column, pa.timestamp("ns", zone))
        if timestamps is not None:
            return Times(np.asarray(timestamps.cast(pa.int64())), _TICK_SECONDS["ns"])
    return Times(microseconds_from_text(table, column, date_order), _TICK_SECONDS["us"])


def _from_numbers(table: RoleTable, options: Scenario) -> Times:
    """Times from plain numbers, in the unit that is stated, or else in the one that their size suggests."""
    ticks = read_numbers(table, "time", decimal=options.decimal)
    unit = _stated_unit(table, options)
    if unit is None:
        unit = _guess_unit(table, ticks)
    if unit == "100ns" and ticks.min() > _WINDOWS_TICKS_AT_1970:
        ticks = ticks - _WINDOWS_TICKS_AT_1970
    return Times(ticks, _TICK_SECONDS[unit])


def _stated_unit(table: RoleTable, options: Scenario) -> str | None:
    """The unit that the setting `time_unit` gives, or else the column's name, as `time_ms` does."""
    if options.time_unit:
        return options.time_unit
    return unit_in_name(table.reading.columns.get("time", ""), _TICK_SECONDS)


def _guess_unit(table: RoleTable, ticks: Array) -> str:
    """The unit in which the median time is a date from 1989 to 2049.

    Numbers that are all below 2.5 billion, which is 2049 in Unix seconds, are always seconds. Otherwise it is an error
    if no unit fits. Rows that are far from the median are bad rows.
    """
    if ticks.max() < _LATEST_UNIX_SECONDS:
        return "s"
    stride = max(1, len(ticks) // _MEDIAN_ROWS)
    median = float(np.median(ticks[::stride]))

    unit = _unit_giving_a_likely_date(median)
    if unit is None:
        spans = _span_in_each_unit(ticks)
        question = f"is no date of our age in any unit, so say which it has. The rows span {spans}"
        raise table.column_error("time", question)

    far_from_median = (ticks > _OTHER_UNIT_FACTOR * median) | (ticks < median / _OTHER_UNIT_FACTOR)
    table.refuse_rows(far_from_median, "time", "seems to be in another unit than the rest; if not, give time_unit")
    return unit


def _unit_giving_a_likely_date(tick_count: float) -> str | None:
    """The unit, if any, in which this one time is a date from 1989 to 2049."""
    for unit in ("s", "ms", "us", "100ns", "ns"):
        ticks_at_1970 = _WINDOWS_TICKS_AT_1970 if unit == "100ns" else 0
        unix_seconds = (tick_count - ticks_at_1970) * _TICK_SECONDS[unit]
        earliest = _EARLIEST_IF_NANOSECONDS if unit == "ns" else _EARLIEST_UNIX_SECONDS
        if earliest < unix_seconds < _LATEST_UNIX_SECONDS:
            return unit
    return None


def _span_in_each_unit(ticks: Array) -> str:
    """Text that says how long the recording would be in each unit, to help the user choose one."""
    span = float(ticks.max()) - float(ticks.min())
    units = ("us", "ms", "100ns", "ns", "s")
    return ", ".join(f"{span * _TICK_SECONDS[unit]:,.6g} s with time_unit={unit}" for unit in units)
