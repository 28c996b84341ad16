"""What becomes of a table's bad rows: an error for the first, or with `bad_rows="skip"` an account of them all."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from edgecache_env.data.records import BadRows, Record
from edgecache_env.data.table import BadRowError, RoleTable
from edgecache_env.errors import EdgeCacheError

_MOST_STRAY_SHARE = 1 / 3  # With more bad rows than this, the file is likelier misread than flawed.
_LINES_SHOWN = 5
_REASONS_SHOWN = 5


def how_to_skip(bad_rows: int, total_rows: int) -> str:
    """A sentence, after a space, that offers to skip the bad rows; or "" if they are too many to be stray ones."""
    return ' To leave such rows out, give bad_rows="skip".' if bad_rows <= _MOST_STRAY_SHARE * total_rows else ""


class _SkippedRows:
    """The numbers of the rows that have been left out so far, by reason.

    Attributes:
        first_fault: the message about the first, or None while there is none.
    """

    def __init__(self, total_rows: int) -> None:
        self.total_rows = total_rows
        self._numbers: defaultdict[str, list[Sequence[int]]] = defaultdict(list)
        self.count = 0
        self.first_fault: str | None = None

    def add(self, numbers: Sequence[int], *, why: str, message: str) -> None:
        """Note these rows as skipped. Raise `message` if over half of all rows are now bad."""
        self._numbers[why].append(numbers)
        self.count += len(numbers)
        self.first_fault = self.first_fault or message
        if self.count > self.total_rows / 2:
            raise EdgeCacheError(f"{message} {self.count:,} of its {self.total_rows:,} rows are bad, too many to skip.")

    def by_reason(self) -> tuple[BadRows, ...]:
        summaries = []
        for why, parts in self._numbers.items():
            numbers = np.sort(np.concatenate(parts))
            summaries.append(BadRows(why, count=len(numbers), lines=tuple(numbers[:_LINES_SHOWN].tolist())))
        return tuple(summaries)


def read_good_rows(table: RoleTable, read: Callable[[RoleTable], Record], *, skip: bool) -> Record:
    """The record that `read` makes of the table; with `skip`, of the table without its bad rows.

    Without `skip` they are counted all the same, so that the error offers to skip them only where that would help.
    """
    unreadable_lines = sum(len(numbers) for numbers in table.unreadable.values())
    skipped = _SkippedRows(total_rows=len(table) + unreadable_lines)
    try:
        record = _read_without_bad_rows(table, read, skipped)
    except EdgeCacheError:
        if skip or skipped.first_fault is None:
            raise
    if skipped.first_fault is None:
        return record
    if not skip:
        raise EdgeCacheError(skipped.first_fault + how_to_skip(skipped.count, skipped.total_rows))
    reading = record.reading.with_skipped({"bad rows": skipped.count})
    return replace(record, reading=replace(reading, bad_rows=skipped.by_reason()))


def _read_without_bad_rows(table: RoleTable, read: Callable[[RoleTable], Record], skipped: _SkippedRows) -> Record:
    """`read` stops at the first kind of fault that it finds. Those rows are then taken out, and it starts again."""
    for why in sorted(table.unreadable, key=lambda why: table.unreadable[why][0]):  # the earliest line first
        numbers = table.unreadable[why]
        skipped.add(numbers, why=why, message=f"{table.where}, {table.row_word} {numbers[0]}: {why}.")
    while True:
        try:
            return read(table)
        except BadRowError as error:
            # Only these are kept, so that the failed attempt's arrays are freed and no error is chained to this one.
            bad = error.rows
            why = error.why
            message = str(error)
        skipped.add(table.numbers_of(np.flatnonzero(bad)), why=why, message=message)
        table = table.without(bad)


def describe_bad_rows(bad_rows: Sequence[BadRows]) -> str:
    """A clause for a warning that says how many rows were skipped, why, and where."""
    reasons = []
    for rows in bad_rows[:_REASONS_SHOWN]:
        lines = ", ".join(str(line) for line in rows.lines)
        if rows.count > len(rows.lines):
            lines += ", ..."
        reasons.append(f'{rows.count:,} with "{rows.why}" (at {lines})')
    if len(bad_rows) > _REASONS_SHOWN:
        reasons.append("...")
    count = sum(rows.count for rows in bad_rows)
    noun = "rows" if count > 1 else "row"
    return f"skipped {count:,} bad {noun}: {'; '.join(reasons)}"
