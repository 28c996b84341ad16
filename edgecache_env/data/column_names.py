"""The names that headers commonly give to each role, and the units that a name may carry."""

import re
from collections.abc import Iterable
from typing import NamedTuple

LIKE_A_TIME = r"(?i:time|stamp|[\W_]at$)|[a-z]At$"  # found in names such as op_time, created_at and createdAt
_UNIT_IN_BRACKETS = re.compile(r"[(\[]\s*(s|sec|seconds|ms|utc|m|°|deg|degrees|b|bytes|kb|mb|gb)\s*[)\]]")
_TYPE_AFTER_COLON = re.compile(r":\s*(token|float|double|int|long|str|string)(\d\d|_seq)?\s*$")


class RoleNames(NamedTuple):
    """The names of one role's column, in their `plain_name` form and separated by spaces.

    Attributes:
        clear: names that leave little doubt.
        vague: names that count only when no column has a clear one, and are then a guess.
    """

    clear: str
    vague: str = ""


_NAMES = {
    "time": RoleNames(
        "time timestamp ts datetime unixtime epoch requesttime clocktime timesec timems timestampms timesteptime",
        vague="date t seconds",
    ),
    "date": RoleNames("date day datum"),
    "item": RoleNames(
        "item itemid file fileid filename movie movieid video videoid object objectid objid content contentid url",
        vague="id key path",
    ),
    "user": RoleNames("user userid uid client clientid ue ueid vehicle vehicleid device deviceid", vague="node nodeid"),
    "size": RoleNames("size bytes sizebytes sizeb sizekb sizemb sizegb filesize objsize objectsize"),
    "cell": RoleNames("cell cellid site siteid basestation bs bsid"),
    "x": RoleNames("x xm posx vehiclex easting"),
    "y": RoleNames("y ym posy vehicley northing"),
    "lat": RoleNames("lat latitude latdeg"),
    "lon": RoleNames("lon lng long longitude londeg"),
    "friend": RoleNames("friend friendid target to dst user2 userb node2 id2 tonodeid friendlist friends", vague="v"),
    "point": RoleNames("wkt geometry geom thegeom point"),
    "day": RoleNames("day dd"),
    "month": RoleNames("month mm"),
    "year": RoleNames("year yyyy yy"),
    "count": RoleNames(""),  # It multiplies the requests, so it is taken only when asked for.
}
# Where one kind of table has other names for a role. A bare "id" is that of the thing that the table lists.
_NAMES_IN_KIND = {
    ("friendships", "user"): RoleNames("source from src user1 usera node1 id1 fromnodeid user userid", vague="u node"),
    ("movement", "user"): RoleNames(_NAMES["user"].clear, vague=f"{_NAMES['user'].vague} id"),
    ("sites", "cell"): RoleNames(_NAMES["cell"].clear, vague="id"),
}


def names_of_role(setting: str, role: str) -> RoleNames:
    """The names of a role's column in the kind of table that a data setting, such as "trace", names."""
    return _NAMES_IN_KIND.get((setting, role), _NAMES[role])


def plain_name(name: str) -> str:
    """A column's name as it is compared: "File_Size (MB)" becomes "filesize", and "item_id:token" "itemid"."""
    without_type = _TYPE_AFTER_COLON.sub("", name.casefold())
    without_unit = _UNIT_IN_BRACKETS.sub("", without_type)
    return re.sub(r"[\W_]", "", without_unit)


def unit_in_name(name: str, units: Iterable[str]) -> str | None:
    """The one of `units` that ends a column's name, as in `time_ms`, `timeMs` or `Size (MB)`, if any does."""
    words: list[str] = re.findall(r"[A-Z]?[a-z]+|[A-Z]+", _TYPE_AFTER_COLON.sub("", name))
    if len(words) < 2:
        return None
    last_word = words[-1].lower()
    return last_word if last_word in units else None
