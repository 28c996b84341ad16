"""A random walk."""

import numpy as np
from numpy.random import Generator

from edgecache_env.loading.setup import Setup
from edgecache_env.scenario.settings import Scenario
from edgecache_env.support.arrays import FloatArray


class RandomDirection:
    """Mobility in which each slot's step has a uniform angle and a length uniform up to `step_m`.

    This is Amerimehr et al.'s eq. 4. Users bounce off the edge, which keeps their density uniform: they walk on an
    endless plane, which is folded into the area.
    """

    def __init__(self, scenario: Scenario, rng: Generator) -> None:
        self._scenario = scenario
        self._rng = rng
        self._unfolded_position = rng.random((scenario.users, 2)) * scenario.area_m

    def positions(self, slots: int) -> FloatArray:
        scenario = self._scenario
        draws = self._rng.random((slots, scenario.users, 2))
        angle = 2 * np.pi * draws[..., 0]
        length = scenario.step_m * draws[..., 1]
        steps = length[..., None] * np.stack([np.cos(angle), np.sin(angle)], axis=-1)
        path = np.cumsum(np.concatenate([self._unfolded_position[None], steps]), axis=0)
        self._unfolded_position = path[-1]  # where the next run of slots begins
        return _folded(path[:-1], scenario.area_m)


def build(setup: Setup, seed: int, rng: Generator) -> RandomDirection:
    return RandomDirection(setup.scenario, rng)


def _folded(coordinates: FloatArray, side: float) -> FloatArray:
    """Coordinates reflected at 0 and at `side` until they lie between the two."""
    return np.asarray(side - np.abs(coordinates % (2 * side) - side))
