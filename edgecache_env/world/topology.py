"""Where the cells are, and which of them belong together."""

import math

import numpy as np
from numpy.random import Generator

from edgecache_env.scenario.settings import Scenario
from edgecache_env.support.arrays import FloatArray, IntArray
from edgecache_env.support.compiled import lean_kernel
from edgecache_env.world.sampling import permutation
from edgecache_env.world.streets import StreetGrid


def place_cells(scenario: Scenario, rng: Generator) -> FloatArray:
    """The built-in layout: the cells' positions in metres, [cells, 2].

    They are the given ones, uniform ones, or a grid with each cell moved by up to `grid_jitter` of its spacing.
    Where there are streets, cells stand at junctions.
    """
    if scenario.cell_positions is not None:
        return np.array(scenario.cell_positions)
    if scenario.mobility == "streets":
        return _at_junctions(scenario, rng)
    uniform = rng.random((scenario.cells, 2))
    if scenario.layout == "random":
        return uniform * scenario.area_m
    return _on_jittered_grid(scenario, uniform)


def _at_junctions(scenario: Scenario, rng: Generator) -> FloatArray:
    """A junction for each cell: drawn ones with `layout="random"`, or else evenly spread."""
    junctions = StreetGrid.of(scenario).junctions
    cells = scenario.cells
    if scenario.layout == "random":
        shuffled = permutation(rng, len(junctions))
        return junctions[np.sort(shuffled[:cells])]
    # Cut the list of junctions into one stretch for each cell, and take the middle of each.
    middles = (2 * np.arange(cells) + 1) * len(junctions) // (2 * cells)
    return junctions[middles]


def _on_jittered_grid(scenario: Scenario, uniform: FloatArray) -> FloatArray:
    """Cells in about √cells rows, each moved by its two uniforms."""
    rows = round(math.sqrt(scenario.cells))
    # Rounding the running total spreads short rows evenly: 8 cells stand as 3, 2, 3.
    row_lengths = np.diff([round(scenario.cells * row / rows) for row in range(rows + 1)])
    centers = []  # in a square of side 1
    for row, length in enumerate(row_lengths):
        for column in range(length):
            centers.append(((column + 0.5) / length, (row + 0.5) / rows))
    jitter = (2 * uniform - 1) * scenario.grid_jitter / rows
    return np.asarray(np.clip(np.array(centers) + jitter, 0, 1) * scenario.area_m)


def group_nearby(positions: FloatArray, groups: int) -> IntArray:
    """A group number for each position: compact groups of near-equal size, by cutting the longer side."""
    group = np.zeros(len(positions), np.int32)

    def split(members: IntArray, first_group: int, group_count: int) -> None:
        """Divide `members` among `group_count` groups, numbered from `first_group`."""
        if group_count == 1:
            group[members] = first_group
            return
        longer_axis = np.ptp(positions[members], axis=0).argmax()
        members = members[np.argsort(positions[members, longer_axis], kind="stable")]
        lower_groups = group_count // 2
        cut = round(len(members) * lower_groups / group_count)
        split(members[:cut], first_group, lower_groups)
        split(members[cut:], first_group + lower_groups, group_count - lower_groups)

    split(np.arange(len(positions)), first_group=0, group_count=groups)
    return group


def distances(points: FloatArray, others: FloatArray) -> FloatArray:
    """The distance from each of `points` to each of `others`, [points, others]."""
    out = np.empty((len(points), len(others)))
    _distances(np.ascontiguousarray(points), np.ascontiguousarray(others), out)
    return out


@lean_kernel
def _distances(points: FloatArray, others: FloatArray, out: FloatArray) -> None:
    for point in range(len(points)):
        for other in range(len(others)):
            dx = points[point, 0] - others[other, 0]
            dy = points[point, 1] - others[other, 1]
            out[point, other] = math.sqrt(dx**2 + dy**2)
