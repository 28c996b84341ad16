"""Reads a table's positions, from two columns of coordinates or from one of WKT points."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from edgecache_env.data import suspicion
from edgecache_env.data.evidence import WKT_POINT
from edgecache_env.data.other_forms import POINT_LISTS, form_of_field
from edgecache_env.data.table import ArrowArray, RoleTable
from edgecache_env.data.values import is_text, plain_column, read_numbers
from edgecache_env.scenario.settings import Scenario
from edgecache_env.support.arrays import FloatArray

POSITION_ROLES = ("x", "y", "lat", "lon", "point")
POSITION_NEEDS = (("x", "y"), ("lat", "lon"), ("point",))  # Any one of these gives a position.
_LARGEST = {"lat": 90, "lon": 180, "x": 1e8, "y": 1e8}  # in degrees or in metres, on either side of 0


class Positions(NamedTuple):
    """The position of each row of a table.

    Attributes:
        points: [rows, 2].
        degrees: whether they are latitude and longitude, rather than x and y in metres.
        doubt: a warning that they may have been misread, or "".
    """

    points: FloatArray
    degrees: bool
    doubt: str


def read_positions(table: RoleTable, options: Scenario) -> Positions:
    """The table's positions."""
    doubt_about_order = ""
    if "point" in table.columns:
        table, doubt_about_order = _split_wkt_points(table, options.point_order)
    if "x" in table.columns and "y" in table.columns:
        return _read_metres(table, options.decimal)
    return Positions(_read_degrees(table, options.decimal), degrees=True, doubt=doubt_about_order)


def _read_metres(table: RoleTable, decimal: str | None) -> Positions:
    """The positions in the columns x and y. It is an error if they can only be degrees."""
    points = _read_coordinates(table, decimal_by_role={"x": decimal, "y": decimal})
    real_points = _without_null_positions(points)
    usual_range = np.quantile(real_points, [0.05, 0.95], axis=0, method="nearest")
    could_be_degrees = np.abs(usual_range).max() <= _LARGEST["lon"]
    if could_be_degrees and 0 < np.ptp(usual_range, axis=0).max() < 1:
        if table.found and "x" in table.found.roles:
            why = "its positions lie within a metre, so if they are degrees, name the latitude and longitude"
            raise table.found.question(why, open_roles=["lat", "lon"], without=["x", "y"])
        raise table.column_error("x", "and the other positions lie within a metre, so they may be degrees")
    return Positions(points, degrees=False, doubt=suspicion.of_metres(real_points))


def _read_degrees(table: RoleTable, decimal: str | None) -> FloatArray:
    """Latitude and longitude, [rows, 2]. A row at 0, 0 is bad, unless the others lie within a degree of there."""
    # No coordinate in degrees reaches a thousand, so there a comma can only be decimal.
    decimal_by_role = {role: "," if _has_comma(table.columns[role]) else decimal for role in ("lat", "lon")}
    points = _read_coordinates(table, decimal_by_role)
    center = np.median(_without_null_positions(points), axis=0)
    if np.abs(center).max() > 1:
        table.refuse_rows(~points.any(axis=1), "lat", "is that of the null position, 0, 0")
    return points


def _read_coordinates(table: RoleTable, decimal_by_role: dict[str, str | None]) -> FloatArray:
    """The columns of two roles side by side, [rows, 2], each read with its own decimal mark."""
    coordinates = {role: read_numbers(table, role, decimal=decimal) for role, decimal in decimal_by_role.items()}
    for role, values in coordinates.items():
        table.refuse_rows(np.abs(values) > _LARGEST[role], role, f"is beyond ±{_LARGEST[role]:g}")
    return np.column_stack(list(coordinates.values())).astype(float)


def _without_null_positions(points: FloatArray) -> FloatArray:
    """The points other than 0, 0, which a GPS receiver writes when it has no fix. All of them, if there is no other."""
    is_real = points.any(axis=1)
    return points[is_real] if is_real.any() else points


def _split_wkt_points(table: RoleTable, point_order: str | None) -> tuple[RoleTable, str]:
    """The table with two columns of coordinates in place of its points, and any doubt about their order."""
    column = plain_column(table, "point")
    if pa.types.is_nested(column.type):
        raise POINT_LISTS.error(table.where)
    if not is_text(column):
        raise table.column_error("point", "is not WKT text")
    matches = pc.extract_regex(column, WKT_POINT)
    form = form_of_field(column[0].as_py())
    if form is not None and matches.null_count > len(column) / 2:
        raise form.error(table.where)
    table.refuse_rows(matches.is_null(), "point", "is not a WKT point")
    first = pc.struct_field(matches, "first")
    second = pc.struct_field(matches, "second")

    doubt = ""
    if point_order is None:
        point_order, doubt = _guess_point_order(table, first, second)
    first_role, second_role = point_order.split("-")
    columns = {role: column for role, column in table.columns.items() if role not in POSITION_ROLES}
    columns[first_role] = first
    columns[second_role] = second
    return replace(table, columns=columns), doubt


def _guess_point_order(table: RoleTable, first: ArrowArray, second: ArrowArray) -> tuple[str, str]:
    """The value of `point_order` that the points' two coordinates suggest, and any doubt about it.

    By the standard, longitude comes first. Values beyond the poles or beyond all degrees show otherwise.
    """
    first_size = _median_size(table, first)
    second_size = _median_size(table, second)
    if max(first_size, second_size) > _LARGEST["lon"]:
        return "x-y", ""
    if second_size > _LARGEST["lat"]:
        return "lat-lon", "its points are read with latitude first. To confirm it, give point_order=lat-lon"
    column_has_no_name = table.reading.columns["point"].startswith("column ")
    if first_size <= _LARGEST["lat"] and column_has_no_name:
        return "lon-lat", "its points are read with longitude first. If latitude is first, give point_order=lat-lon"
    return "lon-lat", ""


def _median_size(table: RoleTable, coordinate: ArrowArray) -> float:
    """The median absolute value of one coordinate of the table's points."""
    values = read_numbers(replace(table, columns={"point": coordinate}), "point", decimal=".")
    return float(np.median(np.abs(values)))


def _has_comma(column: ArrowArray) -> bool:
    return is_text(column) and bool(pc.any(pc.match_substring(column.cast(pa.large_string()), ",")).as_py())
