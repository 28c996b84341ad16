"""Puts real sites and movement into the scenario's square.

Positions go through two steps. First all are brought onto one *plane*, in metres. Then a square of that plane is
chosen as the area, and its corner, the `origin_m`, is subtracted.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from edgecache_env.data.records import Movement, Sites
from edgecache_env.errors import EdgeCacheError
from edgecache_env.scenario.settings import Scenario
from edgecache_env.support.arrays import FloatArray, IntArray

_EARTH_RADIUS_M = 6_371_008.8
_WIDEST_M = 200_000  # Data that spans more must be cropped.
_EDGE_TOLERANCE_M = 1e-3
_FEW_IN_REACH = 0.05  # A smaller share of users in reach draws a warning.
_MOST_POINTS_TRIED = 200  # of the movement, to estimate that share


class Placed(NamedTuple):
    """Sites and movement, fitted into the area.

    Attributes:
        settings: those that follow from the data.
        movement: in the area's metres.
        cell_of_site: the cell of each named site that is kept.
    """

    settings: dict[str, Any]
    movement: Movement | None
    cell_of_site: dict[str, int]


def place(scenario: Scenario, sites: Sites | None, movement: Movement | None, area_chosen: bool) -> Placed:
    """Choose the area for sites, movement or both, and give their positions in it.

    The sites *lead*, or without them the movement: `center` is in the leading record's unit, and crops that record.

    Args:
        area_chosen: whether the user fixed the area's side.
    """
    if (scenario.center is None) != (scenario.radius_m is None):
        raise EdgeCacheError("Cropping needs both center and radius_m.")
    records = [record for record in (sites, movement) if record]
    lead = records[0]
    center = np.array(scenario.center) if scenario.center else _middle(lead.positions)
    if lead.degrees:
        latitude, longitude = center
        if abs(latitude) > 90 or abs(longitude) > 180:
            raise EdgeCacheError(f"center={center.tolist()} should be [latitude, longitude].")

    center_m = np.zeros(2) if lead.degrees else center  # the center, on the plane
    on_plane = []
    for record in records:
        # A record in the other kind of unit has its own middle laid on the center.
        own_center = center if record.degrees == lead.degrees else _middle(record.positions)
        on_plane.append(_onto_plane(record, own_center, center_m))
    lead_points = on_plane[0]

    if scenario.radius_m is None:
        side, origin = _frame(scenario, np.concatenate(on_plane), area_chosen, in_degrees=lead.degrees)
        kept = np.arange(len(lead_points))
    else:
        side = 2 * scenario.radius_m
        origin = center_m - scenario.radius_m
        kept = _within_radius(lead_points, center_m, scenario.radius_m, in_degrees=lead.degrees)

    settings: dict[str, Any] = {"area_m": float(side), "origin_m": tuple(origin.tolist())}
    cell_of_site = {}
    if sites:
        settings["cells"] = len(kept)
        settings["cell_positions"] = _cell_positions(lead_points[kept] - origin, side)
        cell_of_row = {row: cell for cell, row in enumerate(kept.tolist())}
        cell_of_site = {name: cell_of_row[row] for name, row in sites.named.items() if row in cell_of_row}
    if movement:
        movement_points = on_plane[-1]
        movement = replace(movement, positions=movement_points - origin, degrees=False)
    return Placed(settings, movement, cell_of_site)


def project(degrees: FloatArray, center: FloatArray) -> FloatArray:
    """Latitude and longitude as metres east and north, true in distance and bearing from the center.

    This is the azimuthal equidistant projection of a sphere.
    """
    lat, lon = np.radians(degrees).T
    center_lat, center_lon = np.radians(center)
    # Each point as a unit vector from the Earth's middle, along the three directions at the center.
    east = np.cos(lat) * np.sin(lon - center_lon)
    north = np.cos(center_lat) * np.sin(lat) - np.sin(center_lat) * np.cos(lat) * np.cos(lon - center_lon)
    up = np.sin(center_lat) * np.sin(lat) + np.cos(center_lat) * np.cos(lat) * np.cos(lon - center_lon)
    distance = _EARTH_RADIUS_M * np.arctan2(np.hypot(east, north), up)
    bearing = np.arctan2(east, north)
    # To the millimetre, so that the last bits of a CPU's trigonometry do not show.
    return np.column_stack([distance * np.sin(bearing), distance * np.cos(bearing)]).round(3)


def doubt_about_reach(scenario: Scenario, movement: Movement | None) -> str:
    """A warning if almost no user is in reach of a cell, or else the empty string."""
    if scenario.mobility == "at-cells":
        return ""
    share = _share_in_reach(scenario, movement)
    if share >= _FEW_IN_REACH:
        return ""
    return (
        f"almost no user is in reach of a cell ({share:.1%}, with reach_m={scenario.largest('reach_m'):g} "
        f"in {scenario.area_m:,.0f} m square). Raise reach_m, or crop with center and radius_m"
    )


def _share_in_reach(scenario: Scenario, movement: Movement | None) -> float:
    """Roughly the share of users in reach of a cell. Without movement, users may be anywhere in the area."""
    if not movement or not scenario.cell_positions:
        relative_reach = min(scenario.largest("reach_m") / scenario.area_m, 1)
        return scenario.cells * np.pi * relative_reach**2  # at most, if no two cells overlap
    is_inside = ((movement.positions >= 0) & (movement.positions <= scenario.area_m)).all(axis=1)
    inside = movement.positions[is_inside]
    stride = len(inside) // _MOST_POINTS_TRIED + 1
    points = inside[::stride]
    cells = np.array(scenario.cell_positions)
    reach_m = scenario.by_cell("reach_m")
    in_reach = [point for point in points if (_distances_from(point, cells) <= reach_m).any()]
    return len(in_reach) / max(len(points), 1)


def _onto_plane(record: Sites | Movement, own_center: FloatArray, center_m: FloatArray) -> FloatArray:
    """A record's positions in metres, with `own_center` at `center_m`. Degrees are projected, and metres shifted."""
    if record.degrees:
        return project(record.positions, own_center) + center_m
    return record.positions + (center_m - own_center)


def _within_radius(points: FloatArray, center_m: FloatArray, radius_m: float, in_degrees: bool) -> IntArray:
    """The rows of the points that a crop keeps. There must be one."""
    distance = _distances_from(center_m, points)
    kept = np.flatnonzero(distance <= radius_m)
    if not len(kept):
        order = "[latitude, longitude]" if in_degrees else "[x, y]"
        raise EdgeCacheError(
            f"Nothing lies within radius_m of center, as {order}; the nearest is {distance.min():,.0f} m away."
        )
    return kept


def _frame(scenario: Scenario, points: FloatArray, area_chosen: bool, in_degrees: bool) -> tuple[float, FloatArray]:
    """The side and the corner of a square for uncropped data."""
    extent = float(np.ptp(points, axis=0).max())
    if extent > _WIDEST_M:
        raise EdgeCacheError(f"The positions span {extent / 1000:,.0f} km. Crop them with center and radius_m.")
    if scenario.origin_m is not None:
        return scenario.area_m, np.array(scenario.origin_m)
    if area_chosen and not in_degrees and points.min() >= 0 and points.max() <= scenario.area_m:
        return scenario.area_m, np.zeros(2)  # The data is in the area's metres already.

    side = scenario.area_m
    extent_with_margin = extent + min(scenario.largest("reach_m"), scenario.area_m)
    if not area_chosen and extent_with_margin > 0:
        side = extent_with_margin
    return side, _middle(points) - side / 2


def _cell_positions(points: FloatArray, side: float) -> tuple[tuple[float, ...], ...]:
    """Sites in the area's metres, as the setting `cell_positions`. They must lie inside the area."""
    if points.min() < -_EDGE_TOLERANCE_M or points.max() > side + _EDGE_TOLERANCE_M:
        raise EdgeCacheError(f"Some sites lie outside area_m={side:g}; leave it out, or crop with center and radius_m.")
    return tuple(tuple(point) for point in points.clip(0, side).tolist())


def _distances_from(point: FloatArray, others: FloatArray) -> FloatArray:
    dx, dy = (others - point).T
    return np.asarray(np.hypot(dx, dy))


def _middle(points: FloatArray) -> FloatArray:
    """The middle of the smallest rectangle that holds the points."""
    return np.asarray((points.min(axis=0) + points.max(axis=0)) / 2)
