"""Which column is which: by the user's mapping, or by header names and values together."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

from edgecache_env.data import advice, evidence
from edgecache_env.data.evidence import Roles, Rows
from edgecache_env.errors import DoubtfulColumnError, EdgeCacheError, unknown_name
from edgecache_env.scenario.settings import Columns, Scenario

# After the | come names that count only when no column has one of those before it.
_NAMES = {
    "time": "time timestamp ts datetime unixtime epoch requesttime clocktime timesec timems timestampms timesteptime "
    "| date t seconds",
    "date": "date day datum |",
    "item": "item itemid file fileid filename movie movieid video videoid object objectid objid content contentid url "
    "| id key path",
    "user": "user userid uid client clientid ue ueid vehicle vehicleid device deviceid | node nodeid",
    "size": "size bytes sizebytes sizeb sizekb sizemb sizegb filesize objsize objectsize |",
    "cell": "cell cellid site siteid basestation bs bsid |",
    "x": "x xm posx vehiclex easting |",
    "y": "y ym posy vehicley northing |",
    "lat": "lat latitude latdeg |",
    "lon": "lon lng long longitude londeg |",
    "friend": "friend friendid target to dst user2 userb node2 id2 tonodeid friendlist friends | v",
    "point": "wkt geometry geom thegeom point |",
    "day": "day dd |",
    "month": "month mm |",
    "year": "year yyyy yy |",
    "count": "|",  # It multiplies the requests, so it is taken only when asked for.
}
_SOURCES = "source from src user1 usera node1 id1 fromnodeid user userid | u node"
_DATE_PARTS = ("day", "month", "year")
_BY_NAME_ALONE = ("time", "item", "user", "size", "cell", "x", "y", "lat", "lon", "friend")
LIKE_A_TIME = r"(?i:time|stamp|[\W_]at$)|[a-z]At$"
# Columns of a GPS log that cannot be its user.
_MEASURES = r"alt|ele|height|speed|vel|head|bear|course|angle|dir|acc|[hvp]dop|sat|occup|z$|day|date"
_UNIT = re.compile(r"[(\[]\s*(s|sec|seconds|ms|utc|m|°|deg|degrees|b|bytes|kb|mb|gb)\s*[)\]]")


@dataclass(frozen=True)
class Kind:
    """A kind of table.

    Attributes:
        setting: the scenario setting that names such a file.
        needs: a table has all the roles of one of these.
        unnamed: recognizes a form without a header from its delimiter and first rows; gives its name and columns.
    """

    setting: str
    roles: tuple[str, ...]
    needs: tuple[tuple[str, ...], ...]
    unnamed: Callable[[str, Rows], tuple[str, Roles] | None] = lambda *_: None

    def mapping(self, options: Scenario) -> Columns:
        """The columns that the user named."""
        columns: Columns = getattr(options, f"{self.setting}_columns")
        return columns

    def candidates(self, role: str, header: Sequence[str]) -> list[int]:
        names = _SOURCES if (self.setting, role) == ("friendships", "user") else _NAMES[role]
        names += " id" * ((self.setting, role) in (("movement", "user"), ("sites", "cell")))
        plain = [_plain(name) for name in header]
        strong, weak = ([i for i, name in enumerate(plain) if name in part.split()] for part in names.split("|"))
        return strong or weak

    def recognizes(self, header: Sequence[str], mapping: Columns) -> bool:
        """Whether a row reads as this kind's header."""
        given = {_plain(name) for name in mapping.given().values() if isinstance(name, str)} - {""}
        found = {role for role in self.roles if role in (*_BY_NAME_ALONE, "point") and self.candidates(role, header)}
        return bool(given & set(map(_plain, header))) or len(found) >= 2 or self._complete(found)

    def assign(self, header: Sequence[str], mapping: Columns, where: object, rows: Rows = ()) -> Roles:
        """The column of each role that the table has. An unnamed column has the name "", and `rows` are the first."""
        option, given = f"{self.setting}_columns", mapping.given()
        listed = advice.listed(header)
        found = {
            role: _given(role, name, header, self, f"{where}: {listed}") for role, name in given.items() if name != ""
        }
        doubts = self._find_by_name(found, given, header, rows)
        self._find_by_values(found, given, header, rows)
        if not self._complete({*found, *doubts}):
            lacking = min(([role for role in roles if role not in found] for roles in self.needs), key=len)
            raise advice.unclear_columns(where, self.setting, lacking, found, header, rows)
        unused = [name for index, name in enumerate(header) if index not in found.values() and _plain(name)]
        if doubts:
            role, matches = next(iter(doubts.items()))
            names = " or ".join(repr(header[index]) for index in matches)
            question = f"the {role} could be {names}. Say which with {option}.{role}=NAME."
        elif self._is_of_positions(found, given, header):
            question = f"it has positions, so it may be movement or sites. If not, give {option}.item=NAME."
        elif "time" in self.roles and not {"time", "year"} & {*found, *given} and self._may_hide("time", unused):
            likely = next((name for name in unused if re.search(LIKE_A_TIME, name)), "NAME")
            question = f'cannot tell which column is the time; {listed}. Give {option}.time={likely}, or "" if none.'
        elif self.setting == "movement" and "user" not in {*found, *given} and self._may_hide("user", unused):
            question = f'cannot tell which column is the user; {listed}. Give {option}.user=NAME, or "" if none.'
        elif 0 < len(set(_DATE_PARTS) & set(found)) < len(_DATE_PARTS):
            question = f"a date in parts needs {option}.day, {option}.month and {option}.year."
        else:
            dates = [index for index in self.candidates("date", header) if index not in found.values()]
            return found | ({"date": dates[0]} if dates and "time" in found and "date" not in given else {})
        raise DoubtfulColumnError(f"{where}: {question}{advice.shown(rows)}")

    def _find_by_name(
        self, found: Roles, given: Mapping[str, object], header: Sequence[str], rows: Rows
    ) -> dict[str, list[int]]:
        """Add to `found`. Returns the roles that several columns could have."""
        doubts = {}
        for role in (role for role in self.roles if role in _BY_NAME_ALONE and role not in given):
            if role in ("x", "y", "lat", "lon") and "point" in found:
                continue
            matches = [index for index in self.candidates(role, header) if index not in found.values()]
            if role == "time" and len(matches) > 1 and (same := evidence.finest_time(rows, matches)) is not None:
                matches = [same]
            if len(matches) > 1:
                doubts[role] = matches
            elif matches:
                found[role] = matches[0]
        return doubts

    def _find_by_values(self, found: Roles, given: Mapping[str, object], header: Sequence[str], rows: Rows) -> None:
        def take(role: str, columns: Iterable[int]) -> None:
            free = [index for index in columns if index not in found.values()]
            if len(free) == 1 and role in self.roles and role not in {*found, *given}:
                found[role] = free[0]

        if not self._complete(set(found)):
            take("point", evidence.columns_like(rows, evidence.WKT_POINT))
        if "time" in {*found, *given} or self.candidates("time", header):
            return
        dated = evidence.columns_like(rows, f"{evidence.DATE}|{evidence.UNIX_TIME}")
        if self.setting == "movement":  # Beside an item, such a column could as well be its date of release.
            take("time", (index for index in dated if re.search(LIKE_A_TIME, header[index])))
        if "time" not in found and all(role in found or self.candidates(role, header) for role in _DATE_PARTS):
            for role in _DATE_PARTS:
                take(role, self.candidates(role, header))

    def _is_of_positions(self, found: Roles, given: Mapping[str, object], header: Sequence[str]) -> bool:
        """Whether a trace's only sign of an item is a column like `id`, beside coordinates."""
        if (
            self.setting != "trace"
            or "item" in given
            or _plain(header[found["item"]]) not in _NAMES["item"].split("|")[1].split()
        ):
            return False
        return any(all(self.candidates(role, header) for role in pair) for pair in (("x", "y"), ("lat", "lon")))

    def _may_hide(self, role: str, unused: Sequence[str]) -> bool:
        if self.setting != "movement":
            return bool(unused)
        return any(not re.match(_MEASURES, _plain(name)) or (role == "time" and name[0] in "dD") for name in unused)

    def _complete(self, roles: set[str]) -> bool:
        return any(roles >= set(needed) for needed in self.needs)


def _given(role: str, name: str | int, header: Sequence[str], kind: Kind, context: str) -> int:
    if role not in kind.roles:
        raise unknown_name(f"{kind.setting}_columns key", role, kind.roles)
    if isinstance(name, int):
        matches = [name - 1] * (name <= len(header))
    else:
        matches = [i for i, other in enumerate(header) if other == name]
        matches = matches or [i for i, other in enumerate(header) if _plain(other) == _plain(name)]
    if len(matches) != 1:
        raise EdgeCacheError(f"{context}, so {kind.setting}_columns.{role}={name!r} does not name exactly one.")
    return matches[0]


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", _UNIT.sub("", name.casefold()))


def unit_in(name: str, units: Iterable[str]) -> str | None:
    """The unit that ends a column's name, as in `time_ms`, `timeMs` or `Size (MB)`."""
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+", name)
    return words[-1].lower() if len(words) > 1 and words[-1].lower() in units else None
