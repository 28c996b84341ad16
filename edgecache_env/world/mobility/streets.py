"""Vehicles in platoons on a street grid."""

import math

import numpy as np
from numpy.random import Generator

from edgecache_env.loading.setup import Setup
from edgecache_env.scenario.settings import Scenario
from edgecache_env.scenario.units import Units
from edgecache_env.support.arrays import FloatArray, IntArray
from edgecache_env.support.compiled import lean_kernel
from edgecache_env.world.sampling import normal, normalized
from edgecache_env.world.streets import HEADINGS, StreetGrid

_SLOWEST = 2 / 3  # of `step_m`
_GAP_M = 10.0
_JUNCTION, _HEADING, _LAST_HEADING = range(3)


class Streets:
    """Each `platoon_size` consecutive users drive in a line at one speed, and turn alike.

    The odds of each turn at each junction are the grid's weights × exp(`turn_skew`·N(0, 1)). A turn is drawn only
    when the leader reaches the junction, so nothing shows it before.
    """

    def __init__(self, scenario: Scenario, rng: Generator) -> None:
        s, grid = scenario, StreetGrid.of(scenario)
        self._scenario, self._grid, self._rng = scenario, grid, rng
        weights = grid.turn_weights()
        odds = normalized(weights * np.exp(s.turn_skew * normal(rng, *weights.shape)))
        self.constants = {"turn_odds": odds} if s.reveal_popularity else {}
        self._cdf = np.cumsum(odds, axis=2)
        self._cdf /= self._cdf[..., -1:]

        # Each platoon has just made some possible turn.
        turns = np.argwhere((weights > 0) & (np.roll(grid.ahead, 2, axis=1) >= 0)[..., None])[:, [0, 2, 1]]
        where, along, speed = rng.random((3, -(-s.users // s.platoon_size)))
        self._route = np.ascontiguousarray(turns[(where * len(turns)).astype(np.int64)])
        self._along = along * grid.block_m  # the leader's, from the junction behind it
        self._speed = s.step_m * (_SLOWEST + (1 - _SLOWEST) * speed)
        self._velocities: list[FloatArray] = []

    def positions(self, slots: int) -> FloatArray:
        s, grid = self._scenario, self._grid
        draws = self._rng.random((slots, len(self._speed), math.floor(s.step_m / grid.block_m) + 1))
        positions, velocity = np.empty((2, slots, s.users, 2))
        line = (s.platoon_size, min(_GAP_M, grid.block_m / s.platoon_size))
        _drive(*grid, self._cdf, self._route, self._along, self._speed, line, draws, positions, velocity)
        self._velocities.append(velocity)
        return positions

    def signals(self) -> dict[str, FloatArray]:
        velocity, self._velocities = np.concatenate(self._velocities), []
        return {"user_velocity": 0.5 + velocity * (0.5 / (Units.of(self._scenario).step or 1))}


def build(setup: Setup, seed: int, rng: Generator) -> Streets:
    return Streets(setup.scenario, rng)


def signal_shapes(scenario: Scenario) -> dict[str, tuple[int, ...]]:
    return {"user_velocity": (scenario.users, 2)}


def constant_shapes(scenario: Scenario) -> dict[str, tuple[int, ...]]:
    return {"turn_odds": (scenario.street_count**2, 4, 4)} if scenario.reveal_popularity else {}


@lean_kernel
def _drive(
    junctions: FloatArray,
    ahead: IntArray,
    block: float,
    cdf: FloatArray,
    route: IntArray,
    along: FloatArray,
    speed: FloatArray,
    line: tuple[int, float],
    draws: FloatArray,
    positions: FloatArray,
    velocity: FloatArray,
) -> None:
    size, gap = line
    for slot in range(len(positions)):
        for platoon in range(len(route)):
            junction, heading, last = route[platoon, _JUNCTION], route[platoon, _HEADING], route[platoon, _LAST_HEADING]
            for user in range(platoon * size, min((platoon + 1) * size, positions.shape[1])):
                offset = along[platoon] - gap * (user - platoon * size)
                own = heading if offset >= 0 else last  # A follower may not have turned yet.
                for axis in range(2):
                    positions[slot, user, axis] = junctions[junction, axis] + offset * HEADINGS[own, axis]
                    velocity[slot, user, axis] = speed[platoon] * HEADINGS[own, axis]
            along[platoon] += speed[platoon]
            for draw in draws[slot, platoon]:
                if along[platoon] >= block:
                    along[platoon] -= block
                    junction, last, heading = ahead[junction, heading], heading, 0
                    while cdf[junction, last, heading] <= draw:
                        heading += 1
            route[platoon, _JUNCTION], route[platoon, _HEADING], route[platoon, _LAST_HEADING] = junction, heading, last
