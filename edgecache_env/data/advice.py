"""The words of a question about a table's columns.

Advice is never a guess. A role gets a column's number only where there is evidence for it, and otherwise the
placeholder N, which is not valid as it stands.
"""

from collections.abc import Mapping, Sequence

from edgecache_env.data.evidence import Rows

Proposal = Mapping[str, int | None]  # each role's column, counted from 0, or None where the user must say
NO_COLUMN = -1  # in a proposal, for a role that the user has said no column has

_ROLE_IN_WORDS = {"lat": "latitude", "lon": "longitude"}
_COLUMNS_SHOWN = 20
_ROWS_SHOWN = 3


def question(
    where: object,
    why: str,
    setting: str,
    proposals: Sequence[Proposal],
    header: Sequence[str],
    rows: Rows,
    more: str = "",
) -> str:
    """The text of an error that asks for all of a table's open roles at once.

    Args:
        where: what it calls the table.
        why: a clause on what is unclear.
        setting: the kind of table, such as "trace".
        proposals: each way to give the roles.
        more: a further sentence.
    """
    text = (
        f"{where}: {why}; {list_columns(header)}. Give {' or '.join(as_setting(setting, each) for each in proposals)}"
    )
    open_roles = [role for role, column in proposals[0].items() if column is None]
    if open_roles:
        text += (
            ', where N is a column\'s number or its name in quotes, or "" if there is none. '
            f"On the command line, each is like --set {setting}_columns.{open_roles[0]}=<N>"
        )
    text += "."
    if more:
        text += f" {more}"
    return text + show_rows(rows)


def as_setting(setting: str, roles: Proposal) -> str:
    """The roles as a user would write them, with columns counted from 1: trace_columns = {item = 2, time = N}."""
    entries = ", ".join(f"{role} = {_as_value(column)}" for role, column in roles.items())
    return f"{setting}_columns = {{{entries}}}"


def _as_value(column: int | None) -> str:
    if column is None:
        return "N"
    return '""' if column == NO_COLUMN else str(column + 1)


def in_words(role: str) -> str:
    """A role as a sentence names it."""
    return _ROLE_IN_WORDS.get(role, role)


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
