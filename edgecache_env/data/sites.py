"""Reads the sites of cells."""

import re

import numpy as np

from edgecache_env.data import movement
from edgecache_env.data.column_names import LIKE_A_TIME, plain_name
from edgecache_env.data.headerless import recognize_sites
from edgecache_env.data.positions import POSITION_NEEDS, POSITION_ROLES, read_positions
from edgecache_env.data.records import Sites
from edgecache_env.data.roles import TableKind
from edgecache_env.data.table import RoleTable
from edgecache_env.data.values import plain_column
from edgecache_env.scenario.settings import Scenario

MAY_BE_MOVEMENT = "so it may be movement rather than sites"  # ends each such warning
KIND = TableKind(
    setting="sites",
    roles=(*POSITION_ROLES, "cell"),
    needs=POSITION_NEEDS,
    recognize_headerless=recognize_sites,
)


def from_table(table: RoleTable, options: Scenario) -> Sites:
    """The table's distinct positions. Rows at the same position are one site, which has all their ids."""
    positions = read_positions(table, options)
    points = positions.points + 0.0  # This turns -0.0 into 0.0.
    sites, site_of_row = np.unique(points, axis=0, return_inverse=True)

    site_of_name: dict[str, int] = {}
    if "cell" in table.columns and not table.columns["cell"].null_count:
        names = plain_column(table, "cell", allow_empty=True).to_pylist()
        site_of_name = dict(zip(map(str, names), site_of_row.ravel().tolist(), strict=True))

    reading = table.reading.with_skipped({"repeated positions": len(points) - len(sites)}).warning_of(positions.doubt)
    ids_move = "cell" in table.columns and len(site_of_name) < len(sites)
    if _may_be_movement(reading.unused, ids_move=ids_move):
        reading = reading.warning_of(f"it has users and times, {MAY_BE_MOVEMENT}")
    has_own_ids = "" not in site_of_name and reading.format != "OpenCelliD"  # Its ids start anew in each area.
    if has_own_ids and 0 < len(site_of_name) <= len(sites) / 2:
        reading = reading.warning_of(_doubt_about_shared_ids(table, options, len(sites), len(site_of_name)))
    return Sites(reading, positions=sites, degrees=positions.degrees, named=site_of_name)


def _doubt_about_shared_ids(table: RoleTable, options: Scenario, sites: int, ids: int) -> str:
    """A warning that most sites share their ids. Where only the name `id` made those the ids, it is a question."""
    why = f"its {sites:,} sites share {ids:,} ids, {MAY_BE_MOVEMENT}"
    if table.found and options.sites_columns.cell is None and plain_name(table.reading.columns["cell"]) == "id":
        raise table.found.question(why, open_roles=["cell"])
    return why


def _may_be_movement(unused_columns: tuple[str, ...], *, ids_move: bool) -> bool:
    """Whether a table of sites seems to have users and times too. Ids that are at several sites may be users."""
    has_users = ids_move or bool(movement.KIND.columns_named_like("user", unused_columns))
    has_time_column = bool(movement.KIND.columns_named_like("time", unused_columns))
    has_name_like_a_time = any(re.search(LIKE_A_TIME, name) for name in unused_columns)
    return has_users and (has_time_column or has_name_like_a_time)
