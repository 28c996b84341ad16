"""Tells what a table's columns hold, such as times, degrees or ratings, from the values in its first rows.

A column is *like* a pattern if more than half of its values match it, so that a few bad rows change nothing.
`roles.py` adds this evidence to that of a header's names. `headerless.py` has only this to go by. Each public
function answers one question, apart from the others, and needs at least one row.
"""

import re
from collections.abc import Sequence
from datetime import UTC, datetime

from edgecache_env.data.column_names import LIKE_A_TIME

Rows = Sequence[Sequence[str]]  # a table's first rows as text, [rows, columns]
Roles = dict[str, int]  # the column, counted from 0, that has each role, as in {"time": 0, "item": 2}

# A point in well-known text (WKT), as maps and databases write it: POINT (13.4 52.5).
WKT_POINT = r"(?i)^(?:SRID=\d+;)?\s*POINT\s*Z?M?\s*\(\s*(?P<first>[^\s()]+)\s+(?P<second>[^\s()]+)[^()]*\)$"
_IP_ADDRESS = r"\d{1,3}(?:\.\d{1,3}){3}(?::\d+)?$"
DATE = rf"(?!{_IP_ADDRESS})\d+[-/.]\w+[-/.]\d.*"  # 2024-03-13 or 13/Mar/24, perhaps with a time of day after it
UNIX_TIME = r"(?:[6-9]\d{8}|[12]\d{9})(?:\d{3}){0,3}(?:[.,]\d*)?"  # from 1989 to 2065, in s, ms, us or ns
FRACTION = r"[-+]?\d*[.,]\d+"  # a number with decimals
TIME_OF_DAY = r"\d{1,2}:\d\d.*"  # 20:15:00, 8:15 pm or 20:15+01:00
_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_WORDY_DATE = rf"(?i:(?:\w+,? )?(?:\d\d? )?(?:{_MONTHS})[a-z]*\.? \d.*)"  # Mon Mar 01 08:00:00 2021, or 1 March 2021
_COMPACT_DATE = r"(?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d(?:T?\d{6}Z?)?"
_WINDOWS_TICKS = r"1[234]\d{16}"
WRITTEN_DATE = f"{DATE}|{_WORDY_DATE}"  # Unlike a long number, this can be nothing else.
TIME = f"{WRITTEN_DATE}|{UNIX_TIME}|{_WINDOWS_TICKS}|{TIME_OF_DAY}|{_COMPACT_DATE}"  # any value that may be a time
_DEGREES = r"[-+]?(?:1[0-7]|\d)?\d[.,]\d{3,}"  # below 180, with at least three decimals
_BEYOND_THE_POLES = r"[-+]?(?:9|1\d)\d[.,]\d+"  # 90 degrees or more, which only a longitude can be
_RATING = r"(\d|10)([.,]\d*)?"
_TIME_OF_RATING = rf"\d{{9,10}}|\d{{12,13}}|{DATE}"  # Unix seconds, Unix milliseconds or a date

# A time zone is at most 14 hours from UTC, and a whole number of quarters of an hour.
_LARGEST_ZONE_OFFSET_SECONDS = 14 * 3600
_ZONE_OFFSET_STEP_SECONDS = 15 * 60


def is_like(rows: Rows, column: int, pattern: str) -> bool:
    """Whether more than half of the column's values match the whole pattern."""
    matching_rows = [row for row in rows if re.fullmatch(pattern, row[column])]
    return len(matching_rows) > len(rows) / 2


def columns_like(rows: Rows, pattern: str) -> list[int]:
    """The columns in which more than half of the values match the whole pattern."""
    if not rows:
        return []
    return [column for column in range(len(rows[0])) if is_like(rows, column, pattern)]


def shows_a_time(rows: Rows, column: int, name: str) -> bool:
    """Whether a column is surely a time: by both its name and its values, or without a name by written dates."""
    if not name:
        return is_like(rows, column, WRITTEN_DATE)
    return bool(re.search(LIKE_A_TIME, name)) and is_like(rows, column, f"{WRITTEN_DATE}|{UNIX_TIME}|{_WINDOWS_TICKS}")


def is_in_order(rows: Rows, column: int) -> bool:
    """Whether the column's values never fall. As times, they would then leave the rows as they are."""
    values = [row[column] for row in rows]
    if len(set(map(len, values))) == 1 and values == sorted(values):
        return True
    if not is_like(rows, column, WRITTEN_DATE):
        return False
    import pandas as pd  # Slow to import.

    readings = (
        pd.to_datetime(values, errors="coerce", format="mixed", dayfirst=first, utc=True) for first in (False, True)
    )
    return any(times.is_monotonic_increasing for times in readings)


def may_be_steps_of_users(rows: Rows, columns: Sequence[int]) -> bool:
    """Whether two of these columns are as a step and a user would be: each repeats, but never both together."""
    repeating = [column for column in columns if len({row[column] for row in rows}) < len(rows)]
    steps = [column for column in repeating if is_like(rows, column, r"\d+")]
    pairs = [(step, user) for step in steps for user in repeating if user != step]
    return any(len({(row[step], row[user]) for row in rows}) == len(rows) for step, user in pairs)


def unix_column_of_same_times(rows: Rows, time_columns: Sequence[int]) -> int | None:
    """The column of Unix seconds among `time_columns`, if the others only repeat it as ISO dates; else None.

    Some logs give each time twice, and then the user need not choose. The dates may be in any time zone.
    """
    unix_columns = [column for column in time_columns if is_like(rows, column, UNIX_TIME)]
    if len(unix_columns) != 1:
        return None
    unix_column = unix_columns[0]
    date_columns = [column for column in time_columns if column != unix_column]

    offsets = []
    for row in rows:
        for date_column in date_columns:
            if not row[date_column] or not row[unix_column]:
                continue
            try:
                offsets.append(_seconds_ahead(iso_date=row[date_column], unix_seconds=row[unix_column]))
            except (ValueError, OverflowError):
                return None
    if offsets and all(_is_zone_offset(offset) for offset in offsets):
        return unix_column
    return None


def _seconds_ahead(*, iso_date: str, unix_seconds: str) -> float:
    """How far a date, read as UTC, is ahead of a Unix time. It is rounded to 10 s, since either may lack decimals."""
    date_seconds = datetime.fromisoformat(iso_date).replace(tzinfo=UTC).timestamp()
    return round(date_seconds - float(unix_seconds), -1)


def _is_zone_offset(seconds: float) -> bool:
    return abs(seconds) <= _LARGEST_ZONE_OFFSET_SECONDS and seconds % _ZONE_OFFSET_STEP_SECONDS == 0


def looks_like_ratings(rows: Rows) -> bool:
    """Whether the rows have four columns: two ids, a rating from 0 to 10, and a time."""
    if len(rows[0]) != 4:
        return False
    first_id, second_id, rating, time = range(4)
    if is_like(rows, first_id, FRACTION) or is_like(rows, second_id, FRACTION):
        return False
    return is_like(rows, rating, _RATING) and is_like(rows, time, _TIME_OF_RATING)


def possible_position_roles(rows: Rows, *, moving: bool) -> list[Roles]:
    """Each way to read the rows as positions that their values allow, the likelier first. There may be none.

    A position is one column of WKT points, or the first two columns of degrees, if side by side. Those give two ways,
    unless the values show which is the latitude.

    Args:
        rows: the table's first rows.
        moving: true to read them as a GPS log, which has a time and perhaps a user too; false for a list of sites.
    """
    point_columns = columns_like(rows, WKT_POINT)
    degree_columns = columns_like(rows, _DEGREES)
    other_roles: Roles = {}
    if moving:
        time_and_user = _time_and_user_roles(rows, position_columns=point_columns + degree_columns)
        if time_and_user is None:  # It is no GPS log.
            return []
        other_roles = time_and_user

    if len(point_columns) == 1:
        return [other_roles | {"point": point_columns[0]}]

    if len(degree_columns) < 2:
        return []
    left = degree_columns[0]
    right = degree_columns[1]
    if right != left + 1:
        return []
    latitude_first = other_roles | {"lat": left, "lon": right}
    longitude_first = other_roles | {"lat": right, "lon": left}
    # Logs that start with the user, such as T-Drive's taxis, tend to have the longitude first.
    ways = [longitude_first, latitude_first] if "user" in other_roles else [latitude_first, longitude_first]
    not_latitudes = columns_like(rows, _BEYOND_THE_POLES)
    return [roles for roles in ways if roles["lat"] not in not_latitudes]


def _time_and_user_roles(rows: Rows, position_columns: list[int]) -> Roles | None:
    """The columns of a GPS log's time and user. None if a table of over two columns has no time, or several."""
    time_columns = columns_like(rows, DATE)
    if not time_columns:
        time_columns = columns_like(rows, UNIX_TIME)
    time_of_day_columns = columns_like(rows, TIME_OF_DAY)

    roles: Roles = {}
    if len(time_columns) == 1 and time_of_day_columns:
        roles["date"] = time_columns[0]
        roles["time"] = time_of_day_columns[0]
    elif len(time_columns) == 1:
        roles["time"] = time_columns[0]
    elif len(rows[0]) > 2:  # Only bare positions can do without a time.
        return None

    # The first column is the user, unless it is something else.
    if 0 not in position_columns + time_columns + time_of_day_columns:
        roles["user"] = 0
    return roles
