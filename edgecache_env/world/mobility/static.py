"""Users who stay put."""

import numpy as np
from numpy.random import Generator

from edgecache_env.loading.setup import Setup
from edgecache_env.scenario.settings import Scenario
from edgecache_env.support.arrays import FloatArray


class Static:
    """Mobility in which users stand at uniform positions and never move."""

    def __init__(self, scenario: Scenario, rng: Generator) -> None:
        self._position = rng.random((scenario.users, 2)) * scenario.area_m

    def positions(self, slots: int) -> FloatArray:
        return np.repeat(self._position[None], slots, axis=0)


def build(setup: Setup, seed: int, rng: Generator) -> Static:
    return Static(setup.scenario, rng)
