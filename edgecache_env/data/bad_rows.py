"""What becomes of a table's bad rows: an error for the first, or with `bad_rows="skip"` an account of them all."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from edgecache_env.data.records import BadRows, Record
from edgecache_env.data.table import BadRowError, RoleTable
from edgecache_env.errors import EdgeCacheError

HOW_TO_SKIP = 'To leave such rows out, give bad_rows="skip".'
_LINES_SHOWN = 5
_REASONS_SHOWN = 5


class _SkippedRows:
    """The numbers of the rows that have been left out so far, by reason."""

    def __init__(self, total_rows: int, may_skip: bool) -> None:
        self._total_rows = total_rows
        self._may_skip = may_skip
        self._numbers: defaultdict[str, list[Sequence[int]]] = defaultdict(list)
        self.count = 0

    def add(self, numbers: Sequence[int], *, why: str, message: str) -> None:
        """Note these rows as skipped. Raise `message` if skipping is off, or if over half of all rows are now bad."""
        self._numbers[why].append(numbers)
        self.count += len(numbers)
        too_many = self.count > self._total_rows / 2
        if not self._may_skip:
            raise EdgeCacheError(message if too_many else f"{message} {HOW_TO_SKIP}")
        if too_many:
            raise EdgeCacheError(
                f"{message} {self.count:,} of its {self._total_rows:,} rows are bad, too many to skip."
            )

    def by_reason(self) -> tuple[BadRows, ...]:
        summaries = []
        for why, parts in self._numbers.items():
            numbers = np.sort(np.concatenate(parts))
            summaries.append(BadRows(why, count=len(numbers), lines=tuple(numbers[:_LINES_SHOWN].tolist())))
        return tuple(summaries)


def read_good_rows(table: RoleTable, read: Callable[[RoleTable], Record], *, skip: bool) -> Record:
    """The record that `read` makes of the table; with `skip`, of the table without its bad rows.

    `read` stops at the first kind of fault that it finds. Those rows are then taken out, and it starts again.
    """
    unreadable_lines = sum(len(numbers) for numbers in table.unreadable.values())
    skipped = _SkippedRows(total_rows=len(table) + unreadable_lines, may_skip=skip)
    for why in sorted(table.unreadable, key=lambda why: table.unreadable[why][0]):  # the earliest line first
        numbers = table.unreadable[why]
        skipped.add(numbers, why=why, message=f"{table.where}, {table.row_word} {numbers[0]}: {why}.")

    while True:
        try:
            record = read(table)
            break
        except BadRowError as error:
            # Only these are kept, so that the failed attempt's arrays are freed and no error is chained to this one.
            bad = error.rows
            why = error.why
            message = str(error)
        skipped.add(table.numbers_of(np.flatnonzero(bad)), why=why, message=message)
        table = table.without(bad)

    if not skipped.count:
        return record
    reading = record.reading.with_skipped({"bad rows": skipped.count})
    return replace(record, reading=replace(reading, bad_rows=skipped.by_reason()))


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
