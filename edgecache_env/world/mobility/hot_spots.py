"""Communities that travel between hot spots."""

import numpy as np
from numpy.random import Generator

from edgecache_env.loading.setup import Setup
from edgecache_env.scenario.settings import Scenario
from edgecache_env.support.arrays import FloatArray
from edgecache_env.world.mobility.walking import DRAWS_PER_WAYPOINT, no_waypoints, scatter, walk_between_spots


class HotSpots:
    """Mobility in which groups travel between hot spots, and their users wander within `hot_spot_radius_m` of one.

    There are as many groups as communities, and user u is in group u mod that number. So a group is a community,
    unless `communities="cells"`. A group heads for another spot after `dwell_slots` ± 50%.
    """

    def __init__(self, scenario: Scenario, rng: Generator) -> None:
        self._scenario = scenario
        self._rng = rng
        groups = scenario.community_count
        margin = min(scenario.hot_spot_radius_m, scenario.area_m / 2) / 2
        self._spot_positions = margin + rng.random((scenario.hot_spots, 2)) * (scenario.area_m - 2 * margin)
        self._group_spot = (rng.random(groups) * scenario.hot_spots).astype(np.int64)
        self._slots_to_stay = rng.random(groups) * scenario.dwell_slots

        user_group = np.arange(scenario.users) % groups
        self._position = np.empty((scenario.users, 2))
        scatter(
            centers=self._spot_positions[self._group_spot[user_group]],
            draws=rng.random((scenario.users, 2)),
            radius_m=scenario.hot_spot_radius_m,
            area_m=scenario.area_m,
            out=self._position,
        )
        self._waypoint = no_waypoints(scenario.users)

    def positions(self, slots: int) -> FloatArray:
        scenario = self._scenario
        groups = len(self._group_spot)
        positions = np.empty((slots, scenario.users, 2))
        walk_between_spots(
            position=self._position,
            waypoint=self._waypoint,
            spot_positions=self._spot_positions,
            group_spot=self._group_spot,
            slots_to_stay=self._slots_to_stay,
            draws=self._rng.random((slots, scenario.users + groups, DRAWS_PER_WAYPOINT)),
            area_m=scenario.area_m,
            step_m=scenario.step_m,
            radius_m=scenario.hot_spot_radius_m,
            dwell_slots=float(scenario.dwell_slots),
            out=positions,
        )
        return positions


def build(setup: Setup, seed: int, rng: Generator) -> HotSpots:
    return HotSpots(setup.scenario, rng)
