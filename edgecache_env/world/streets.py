"""The street grid: its junctions, and the turns that can be made at each."""

from typing import NamedTuple

import numpy as np

from edgecache_env.scenario.settings import Scenario
from edgecache_env.support.arrays import FloatArray, IntArray

# The unit vector of each heading.
HEADINGS = np.array([[1.0, 0.0], [0.0, 1.0], [-1.0, 0.0], [0.0, -1.0]])  # east, north, west, south
_STRAIGHT_ON = 2.0  # times as likely as a turn, before each episode's own odds bend it


class StreetGrid(NamedTuple):
    """A square grid of streets. Its junctions are numbered from west to east, row by row from the south.

    Attributes:
        junctions: metres, [junctions, 2].
        ahead: the next junction on each heading, or −1 at the grid's edge, [junctions, headings].
        block_m: the distance between two neighbors.
    """

    junctions: FloatArray
    ahead: IntArray
    block_m: float

    @classmethod
    def of(cls, scenario: Scenario) -> "StreetGrid":
        """The scenario's grid: `street_count` streets each way, the outer ones half a block from the area's edge."""
        streets = scenario.street_count
        block_m = scenario.area_m / streets
        row, column = np.divmod(np.arange(streets**2), streets)
        coordinates = np.stack([column, row], axis=1)  # in blocks, [junctions, 2]

        neighbor = coordinates[:, None] + HEADINGS.astype(np.int64)  # [junctions, headings, 2]
        on_grid = ((neighbor >= 0) & (neighbor < streets)).all(axis=2)
        neighbor_column = neighbor[..., 0]
        neighbor_row = neighbor[..., 1]
        ahead = np.where(on_grid, neighbor_column + streets * neighbor_row, -1)
        return cls(junctions=(coordinates + 0.5) * block_m, ahead=ahead, block_m=block_m)

    def turn_weights(self) -> FloatArray:
        """The weight of each turn, [junction, heading on arrival, heading on leaving].

        No one turns back or leaves the grid.
        """
        by_direction = [_STRAIGHT_ON, 1, 0, 1]  # straight on, left, back, right
        by_headings = np.array([np.roll(by_direction, arrival) for arrival in range(len(HEADINGS))])
        has_street = self.ahead >= 0
        return np.where(has_street[:, None], by_headings, 0.0)
