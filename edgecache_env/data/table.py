"""A user's table with its columns named by their roles, whatever format it came in."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa

from edgecache_env.data.found_roles import FoundRoles
from edgecache_env.data.limits import check_limit
from edgecache_env.data.records import ReadingReport
from edgecache_env.data.roles import TableKind
from edgecache_env.errors import EdgeCacheError
from edgecache_env.scenario.settings import Columns
from edgecache_env.support.arrays import Array, BoolArray

# Arrow has no type annotations, so these two are for the reader alone.
ArrowArray: TypeAlias = Any  # an array, whole or in chunks
ArrowTable: TypeAlias = Any

SAMPLE_ROWS = 100  # how many of the first rows are looked at to find the columns' roles
_ROWS_SHOWN = 3


class BadRowError(EdgeCacheError):
    """Some rows of a table are bad, and the others may be sound. `rows` is true for the bad ones, [rows]."""

    def __init__(self, message: str, rows: BoolArray, why: str) -> None:
        super().__init__(message)
        self.rows = rows
        self.why = why


@dataclass(frozen=True)
class RoleTable:
    """The columns of a user's table that have a role, with what an error needs to point at one of the rows.

    Attributes:
        columns: the column of each role, such as "time" or "item". Its values are not yet checked.
        reading: how the file was read so far.
        where: what errors call the table, usually its path.
        row_word: what errors call a row, such as "line" or "record".
        row_numbers: each row's number in the file, [rows]; None if they simply count from 1.
        format_settings: the settings that the file's format decides, such as `time_unit`.
        unreadable: the numbers of the lines that gave no row, by reason.
        found: how the columns got their roles, or None if the format fixes them.
    """

    columns: dict[str, ArrowArray]
    reading: ReadingReport
    where: object
    row_word: str = "line"
    row_numbers: Array | None = None
    format_settings: dict[str, str] = field(default_factory=dict)
    unreadable: Mapping[str, Any] = field(default_factory=dict)
    found: FoundRoles | None = None

    def __len__(self) -> int:
        any_column = next(iter(self.columns.values()))
        return len(any_column)

    def numbers_of(self, rows: Any) -> Any:
        """The number in the file of the row with this index, or of each row in an array of indices."""
        return rows + 1 if self.row_numbers is None else self.row_numbers[rows]

    def refuse_rows(self, bad: BoolArray | ArrowArray, role: str, problem: str) -> None:
        """Raise a `BadRowError` if `bad` is true for any row. These are the rows that `bad_rows="skip"` skips.

        `problem` ends a sentence about the first such row: "the time '25:00' is not a time of day".
        """
        mask = np.asarray(bad, np.bool_)
        if mask.any():
            message = self._about_value(int(mask.argmax()), role, problem)
            raise BadRowError(message, rows=mask, why=f"the {role} {problem}")

    def ask_about_rows(self, doubtful: BoolArray, role: str, question: str) -> None:
        """Raise if `doubtful` is true for any row, where skipping rows would not help and the user must decide."""
        if doubtful.any():
            raise self.column_error(role, question, row=int(doubtful.argmax()))

    def contradicted(self, role: str, why: str, advice: str = "") -> str:
        """Act on a result that speaks against the column of a role: ask if it was a guess, and else give a warning.

        Args:
            why: a clause on what is wrong with the result.
            advice: a further sentence for the warning.
        """
        if self.found and role in self.found.guessed:
            raise self.found.question(why, open_roles=[role])
        return f"{why}. {advice or f'Is the right column the {role}?'}"

    def column_error(self, role: str, problem: str, row: int = 0) -> EdgeCacheError:
        """The error for a problem of a whole column. It quotes the value in `row`, and shows the first rows."""
        first_values = [_python_values(column[:_ROWS_SHOWN]) for column in self.columns.values()]
        shown = ""
        for values in zip(*first_values, strict=True):
            fields = [f"{name} = {str(value)!r:.40}" for name, value in zip(self.columns, values, strict=True)]
            shown += "\n  " + ", ".join(fields)
        return EdgeCacheError(f"{self._about_value(row, role, problem)} The first rows are:{shown}")

    def without(self, bad: BoolArray) -> "RoleTable":
        """The table without the rows for which `bad` is true. The others keep their numbers."""
        columns = {role: with_plain_type(column).filter(pa.array(~bad)) for role, column in self.columns.items()}
        return replace(self, columns=columns, row_numbers=self.numbers_of(np.flatnonzero(~bad)))

    def _about_value(self, row: int, role: str, problem: str) -> str:
        (value,) = _python_values(self.columns[role][row : row + 1])
        return f"{self.where}, {self.row_word} {self.numbers_of(row)}: the {role} {value!r:.60} {problem}."


def with_plain_type(column: ArrowArray) -> ArrowArray:
    """The same values without dictionary encoding or string views, which few of Arrow's functions take."""
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if column.type == pa.string_view():
        column = column.cast(pa.large_string())
    return column


def _python_values(column: ArrowArray) -> list[Any]:
    """A column as a list. Times become text, since Python's dates hold neither nanoseconds nor every year."""
    if pa.types.is_temporal(column.type):
        column = column.cast(pa.string())
    return list(column.to_pylist())


def from_frame(frame: Any, kind: TableKind, mapping: Columns) -> RoleTable:
    """The table in a DataFrame of pandas, Polars or Arrow. `mapping` has the columns that the user named."""
    try:
        table = pa.table(frame)
    except (TypeError, ValueError, pa.ArrowException) as error:
        raise EdgeCacheError(
            f"The {kind.setting} should be a path or a DataFrame, not {type(frame).__name__}: {error}"
        ) from None
    return from_arrow(table, kind, mapping, format_name="DataFrame", where="The DataFrame")


def from_arrow(
    table: ArrowTable,
    kind: TableKind,
    mapping: Columns,
    *,
    format_name: str,
    where: object,
    read_columns: Callable[[list[str]], ArrowTable] | None = None,
) -> RoleTable:
    """Find the roles of an Arrow table's columns, and keep those that have one.

    With `read_columns`, which reads the named columns in full, `table` need only hold the first rows.
    """
    check_limit("rows", len(table), where)
    if not len(table):
        raise EdgeCacheError(f"{where} holds no rows.")
    header = table.column_names
    found = kind.find_roles(header, mapping, where, _first_rows_as_text(table))
    roles = found.roles
    if read_columns is None:
        columns = {role: table.column(index) for role, index in roles.items()}
    else:
        distinct_names = list(dict.fromkeys(header[index] for index in roles.values()))
        all_rows = read_columns(distinct_names)
        columns = {role: all_rows[header[index]] for role, index in roles.items()}
    return RoleTable(columns, found.report(format_name), where, row_word="row", found=found)


def _first_rows_as_text(table: ArrowTable) -> list[tuple[str, ...]]:
    """The rows that are the evidence for the columns' roles, with "" for a missing value."""
    columns = []
    for column in table.columns:
        values = _python_values(column[:SAMPLE_ROWS])
        columns.append(["" if value is None else str(value) for value in values])
    return list(zip(*columns, strict=True))


def from_simulator_rows(
    rows: list[tuple[object, ...]], roles: tuple[str, ...], reading: ReadingReport, path: Path
) -> RoleTable:
    """The table of a traffic simulator's positions, which are timed in seconds and written with decimal points.

    Each row holds its line's number, and then a value for each of `roles`.
    """
    if not rows:
        raise EdgeCacheError(f"{path} holds no positions.")
    line_numbers, *columns = zip(*rows, strict=True)
    return RoleTable(
        columns={role: pa.chunked_array([column]) for role, column in zip(roles, columns, strict=True)},
        reading=reading,
        where=path,
        row_numbers=np.array(line_numbers),
        format_settings={"time_unit": "s", "decimal": "."},
    )
