"""Parses dates as people write them: as text such as "13.03.2024 8:15 pm", or in columns for day, month and year."""

from collections.abc import Callable

import numpy as np
import pyarrow.compute as pc

from edgecache_env.data.table import ArrowArray, RoleTable
from edgecache_env.data.values import read_numbers
from edgecache_env.support.arrays import Array, BoolArray, IntArray

_MONTH_NAMES = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CENTURY_PIVOT = 70  # A year of two digits is from 1970 to 2069.

# The pieces of a text such as "Wed, 13 Mar 2024 8:15:00.25 pm +01:00".
_WEEKDAY = r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +"
# A date's three fields are named by their place, since `_date_order` has yet to say which of them is the day.
_DATE = (
    r"(?P<left>\d{1,4}|[a-z]{3,9})[-/. ]+"
    r"(?P<middle>\d{1,2}|[a-z]{3,9})[-/., ]+"
    r"(?P<right>\d{1,4})\.?(?:[t ,:]+|$)"
)
_CLOCK = r"(?P<hour>\d{1,2})[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?"
_AM_OR_PM = r"[\s\x{a0}\x{202f}]*(?:(?P<am_or_pm>[ap])\.?m\.?)?"  # The two codes are no-break spaces.
_OFFSET = r"(?P<offset_sign>[+-])(?P<offset_hours>\d\d):?(?P<offset_minutes>\d\d)?"
_ZONE = rf" *(?P<zone_name>z|utc|gmt)?(?:{_OFFSET}(?: \([a-z ]+\))?)?"  # JavaScript adds the zone's name in brackets.
_DATE_AND_TIME = rf"(?i)^(?:{_WEEKDAY})?(?:{_DATE})?(?:{_CLOCK}{_AM_OR_PM}{_ZONE})?$"
# C's and Twitter's "Mon Mar 01 08:00:00 +0000 2021". The groups are the day, the clock and the year.
_YEAR_LAST = rf"(?i)^((?:{_WEEKDAY})?(?:[a-z]+ +\d\d?|\d\d? +[a-z]+)) +(\d\d?:\d\d.*) (\d{{4}})$"
_ROWS_THAT_SHOW_THE_FORM = 25


class _Field:
    """What one named group of `_DATE_AND_TIME` matched in each row, in lower case; "" where a row lacks it.

    A field has few distinct texts, such as 60 for the minute. So each is converted once, and not once for each row.
    """

    def __init__(self, matches: ArrowArray, group: str) -> None:
        encoded = pc.struct_field(matches, group).combine_chunks().dictionary_encode()
        self._distinct_texts: list[str] = [text.lower() for text in encoded.dictionary.to_pylist()]
        self._text_of_row: IntArray = np.asarray(encoded.indices)

    @property
    def in_first_row(self) -> str:
        """The text that the first row has."""
        return self._distinct_texts[int(self._text_of_row[0])]

    def converted(self, convert: Callable[[str], int]) -> Array:
        """What `convert` makes of each row's text, [rows]."""
        values = np.array([convert(text) for text in self._distinct_texts])
        return values[self._text_of_row]

    def numbers(self) -> IntArray:
        """Each row's number, or that of the month that it names; else 0."""
        return self.converted(_number_or_month)

    def is_present(self) -> BoolArray:
        return self.converted(lambda text: text != "")

    def equals(self, wanted: str) -> BoolArray:
        return self.converted(lambda text: text == wanted)


def days_from_date_columns(table: RoleTable) -> IntArray:
    """Each row's date in days since 1970, from the table's columns for the day, the month and the year."""
    day = read_numbers(table, "day", decimal=".", whole=True)
    month = read_numbers(table, "month", decimal=".", whole=True)
    year = read_numbers(table, "year", decimal=".", whole=True)
    table.refuse_rows((year < 1000) | (year > 9999), "year", "does not have four digits")
    table.refuse_rows((month < 1) | (month > 12), "month", "is not 1 to 12")

    day = np.clip(day, 0, 32)  # An impossible day stays impossible, but cannot overflow.
    days, exists = _days_since_1970(day=day.astype(np.int64), month=month.astype(np.int64), year=year.astype(np.int64))
    table.refuse_rows(~exists, "day", "is not in its month")
    return days


def microseconds_from_text(table: RoleTable, column: ArrowArray, date_order: str | None) -> IntArray:
    """Each row's time in microseconds since 1970, from text that holds a date, a time of day, or both.

    A time with a zone is converted to UTC, and one without is taken as it stands.

    Args:
        table: the table whose times these are. It is used only to report bad rows.
        column: the text, [rows].
        date_order: the user's setting, such as "dmy", if there is one.
    """
    if pc.any(pc.match_substring_regex(column[:_ROWS_THAT_SHOW_THE_FORM], _YEAR_LAST)).as_py():
        column = pc.replace_substring_regex(column, _YEAR_LAST, r"\1 \3 \2")
    matches = pc.extract_regex(column, _DATE_AND_TIME)
    # All the pattern's pieces are optional, so it matches empty text too.
    unreadable = np.asarray(matches.is_null()) | np.asarray(pc.equal(column, ""))
    table.refuse_rows(unreadable, "time", "is not a date or a number (a zone must be UTC or an offset)")

    days = _read_days(table, matches, date_order)
    local_seconds = days * 86_400 + _read_seconds_since_midnight(table, matches)
    utc_seconds = local_seconds - _read_zone_offset_seconds(table, matches)
    microseconds = _Field(matches, "fraction").converted(_fraction_in_microseconds)
    return np.asarray(utc_seconds * 1_000_000 + microseconds)


def _read_days(table: RoleTable, matches: ArrowArray, stated_order: str | None) -> IntArray:
    """Each row's date in days since 1970, or zeros if the rows have only a time of day."""
    left = _Field(matches, "left")
    has_date = left.is_present()
    table.refuse_rows(_in_the_minority(has_date), "time", "has a date where others have none, or the reverse")
    if not has_date.any():
        return np.zeros(len(has_date), np.int64)

    middle = _Field(matches, "middle")
    right = _Field(matches, "right")
    order = _date_order(left, middle, right, stated_order)
    if order is None:
        raise table.column_error("time", "could be day or month first; say which with date_order=dmy, mdy or ymd")

    field_of_letter = dict(zip(order, (left, middle, right), strict=True))
    days, exists = _days_since_1970(
        day=field_of_letter["d"].numbers(),
        month=field_of_letter["m"].numbers(),
        year=_with_century(field_of_letter["y"].numbers()),
    )
    table.refuse_rows(~exists, "time", f"is not a date in {order} order")
    return days


def _date_order(left: _Field, middle: _Field, right: _Field, stated_order: str | None) -> str | None:
    """The order of day, month and year in the dates: "dmy", "mdy" or "ymd". None if nothing shows it."""
    # These two can be read in only one way, whatever the user has stated.
    if len(left.in_first_row) == 4 and left.in_first_row.isdecimal():  # 2024/03/01
        return "ymd"
    if left.in_first_row.isalpha():  # March 1, 2024
        return "mdy"

    if stated_order is not None:
        return stated_order
    if middle.in_first_row.isalpha():  # 1 March 2024
        return "dmy"

    # Only numbers are left. A field that is above 12 in any row is not the month.
    left_can_be_month = (left.numbers() <= 12).all()
    middle_can_be_month = (middle.numbers() <= 12).all()
    if left_can_be_month and not middle_can_be_month:  # 03/13/24
        return "mdy"
    year_is_last = len(right.in_first_row) == 4  # Without this, 13/03/24 could be in 2013.
    if middle_can_be_month and not left_can_be_month and year_is_last:  # 13/03/2024
        return "dmy"
    return None


def _read_seconds_since_midnight(table: RoleTable, matches: ArrowArray) -> IntArray:
    """Each row's time of day in whole seconds; 0 where a row has only a date."""
    hour = _Field(matches, "hour").numbers()
    minute = _Field(matches, "minute").numbers()
    second = _Field(matches, "second").numbers()
    am_or_pm = _Field(matches, "am_or_pm")
    on_12_hour_clock = am_or_pm.is_present()

    last_hour = np.where(on_12_hour_clock, 12, 24)
    impossible = (hour > last_hour) | (minute > 59) | (second > 60)  # The second 60 is a leap second.
    table.refuse_rows(impossible, "time", "is not a time of day")

    hour = np.where(on_12_hour_clock, hour % 12, hour)  # 12 am is hour 0.
    hour = np.where(am_or_pm.equals("p"), hour + 12, hour)
    return (hour * 60 + minute) * 60 + second


def _read_zone_offset_seconds(table: RoleTable, matches: ArrowArray) -> IntArray:
    """How far each row's time zone is ahead of UTC; 0 where a row has no offset."""
    sign = _Field(matches, "offset_sign")
    has_zone = sign.is_present() | _Field(matches, "zone_name").is_present()
    table.refuse_rows(_in_the_minority(has_zone), "time", "has a time zone where others have none, or the reverse")

    hours = _Field(matches, "offset_hours").numbers()
    minutes = _Field(matches, "offset_minutes").numbers()
    seconds = (hours * 60 + minutes) * 60
    return np.where(sign.equals("-"), -seconds, seconds)


def _in_the_minority(flags: BoolArray) -> BoolArray:
    """Which rows' flag differs from that of most rows. In a tie, the first row's side is the majority."""
    true_rows = int(flags.sum())
    false_rows = len(flags) - true_rows
    majority = flags[0] if true_rows == false_rows else true_rows > false_rows
    return ~flags if majority else flags


def _days_since_1970(*, day: IntArray, month: IntArray, year: IntArray) -> tuple[IntArray, BoolArray]:
    """Each date in days since 1 January 1970, and whether it exists, as 30 February does not."""
    calendar_month = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    first_of_month = calendar_month.astype("datetime64[D]").astype(np.int64)
    days = first_of_month + day - 1
    # A day that its month does not have lands in another month.
    stays_in_month = days.astype("datetime64[D]").astype("datetime64[M]") == calendar_month
    return days, (month >= 1) & (month <= 12) & stays_in_month


def _with_century(year: IntArray) -> IntArray:
    """The years in full: 24 becomes 2024, and 98 becomes 1998."""
    century = np.where(year < _CENTURY_PIVOT, 2000, 1900)
    return np.where(year < 100, century + year, year)


def _number_or_month(text: str) -> int:
    """13 for "13", 3 for "march", and 0 for any other word or for none."""
    if text.isdecimal():
        return int(text)
    abbreviation = text[:3]
    if abbreviation in _MONTH_NAMES:
        return _MONTH_NAMES.index(abbreviation) + 1
    return 0


def _fraction_in_microseconds(digits: str) -> int:
    """The digits after a second's decimal mark, as microseconds: "25" is 250,000. Finer digits are dropped."""
    return int(digits.ljust(6, "0")[:6])
