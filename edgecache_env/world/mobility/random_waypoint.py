"""The random waypoint model."""

import numpy as np
from numpy.random import Generator

from edgecache_env.loading.setup import Setup
from edgecache_env.scenario.settings import Scenario
from edgecache_env.support.arrays import FloatArray
from edgecache_env.world.mobility.walking import DRAWS_PER_WAYPOINT, no_waypoints, walk_anywhere


class RandomWaypoint:
    """Mobility in which each user walks to a uniform waypoint, and then picks another.

    The speed of each leg is uniform between half of `step_m` and all of it.
    """

    def __init__(self, scenario: Scenario, rng: Generator) -> None:
        self._scenario = scenario
        self._rng = rng
        self._position = rng.random((scenario.users, 2)) * scenario.area_m
        self._waypoint = no_waypoints(scenario.users)

    def positions(self, slots: int) -> FloatArray:
        scenario = self._scenario
        positions = np.empty((slots, scenario.users, 2))
        walk_anywhere(
            position=self._position,
            waypoint=self._waypoint,
            draws=self._rng.random((slots, scenario.users, DRAWS_PER_WAYPOINT)),
            area_m=scenario.area_m,
            step_m=scenario.step_m,
            out=positions,
        )
        return positions


def build(setup: Setup, seed: int, rng: Generator) -> RandomWaypoint:
    return RandomWaypoint(setup.scenario, rng)
