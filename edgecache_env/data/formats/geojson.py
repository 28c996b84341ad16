"""GeoJSON: a collection of features, whose points are sites."""

import re
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from edgecache_env.data.data_file import ClaimStrength, DataFile
from edgecache_env.data.formats.json_lines import as_text, parse_json
from edgecache_env.data.limits import check_limit
from edgecache_env.data.other_forms import POINT_LISTS, POLYGONS
from edgecache_env.data.records import ReadingReport
from edgecache_env.data.roles import TableKind
from edgecache_env.data.table import (
    RoleTable,
)
from edgecache_env.errors import EdgeCacheError
from edgecache_env.scenario.settings import Scenario

KINDS = ("sites",)
_SIGN_OF_GEOJSON = rb'"type"\s*:\s*"FeatureCollection"|"features"\s*:\s*\['
_SYSTEMS_IN_DEGREES = "CRS84|4326|4258|4269"  # WGS 84 under two names, and its near equals ETRS89 and NAD83
_OTHER_SHAPES = {POLYGONS: ("Polygon", "MultiPolygon"), POINT_LISTS: ("LineString", "MultiLineString", "MultiPoint")}
_ID_PROPERTIES = ("id", "cell", "cell_id", "site", "site_id")


class _Point(NamedTuple):
    """A point's coordinates, as text."""

    lon: str | None
    lat: str | None


def claim(file: DataFile, options: Scenario) -> ClaimStrength:
    if file.head.lstrip().startswith(b"{") and re.search(_SIGN_OF_GEOJSON, file.head):
        return ClaimStrength.CONTENT
    return ClaimStrength.NONE


def read(file: DataFile, kind: TableKind, options: Scenario) -> RoleTable:
    """A row for each feature that is a point. The other features are bad rows."""
    point_features = []
    points = []
    point_numbers = []
    other_numbers = []
    features = _read_features(file)
    _refuse_other_shapes(features, file.path)
    for number, feature in enumerate(features, start=1):
        point = _point_of(feature)
        if point is None:
            other_numbers.append(number)
        else:
            point_features.append(feature)
            points.append(point)
            point_numbers.append(number)

    columns = {
        "lon": pa.chunked_array([[point.lon for point in points]], pa.string()),
        "lat": pa.chunked_array([[point.lat for point in points]], pa.string()),
    }
    column_names = {"lon": "coordinate 1", "lat": "coordinate 2"}
    id_property = _find_id_property(point_features, given=kind.mapping(options).cell, where=file.path)
    if id_property is not None:
        ids = [as_text(_property_of(feature, id_property)) for feature in point_features]
        columns["cell"] = pa.chunked_array([ids], pa.string())
        column_names["cell"] = id_property

    return RoleTable(
        columns,
        ReadingReport("GeoJSON", columns=column_names, unused=_other_properties(point_features, id_property)),
        where=file.path,
        row_word="feature",
        row_numbers=np.array(point_numbers),
        format_settings={"decimal": "."},
        unreadable={"the feature is not a point": other_numbers} if other_numbers else {},
    )


def _read_features(file: DataFile) -> list[Any]:
    """The file's features. There must be some, and their coordinates must be degrees."""
    assert file.text is not None
    check_limit("bytes of GeoJSON", len(file.text), file.path)
    try:
        collection = parse_json(file.text)
    except RecursionError:
        raise EdgeCacheError(f"{file.path} is nested too deeply to be GeoJSON.") from None
    except ValueError as error:
        raise EdgeCacheError(f"{file.path} is not valid JSON: {error}.") from None

    features = collection.get("features")
    if not isinstance(features, list) or not features:
        raise EdgeCacheError(f"{file.path} holds no features.")
    system_properties = _member(collection.get("crs"), "properties")
    system = _member(system_properties, "name")
    if isinstance(system, str) and not re.search(_SYSTEMS_IN_DEGREES, system):
        raise EdgeCacheError(f"{file.path} has the coordinate system {system!r:.60}. Save it in WGS 84 degrees.")
    return features


def _refuse_other_shapes(features: list[Any], where: object) -> None:
    """Raise if most features are polygons, or lines. A few of them among points are only bad rows."""
    types = [str(_member(_member(feature, "geometry"), "type")) for feature in features]
    for form, of_form in _OTHER_SHAPES.items():
        if sum(each in of_form for each in types) > len(features) / 2:
            raise form.error(where)


def _other_properties(features: list[Any], id_property: str | None) -> tuple[str, ...]:
    """The names of the features' properties that are not used."""
    all_properties = [_member(feature, "properties") for feature in features]
    names = dict.fromkeys(name for properties in all_properties if isinstance(properties, dict) for name in properties)
    return tuple(as_text(name) or "" for name in names if name != id_property)


def _point_of(feature: Any) -> _Point | None:
    """A feature's position, if it is a point."""
    geometry = _member(feature, "geometry")
    coordinates = _member(geometry, "coordinates")
    if _member(geometry, "type") != "Point" or not isinstance(coordinates, list) or len(coordinates) < 2:
        return None
    if not all(isinstance(value, str) for value in coordinates):  # `parse_json` gives numbers as text.
        return None
    return _Point(lon=as_text(coordinates[0]), lat=as_text(coordinates[1]))


def _find_id_property(features: list[Any], given: str | int | None, where: object) -> str | None:
    """The property that holds the sites' ids: the one that the user gave, or a usual one that every feature has."""

    def is_in_every_feature(name: str) -> bool:
        return all(isinstance(_property_of(feature, name), str) for feature in features)

    if given is None:
        return next((name for name in _ID_PROPERTIES if is_in_every_feature(name)), None)
    if given == "":
        return None
    name = str(given)
    if not is_in_every_feature(name):
        raise EdgeCacheError(f"{where}: not every feature has the property {name!r} that sites_columns.cell names.")
    return name


def _property_of(feature: Any, name: str) -> Any:
    """A value from a feature's properties, or else from the feature itself, where GeoJSON keeps its `id`."""
    value = _member(_member(feature, "properties"), name)
    return value if value else _member(feature, name)


def _member(value: Any, name: str) -> Any:
    """A member of a JSON object. None if it has no such member, or is no object."""
    return value.get(name) if isinstance(value, dict) else None
