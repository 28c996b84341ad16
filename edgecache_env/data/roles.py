"""Finds which column of a table has which role: from the user's mapping, then by name, and then by value."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass

from edgecache_env.data import advice, evidence
from edgecache_env.data.column_names import LIKE_A_TIME, names_of_role, plain_name
from edgecache_env.data.evidence import Roles, Rows
from edgecache_env.data.found_roles import FoundRoles
from edgecache_env.data.headerless import HeaderlessFormat
from edgecache_env.data.role_questions import lacking_roles_error, open_roles_error
from edgecache_env.errors import EdgeCacheError, unknown_name
from edgecache_env.scenario.settings import Columns, Scenario

_DATE_PARTS = ("day", "month", "year")
_COORDINATES = ("x", "y", "lat", "lon")
# The roles that a column gets for its name, whatever its values and the other columns are.
_FOUND_BY_NAME = ("time", "item", "user", "size", "cell", *_COORDINATES, "friend")
# How the names start of a GPS log's columns that cannot be its user.
_MEASUREMENTS = r"alt|ele|height|speed|vel|head|bear|course|angle|dir|acc(?!ount)|[hvp]dop|sat|occup|z$|day|date"


@dataclass(frozen=True)
class TableKind:
    """A kind of table (requests, sites, movement or friendships), described by the roles that its columns can have.

    Attributes:
        setting: the scenario setting that names such a file, such as "trace".
        roles: all the roles that it can have.
        needs: sets of roles. A table must have the whole of one of them, such as x and y, or else lat and lon.
        recognize_headerless: tells a well-known format without a header from its delimiter and its first rows.
    """

    setting: str
    roles: tuple[str, ...]
    needs: tuple[tuple[str, ...], ...]
    recognize_headerless: Callable[[str, Rows], HeaderlessFormat | None]

    def mapping(self, options: Scenario) -> Columns:
        """The columns that the user named, as with `trace_columns`."""
        columns: Columns = getattr(options, f"{self.setting}_columns")
        return columns

    def columns_named_like(self, role: str, header: Sequence[str], clearly: bool = False) -> list[int]:
        """The columns that have one of the role's clear names or, if there are none and not `clearly`, a vague one."""
        role_names = names_of_role(self.setting, role)
        plain_header = [plain_name(name) for name in header]
        clear = [index for index, name in enumerate(plain_header) if name in role_names.clear.split()]
        if clear or clearly:
            return clear
        return [index for index, name in enumerate(plain_header) if name in role_names.vague.split()]

    def is_header(self, fields: Sequence[str], mapping: Columns) -> bool:
        """Whether a row reads as a header: it has a name that the user gave, or names two roles, or all it needs."""
        given_names = {plain_name(name) for name in mapping.given().values() if isinstance(name, str)} - {""}
        if given_names & {plain_name(field) for field in fields}:
            return True
        telling_roles = [role for role in self.roles if role in _FOUND_BY_NAME or role == "point"]
        named_roles = {role for role in telling_roles if self.columns_named_like(role, fields)}
        return len(named_roles) >= 2 or self.has_needed_roles(named_roles)

    def has_needed_roles(self, roles: Collection[str]) -> bool:
        """Whether these roles are enough for such a table."""
        return any(set(needed) <= set(roles) for needed in self.needs)

    def find_roles(self, header: Sequence[str], mapping: Columns, where: object, rows: Rows = ()) -> FoundRoles:
        """The column of each role that a table has. If that is in doubt, raise an error that says how to settle it.

        Args:
            header: the columns' names, with "" for one that has none.
            mapping: the columns that the user named.
            where: what errors call the table.
            rows: its first rows.
        """
        return _RoleSearch(self, header, mapping, where, rows).run()


class _RoleSearch:
    """The search for the roles of one table's columns. `run` lists its steps.

    Attributes:
        given: the name or number that the user gave for a role, or "" to say that no column has it.
        found: the roles that have a column so far.
        guessed: those of them that have no clear name.
        contested: the roles that several columns could have, with those columns.
        doubts: warnings about columns that are left unused.
    """

    def __init__(self, kind: TableKind, header: Sequence[str], mapping: Columns, where: object, rows: Rows) -> None:
        self.kind = kind
        self.header = header
        self.where = where
        self.rows = rows
        self.given = mapping.given()
        self.found: Roles = {}
        self.guessed: list[str] = []
        self.contested: dict[str, list[int]] = {}
        self.doubts: list[str] = []

    def run(self) -> FoundRoles:
        for role, name in self.given.items():
            if name != "":
                self.found[role] = self._given_column(role, name)
        self._find_by_name()
        if not self.kind.has_needed_roles(self.found):
            self._take_if_single("point", evidence.columns_like(self.rows, evidence.WKT_POINT))
        if not self._is_settled("time") and not self._named_like("time"):
            self._find_time_under_other_names()

        self._find_date_beside_time()
        self._keep_one_position()

        reasons = self._reasons_to_ask()
        open_roles = {**self._roles_of_unused_columns(), **dict.fromkeys(reasons)}
        if not self.kind.has_needed_roles(self.found.keys() | self.contested.keys()):
            raise lacking_roles_error(self._result(), open_roles)
        if open_roles:
            raise open_roles_error(self._result(), open_roles, reasons)
        return self._result()

    def _result(self) -> FoundRoles:
        guessed = tuple(role for role in self.guessed if role in self.found)
        return FoundRoles(
            self.kind.setting,
            self.where,
            self.header,
            self.rows,
            roles=self.found,
            guessed=guessed,
            doubts=tuple(self.doubts),
            given=tuple(self.given),
        )

    def _given_column(self, role: str, name: str | int) -> int:
        """The column that the user means by a number from 1, by its exact name, or else by its plain name."""
        option = f"{self.kind.setting}_columns"
        if role not in self.kind.roles:
            raise unknown_name(f"{option} key", role, self.kind.roles)
        if isinstance(name, int):
            columns = [name - 1] if name <= len(self.header) else []
        elif name in self.header:
            columns = [index for index, other in enumerate(self.header) if other == name]
        else:
            columns = [index for index, other in enumerate(self.header) if plain_name(other) == plain_name(name)]
        if len(columns) != 1:
            listed = advice.list_columns(self.header)
            raise EdgeCacheError(f"{self.where}: {listed}, so {option}.{role}={name!r} does not name exactly one.")
        return columns[0]

    def _find_by_name(self) -> None:
        """Give each role the free column that is named like it. With several such columns, it is contested."""
        for role in self.kind.roles:
            if role not in _FOUND_BY_NAME or role in self.given:
                continue
            if role in _COORDINATES and self.kind.has_needed_roles(self.found.keys() & self.given.keys()):
                continue
            columns = self._free(self._named_like(role))
            if role == "time" and len(columns) > 1:
                unix_column = evidence.unix_column_of_same_times(self.rows, columns)
                if unix_column is not None:
                    columns = [unix_column]
            if len(columns) > 1:
                self.contested[role] = columns
            elif columns:
                self.found[role] = columns[0]
                is_clear = columns[0] in self.kind.columns_named_like(role, self.header, clearly=True)
                if not is_clear and role != "cell":  # In a list of sites, `id` can only be the site's.
                    self.guessed.append(role)

    def _find_time_under_other_names(self) -> None:
        """Look for a column such as `recorded_at` that holds dates, or else for a day, a month and a year."""
        if self.kind.setting == "movement":  # Beside an item, such a column could as well be its date of release.
            dated = evidence.columns_like(self.rows, f"{evidence.DATE}|{evidence.UNIX_TIME}")
            self._take_if_single("time", [index for index in dated if re.search(LIKE_A_TIME, self.header[index])])
        if "time" in self.found:
            self.guessed.append("time")
            return
        if all(role in self.found or self._named_like(role) for role in _DATE_PARTS):
            for role in _DATE_PARTS:
                self._take_if_single(role, self._named_like(role))

    def _find_date_beside_time(self) -> None:
        """Take a date column too, if the time column holds only the time of day."""
        columns = self._free(self._named_like("date"))
        if "time" not in self.found or "date" in self.given or not columns:
            return
        if not self.rows or evidence.is_like(self.rows, self.found["time"], evidence.TIME_OF_DAY):
            self.found["date"] = columns[0]
        elif not evidence.is_like(self.rows, self.found["time"], evidence.TIME):
            self.doubts.append(
                f"its times are plain numbers, so the column {self.header[columns[0]]!r:.40} is not used. If they "
                f'are times of day, write them as 20:15. If not, give {self.kind.setting}_columns.date=""'
            )

    def _keep_one_position(self) -> None:
        """Of a table with both, x and y are taken. Its latitude and longitude are then unused."""
        if "x" in self.found and "y" in self.found:
            self.found.pop("lat", None)
            self.found.pop("lon", None)

    def _roles_of_unused_columns(self) -> dict[str, int | None]:
        """The roles that the table lacks and an unused column may have, each with that column if only one shows it."""
        open_roles: dict[str, int | None] = {}
        unused = self._result().unused
        named = [index for index in unused if plain_name(self.header[index])]

        sure_times = [index for index in unused if evidence.shows_a_time(self.rows, index, self.header[index])]
        if "time" in self.guessed and sure_times and not evidence.is_like(self.rows, self.found["time"], evidence.TIME):
            open_roles["time"] = None  # The guess holds plain numbers, and another column holds dates.

        lacks_time = "time" in self.kind.roles and not self._is_settled("time") and not self._is_settled("year")
        if lacks_time:
            like_times = [index for index in unused if self._looks_like_a_time(index)]
            if any(self._could_be("time", self.header[index]) for index in named) or self._would_matter(like_times):
                open_roles["time"] = sure_times[0] if len(sure_times) == len(like_times) == 1 else None
            elif like_times:
                self.doubts.append(
                    f"column {like_times[0] + 1} looks like a time, and is not used. Is it one? "
                    f'Give trace_columns.time={like_times[0] + 1}, or trace_columns.time="" if not'
                )

        if self.kind.setting == "movement" and not self._is_settled("user"):
            others = [index for index in unused if index != open_roles.get("time")]
            if any(self._could_be("user", self.header[index]) for index in others if index in named):
                open_roles["user"] = None
            elif others and not any(self.header):
                self.doubts.append('no column is taken for the user. To confirm that, give movement_columns.user=""')
        return open_roles

    def _looks_like_a_time(self, column: int) -> bool:
        return bool(re.search(LIKE_A_TIME, self.header[column])) or evidence.is_like(self.rows, column, evidence.TIME)

    def _would_matter(self, time_columns: list[int]) -> bool:
        """Whether leaving out these columns, which look like times, would change what is read.

        Requests that are in order already are the same without them, so earlier releases read those rightly.
        """
        if self.kind.setting == "trace":
            return not all(evidence.is_in_order(self.rows, column) for column in time_columns)
        return bool(time_columns)

    def _reasons_to_ask(self) -> dict[str, str]:
        """The roles that must be asked about for a reason of their own, each with a clause that gives it."""
        reasons = {}
        for role, columns in self.contested.items():
            names = " or ".join(repr(self.header[index]) for index in columns)
            reasons[role] = f"the {advice.in_words(role)} could be {names}"
        if self._trace_may_be_positions():
            reasons["item"] = "it has positions, so it may be movement or sites, and have no item"
        lacking_parts = [role for role in _DATE_PARTS if role not in self.found]
        if len(lacking_parts) < len(_DATE_PARTS):
            reasons |= dict.fromkeys(lacking_parts, "a date in parts needs a day, a month and a year")
        return reasons

    def _trace_may_be_positions(self) -> bool:
        """Whether a trace's only sign of an item is a vague name such as `id`, beside coordinates."""
        if "item" not in self.guessed:
            return False
        has_metres = self._named_like("x") and self._named_like("y")
        has_degrees = self._named_like("lat") and self._named_like("lon")
        return bool(has_metres or has_degrees)

    def _could_be(self, role: str, name: str) -> bool:
        """Whether an unused column of this name could be the time or the user. A GPS log's speed, say, cannot."""
        if self.kind.setting != "movement":
            return True
        if role == "time" and name.startswith(("d", "D")):  # A day or a date is no user, but may be the time.
            return True
        return plain_name(name).endswith("id") or not re.match(_MEASUREMENTS, plain_name(name))

    def _take_if_single(self, role: str, columns: Iterable[int]) -> None:
        """Give an unsettled role its column, if just one of these is free."""
        free = self._free(columns)
        if len(free) == 1 and role in self.kind.roles and not self._is_settled(role):
            self.found[role] = free[0]

    def _is_settled(self, role: str) -> bool:
        """Whether the role has a column, or the user has said that it has none."""
        return role in self.found or role in self.given

    def _free(self, columns: Iterable[int]) -> list[int]:
        """Those of these columns that have no role yet."""
        return [index for index in columns if index not in self.found.values()]

    def _named_like(self, role: str) -> list[int]:
        return self.kind.columns_named_like(role, self.header)
