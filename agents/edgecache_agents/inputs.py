"""The names of a network's inputs, and the array that is made from their values."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from edgecache_env.support.arrays import Array, FloatArray


class InputGroup(NamedTuple):
    """Several inputs under one name, such as one for each half-life."""

    name: str
    size: int


class NamedInputs:
    """A network's inputs, by name and in order. Trained weights depend on that order.

    Attributes:
        place: where each name lies among the inputs: an index, or a slice for a `InputGroup`.
        count: the number of inputs.
    """

    def __init__(self, *inputs: str | InputGroup) -> None:
        self.place: dict[str, int | slice] = {}
        self.count = 0
        for entry in inputs:
            if isinstance(entry, InputGroup):
                self.place[entry.name] = slice(self.count, self.count + entry.size)
                self.count += entry.size
            else:
                self.place[entry] = self.count
                self.count += 1

    def stack(self, values: Mapping[str, Array | float], shape: tuple[int, ...], axis: int = 0) -> FloatArray:
        """The values in one float32 array, which has `shape` with the inputs as a further axis, at `axis`.

        Each value is broadcast to `shape`. That of a `InputGroup` has the further axis already.
        """
        assert values.keys() == self.place.keys()
        stacked = np.empty((*shape[:axis], self.count, *shape[axis:]), np.float32)
        earlier_axes = (slice(None),) * axis
        for name, place in self.place.items():
            stacked[(*earlier_axes, place)] = values[name]
        return stacked
