"""The roles that a table's columns were given, which of them are guesses, and what to say or ask about them.

A role is *sure* if the user gave it, or a clear name, a format's signature or a well-known layout did. Any other is a
*guess*. A guess loads with a warning, unless a check of the result contradicts it. Then the user is asked.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from edgecache_env.data import advice
from edgecache_env.data.evidence import Roles, Rows
from edgecache_env.data.records import ReadingReport
from edgecache_env.errors import DoubtfulColumnError


@dataclass(frozen=True)
class FoundRoles:
    """The roles of one table's columns.

    Attributes:
        setting: the kind of table, such as "trace".
        where: what errors call the table.
        header: the columns' names, with "" for one that has none.
        rows: its first rows.
        roles: the column of each role.
        guessed: the roles that are guesses.
        doubts: further warnings about the columns.
        given: the roles that the user named, or said that no column has.
    """

    setting: str
    where: object
    header: Sequence[str]
    rows: Rows
    roles: Roles
    guessed: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    given: tuple[str, ...] = ()

    @property
    def of_user(self) -> advice.Proposal:
        """What the user gave. Advice repeats it, since a new value of the setting takes the place of the old."""
        return {role: self.roles.get(role, advice.NO_COLUMN) for role in self.given}

    @property
    def unused(self) -> list[int]:
        """The columns that have no role. One with neither a name nor a value is only a delimiter at a line's end."""
        free = [index for index in range(len(self.header)) if index not in self.roles.values()]
        return [index for index in free if self.header[index] or not self.rows or any(row[index] for row in self.rows)]

    def report(self, format_name: str) -> ReadingReport:
        """A report that names the column behind each role and those that have none, and warns of the guesses."""
        names = {role: self._name(index) for role, index in self.roles.items()}
        report = ReadingReport(format_name, columns=names, unused=tuple(self._name(index) for index in self.unused))
        return report.warning_of(self._about_guesses(), *self.doubts)

    def question(self, why: str, open_roles: Sequence[str], without: Sequence[str] = ()) -> DoubtfulColumnError:
        """The error that asks for these roles, and with them for all that were guessed.

        Args:
            why: a clause on what is wrong with the reading.
            without: roles that the answer should no longer have.
        """
        asked = dict.fromkeys([*open_roles, *self.guessed])
        known = {role: index for role, index in self.roles.items() if role not in without}
        said_none = {role: column for role, column in self.of_user.items() if column == advice.NO_COLUMN}
        return DoubtfulColumnError(
            advice.question(self.where, why, self.setting, [{**said_none, **known, **asked}], self.header, self.rows)
        )

    def _about_guesses(self) -> str:
        """A clause that says what was assumed, and gives the setting that confirms it; or "" if nothing was."""
        if not self.guessed:
            return ""
        taken = ", and ".join(
            f"{self._quoted(self.roles[role])} for the {advice.in_words(role)}" for role in self.guessed
        )
        confirmed = {**self.of_user, **{role: self.roles[role] for role in self.guessed}}
        return f"it takes {taken}, which is a guess. To confirm it, give {advice.as_setting(self.setting, confirmed)}"

    def _name(self, index: int) -> str:
        return self.header[index] or f"column {index + 1}"

    def _quoted(self, index: int) -> str:
        return f"the column {self.header[index]!r:.40}" if self.header[index] else self._name(index)
