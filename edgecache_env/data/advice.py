"""What to tell a user whose table does not show which column is which."""

import re
from collections.abc import Sequence

from edgecache_env.data import evidence
from edgecache_env.data.evidence import Roles, Rows
from edgecache_env.errors import LooksLikeMovementError, UnclearColumnsError

_ROLE_IN_WORDS = {"lat": "latitude", "lon": "longitude"}
_LIKE_AN_ITEM = r"(?i)(id|key|name|title|ur[il]|lb[an]|block|offset|asin|isbn)$"
_COLUMNS_SHOWN = 20
_ROWS_SHOWN = 3


def unclear_columns_error(
    *, where: object, setting: str, lacking: list[str], found: Roles, header: Sequence[str], rows: Rows
) -> UnclearColumnsError:
    """The error that says which roles are missing, and suggests a mapping for each way to read the values.

    Args:
        where: what the error calls the table.
        setting: the kind of table, such as "trace".
        lacking: the roles that it needs and has no column for.
        found: the roles that have a column.
        header: the columns' names.
        rows: the first rows.
    """
    error_class = UnclearColumnsError
    about_columns = list_columns(header)
    suggestions: list[Roles] = []
    if rows and setting in ("movement", "sites"):
        suggestions = evidence.possible_position_roles(rows, moving=setting == "movement")
    elif rows and setting == "trace":
        if evidence.possible_position_roles(rows, moving=True):
            error_class = LooksLikeMovementError
            about_columns += ", and it looks like movement, not requests"
        elif not any(header) and evidence.looks_like_ratings(rows):
            suggestions = [{"user": 0, "item": 1, "time": 3}, {"user": 1, "item": 0, "time": 3}]
    if not suggestions:
        suggestions = [_example_roles(setting, lacking, found, header)]

    missing = " and the ".join(_ROLE_IN_WORDS.get(role, role) for role in suggestions[0] if role not in found)
    mappings = " or ".join(_as_setting(setting, roles) for roles in suggestions)
    return error_class(
        f"{where}: cannot tell which column is the {missing}; {about_columns}. "
        f"Give names or numbers, as in {mappings}.{show_rows(rows)}"
    )


def _example_roles(setting: str, lacking: list[str], found: Roles, header: Sequence[str]) -> Roles:
    """A mapping that shows what to write where the values suggest none: the lacking roles on the first free columns."""
    if setting == "movement" and not found:
        lacking = ["user", "time", *lacking]
    free = [index for index in range(len(header)) if index not in found.values()]
    if lacking == ["item"]:
        named_like_items = [index for index in free if re.search(_LIKE_AN_ITEM, header[index])]
        free = named_like_items + free
    beyond_the_last = list(range(len(header), len(header) + len(lacking)))  # in case too few are free
    return dict(zip(lacking, free + beyond_the_last, strict=False))


def _as_setting(setting: str, roles: Roles) -> str:
    """The roles as a user would write them, with columns counted from 1: trace_columns = {item = 2}."""
    entries = ", ".join(f"{role} = {index + 1}" for role, index in roles.items())
    return f"{setting}_columns = {{{entries}}}"


def list_columns(header: Sequence[str]) -> str:
    """A clause for an error that gives the columns' numbers and names."""
    if not any(header):
        return f"its {len(header)} columns have no names"
    names = ", ".join(f"{number}: {name!r:.30}" for number, name in enumerate(header[:_COLUMNS_SHOWN], start=1))
    return f"its columns are {names}"


def show_rows(rows: Rows) -> str:
    """The first rows as they were parsed, for the end of an error."""
    if not rows:
        return ""
    shown = " The first rows are:"
    for row in rows[:_ROWS_SHOWN]:
        shown += "\n  " + " | ".join(f"{field!r:.30}" for field in row[:_COLUMNS_SHOWN])
    return shown
