"""Users who stand at the cells, as when each cell is a place with requests of its own."""

import numpy as np
from numpy.random import Generator

from edgecache_env.loading.setup import Setup
from edgecache_env.support.arrays import FloatArray
from edgecache_env.world.sampling import stream_of
from edgecache_env.world.topology import place_cells


class AtCells:
    """Mobility in which user u stays at cell u mod `cells`."""

    def __init__(self, users: int, cell_positions: FloatArray) -> None:
        self._position = cell_positions[np.arange(users) % len(cell_positions)]

    def positions(self, slots: int) -> FloatArray:
        return np.repeat(self._position[None], slots, axis=0)


def build(setup: Setup, seed: int, rng: Generator) -> AtCells:
    # A mobility is not told where the cells are, so this places them again, from the same stream.
    layout = setup.parts.get("layout", place_cells)
    cell_positions = layout(setup.scenario, stream_of(seed, "layout"))
    return AtCells(setup.scenario.users, np.array(cell_positions, float))
