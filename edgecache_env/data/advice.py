"""What to tell a user whose table does not show which column is which."""

import re
from collections.abc import Sequence

from edgecache_env.data import evidence
from edgecache_env.data.evidence import Roles, Rows
from edgecache_env.errors import LooksLikeMovementError, UnclearColumnsError

_IN_WORDS = {"lat": "latitude", "lon": "longitude"}
_LIKE_AN_ITEM = r"(?i)(id|key|name|title|ur[il]|lb[an]|block|offset|asin|isbn)$"


def unclear_columns(
    where: object, setting: str, lacking: list[str], found: Roles, header: Sequence[str], rows: Rows
) -> UnclearColumnsError:
    """The error that says which roles are missing, and the setting for each reading that the values allow."""
    error, columns, readings = UnclearColumnsError, listed(header), list[Roles]()
    if rows and setting in ("movement", "sites"):
        readings = evidence.position_readings(rows, setting == "movement")
    elif rows and setting == "trace" and evidence.position_readings(rows, moving=True):
        error = LooksLikeMovementError
        columns += ", and it looks like movement, not requests"
    elif rows and setting == "trace" and not any(header) and evidence.is_rated(rows):
        readings = [{"user": user, "item": 1 - user, "time": 3} for user in (0, 1)]
    if not readings:
        lacking = ["user", "time", *lacking] if setting == "movement" and not found else lacking
        free = [index for index in range(len(header) + len(lacking)) if index not in found.values()]
        named = [index for index in free[: -len(lacking)] if re.search(_LIKE_AN_ITEM, header[index])]
        readings = [dict(zip(lacking, named + free if lacking == ["item"] else free, strict=False))]
    settings = " or ".join(
        f"{setting}_columns = {{{', '.join(f'{role} = {index + 1}' for role, index in each.items())}}}"
        for each in readings
    )
    names = " and the ".join(_IN_WORDS.get(role, role) for role in readings[0] if role not in found)
    advice = f"Give names or numbers, as in {settings}.{shown(rows)}"
    return error(f"{where}: cannot tell which column is the {names}; {columns}. {advice}")


def listed(header: Sequence[str]) -> str:
    names = ", ".join(f"{number}: {name!r:.30}" for number, name in enumerate(header[:20], 1))
    return f"its columns are {names}" if any(header) else f"its {len(header)} columns have no names"


def shown(rows: Rows) -> str:
    """The first rows as they were parsed, for the end of an error."""
    lines = ("\n  " + " | ".join(f"{field!r:.30}" for field in row[:20]) for row in rows[:3])
    return f" The first rows are:{''.join(lines)}" if rows else ""
