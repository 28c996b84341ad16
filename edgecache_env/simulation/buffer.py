"""Observations kept in one piece of memory, so that a fresh one costs a single call to copy it."""

import numpy as np
from gymnasium import spaces

from edgecache_env.support.arrays import Array, Observation


class ObservationBuffer:
    """The memory of all the envs' observations. Each entry is a contiguous array [envs, ...] inside it."""

    def __init__(self, space: spaces.Dict, num_envs: int) -> None:
        self._names = tuple(space)
        self._num_envs = num_envs
        self._batched_dtype = _record_dtype(space, leading_axes=(num_envs,))
        self._single_dtype = _record_dtype(space, leading_axes=())
        self._memory = np.zeros(self._batched_dtype.itemsize, np.uint8)

    def live(self) -> Observation:
        """The entries as views, which change as the simulator steps."""
        return self._views(self._memory, self._batched_dtype)

    def batch(self) -> Observation:
        """The entries in fresh memory, which nothing else refers to."""
        return self._views(self._memory.copy(), self._batched_dtype)

    def single(self) -> Observation:
        """The same as `batch` without the first axis, for a buffer of one env."""
        return self._views(self._memory.copy(), self._single_dtype)

    def of_env(self, env: int) -> Observation:
        """One env's entries, in fresh memory."""
        if self._num_envs == 1:
            return self.single()
        return {name: entry[env, ...].copy() for name, entry in self.live().items()}

    def _views(self, memory: Array, dtype: np.dtype[np.void]) -> Observation:
        record: Array = np.ndarray((), dtype, memory)
        views = {}
        for name in self._names:  # This runs in every step, and a comprehension would be slower.
            views[name] = record[name]
        return views


def _record_dtype(space: spaces.Dict, leading_axes: tuple[int, ...]) -> np.dtype[np.void]:
    """A structured dtype with a field for each entry of the observation."""
    fields = [(name, box.dtype, leading_axes + (box.shape or ())) for name, box in space.items()]
    return np.dtype(fields, align=True)
