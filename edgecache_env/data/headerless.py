"""Recognizes the well-known kinds of table that have no header, from their delimiter and their first rows.

There is one `recognize_` function for each kind of data, and it returns None where it cannot tell. A guess needs
evidence in the values: the number of columns is not enough, and where two ways to read the rows fit there is no guess.
Only the layouts that docs/data.md lists as well known are taken without a warning.
"""

import re
from itertools import pairwise
from typing import NamedTuple

from edgecache_env.data.evidence import (
    FRACTION,
    UNIX_TIME,
    WKT_POINT,
    Roles,
    Rows,
    columns_like,
    is_like,
    looks_like_ratings,
    possible_position_roles,
)

# Amazon's product codes, ISBNs, and names such as item_7, m12, video3 or f9.
_ITEM_ID = r"B[0-9A-Z]{9}|\d{9}[\dX]|(?i:[imvf][a-z]*[-_]?\d+)"
_AMAZON_USER = r"A[0-9A-Z]{7,}"
_USER_ID = rf"{_AMAZON_USER}|(?i:u[a-z]*[-_]?\d+)"  # or names such as u7 or user_12
_HIGHEST_RATING = 10

# The columns of the format "time id size".
_TIME_COLUMN = 0
_ID_COLUMN = 1
_SIZE_COLUMN = 2
_TIME = r"\d{1,30}([.,]\d+)?"
_SIZE = r"-1|\d{1,30}"  # -1 is an unknown size.
_LEAST_SHARE_OF_SAME_SIZES = 0.8

# The number of columns and the roles of T-Drive's taxis, San Francisco's cabs and Rome's taxis; and a point a line.
_WELL_KNOWN_LOGS = (
    (4, {"user": 0, "time": 1, "lon": 2, "lat": 3}),
    (4, {"lat": 0, "lon": 1, "time": 3}),
    (3, {"user": 0, "time": 1, "point": 2}),
    (1, {"point": 0}),
)

_OPENCELLID_COLUMNS = 14
_OPENCELLID_RADIOS = ("GSM", "UMTS", "CDMA", "LTE", "NR")  # the values of its first column


class HeaderlessFormat(NamedTuple):
    """A format that was recognized without a header: its name as the user is told it, and its columns' roles.

    It is a guess unless the rows have just the layout of a well-known data set or program. `doubt` is any other
    warning about it.
    """

    name: str
    roles: Roles
    is_guess: bool = False
    doubt: str = ""


def recognize_trace(delimiter: str, rows: Rows) -> HeaderlessFormat | None:
    """Requests: one id a line, ratings such as MovieLens's, or "time id size" split by spaces."""
    columns = len(rows[0])
    if columns == 1:
        return None if is_like(rows, 0, WKT_POINT) else HeaderlessFormat("one id a line", {"item": 0})
    if columns == 3 and delimiter == " " and _looks_like_time_id_size(rows):
        roles = {"time": _TIME_COLUMN, "item": _ID_COLUMN, "size": _SIZE_COLUMN}
        return HeaderlessFormat("time id size", roles, is_guess=not _has_sizes_of_files(rows))
    if columns == 4 and (delimiter == "::" or looks_like_ratings(rows)):  # "::" is MovieLens's own delimiter.
        return _ratings_format(delimiter, rows)
    return None


def recognize_movement(delimiter: str, rows: Rows) -> HeaderlessFormat | None:
    """A GPS log. Its other columns must be flags or have decimals, since anything else could be the user."""
    roles = _certain_position_roles(rows, moving=True)
    if roles is None:
        return None
    flags_and_measurements = columns_like(rows, f"[01]|{FRACTION}")
    explained_columns = set(roles.values()) | set(flags_and_measurements)
    if len(explained_columns) != len(rows[0]):
        return None
    return HeaderlessFormat("GPS log", roles, is_guess=(len(rows[0]), roles) not in _WELL_KNOWN_LOGS)


def recognize_sites(delimiter: str, rows: Rows) -> HeaderlessFormat | None:
    """Cell sites: one of OpenCelliD's exports by country, or a table with a column of WKT points."""
    first_row = rows[0]
    if len(first_row) == _OPENCELLID_COLUMNS and first_row[0] in _OPENCELLID_RADIOS:
        return HeaderlessFormat("OpenCelliD", {"cell": 4, "lon": 6, "lat": 7})
    roles = _certain_position_roles(rows, moving=False)
    if roles is None:
        return None
    return HeaderlessFormat("WKT points", roles)


def recognize_friendships(delimiter: str, rows: Rows) -> HeaderlessFormat | None:
    """An edge list: two columns, perhaps with NetworkX's empty attributes, {}, or a weight after them."""
    if len(rows[0]) not in (2, 3):
        return None
    if any(is_like(rows, end, r"[-+]?\d*\.\d+") for end in (0, 1)):  # Numbers with decimals are coordinates.
        return None
    roles = {"user": 0, "friend": 1}
    if len(rows[0]) == 2 or all(row[2] == "{}" for row in rows):
        return HeaderlessFormat("edge list", roles, doubt=_doubt_about_first_edge(rows))
    ends_meet = {row[0] for row in rows} & {row[1] for row in rows}
    if ends_meet and is_like(rows, 2, r"[-+]?[\d.,]+"):
        return HeaderlessFormat("edge list with weights", roles, is_guess=True)
    return None


def _doubt_about_first_edge(rows: Rows) -> str:
    """A warning if an edge list's first line could be a header: its two words are in no other edge."""
    first = rows[0][:2]
    others = {end for row in rows[1:] for end in row[:2]}
    if not others or any(end in others or end.isdecimal() for end in first):
        return ""
    return (
        f"its first line, {first!r:.60}, is taken for a friendship. To confirm it, give friendships_columns = "
        "{user = 1, friend = 2}. If it is a header, give the two columns' names instead"
    )


def _ratings_format(delimiter: str, rows: Rows) -> HeaderlessFormat | None:
    """The format of rows that hold two ids, a rating and a time. None if it is unclear which id is the user.

    Plain numbers are taken to have the user first, as MovieLens does. Other ids must show their order by their look.
    """
    like_users = columns_like(rows, _USER_ID)
    like_items = columns_like(rows, _ITEM_ID)
    only_first_is_user = 0 in like_users and 1 not in like_users
    only_second_is_user = 1 in like_users and 0 not in like_users
    only_second_is_item = 1 in like_items and 0 not in like_items
    # A first id of ten digits could be an ISBN or a time.
    both_are_numbers = is_like(rows, 0, r"\d{1,9}") and is_like(rows, 1, r"\d+")

    is_amazon = bool(columns_like(rows, _AMAZON_USER))
    has_only_ones = all(row[2] == "1" for row in rows)  # as the weights of an edge list with times are
    is_movielens = delimiter == "::" or (delimiter == "\t" and both_are_numbers and not has_only_ones)
    is_guess = not (is_amazon or is_movielens)

    if only_second_is_user:
        return HeaderlessFormat("ratings, with the item first", {"item": 0, "user": 1, "time": 3}, is_guess)
    if delimiter == "::" or both_are_numbers or only_first_is_user or only_second_is_item:
        return HeaderlessFormat("MovieLens", {"user": 0, "item": 1, "time": 3}, is_guess)
    return None


def _looks_like_time_id_size(rows: Rows) -> bool:
    """Whether three columns are a time, an id and a size, as cache simulators write them.

    Most rows must have numbers for the time and the size. Then either of two signs is enough: an id that comes again
    has the same size again; or the times are in order, and the third column looks like neither ratings nor times.
    """
    if is_like(rows, _ID_COLUMN, FRACTION):
        return False
    requests = [
        row for row in rows if re.fullmatch(_TIME, row[_TIME_COLUMN]) and re.fullmatch(_SIZE, row[_SIZE_COLUMN])
    ]
    if len(requests) <= len(rows) / 2:
        return False
    if _ids_keep_their_sizes(requests):
        return True

    times = [float(row[_TIME_COLUMN].replace(",", ".")) for row in requests]
    sizes = [int(row[_SIZE_COLUMN]) for row in requests]
    steps_back = sum(later < earlier for earlier, later in pairwise(times))
    times_are_in_order = steps_back <= len(times) // 10
    # In "user item rating" the first column is in order too, but it repeats, since a user rates many items.
    first_column_repeats = len(set(times)) < len(times)
    sizes_may_be_ratings = max(sizes) <= _HIGHEST_RATING and first_column_repeats
    # In "user item time" the third column has Unix times, which lie close together.
    sizes_may_be_times = is_like(requests, _SIZE_COLUMN, UNIX_TIME) and max(sizes) < 2 * min(sizes)
    return times_are_in_order and not sizes_may_be_ratings and not sizes_may_be_times


def _has_sizes_of_files(rows: Rows) -> bool:
    """Whether the third column is surely a size: it differs between ids, stays with each, and is no small weight."""
    sizes = {int(row[_SIZE_COLUMN]) for row in rows if re.fullmatch(_SIZE, row[_SIZE_COLUMN])}
    return len(sizes) > 1 and max(sizes) > _HIGHEST_RATING and _ids_keep_their_sizes(rows)


def _ids_keep_their_sizes(requests: Rows) -> bool:
    """Whether some ids come again in rows of time, id and size, and nearly always with the size that they first had."""
    first_size: dict[str, str] = {}
    repeats = 0
    repeats_with_same_size = 0
    for _time, item, size in requests:
        if item not in first_size:
            first_size[item] = size
            continue
        repeats += 1
        if size == first_size[item]:
            repeats_with_same_size += 1
    return repeats > 0 and repeats_with_same_size >= _LEAST_SHARE_OF_SAME_SIZES * repeats


def _certain_position_roles(rows: Rows, *, moving: bool) -> Roles | None:
    """The roles of a table of positions, if its values allow only one way to read it."""
    ways = possible_position_roles(rows, moving=moving)
    if len(ways) != 1:
        return None
    roles = ways[0]
    if "time" not in roles and "point" not in roles:  # Bare pairs of numbers could as well be metres.
        return None
    return roles
