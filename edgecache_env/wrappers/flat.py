"""Flattening: an observation's entries laid end to end in one 1-D array, for tools that take nothing else.

An observation is one array, of a `Box` space, or a dict of them, of a `Dict` space. The order of the numbers is that
of Gymnasium's own `flatten`.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import DTypeLike

from edgecache_env.errors import EdgeCacheError
from edgecache_env.simulation.placement import as_scores
from edgecache_env.support.arrays import Array


def entry_names(space: spaces.Space[Any]) -> list[str]:
    """The names of a `Dict` space's entries, in order. Any other space has none."""
    return list(space) if isinstance(space, spaces.Dict) else []


def entry_spaces(space: spaces.Space[Any]) -> list[Any]:
    """The spaces of a `Dict` space's entries, in order. Any other space is its own one entry."""
    return list(space.values()) if isinstance(space, spaces.Dict) else [space]


def flatten(
    observation: Any, names: Sequence[str], dtype: DTypeLike | None = None, batch_size: int | None = None
) -> Array:
    """An observation as one new array, [numbers], or a batch of them as [batch_size, numbers].

    Args:
        names: the `entry_names` of its space, which give the order.
        dtype: of the result. By default it is the smallest that can hold every entry.
        batch_size: the length of each entry's first axis, if the observation is a batch.
    """
    arrays = [observation[name] for name in names] if names else [observation]
    if batch_size is None:
        return np.concatenate(arrays, axis=None, dtype=dtype)
    return np.concatenate([array.reshape(batch_size, -1) for array in arrays], axis=1, dtype=dtype)


def flatten_space(space: spaces.Space[Any], dtype: DTypeLike | None = None) -> spaces.Box:
    """The 1-D `Box` in which the flattened observations of a `Box`, or of a `Dict` of them, lie."""
    boxes = entry_spaces(space)
    low = np.concatenate([box.low for box in boxes], axis=None, dtype=dtype)
    high = np.concatenate([box.high for box in boxes], axis=None, dtype=dtype)
    return spaces.Box(low, high, dtype=low.dtype.type)


class Flattening:
    """The flat form of an observation space and an action space, in float32, with the conversions for each step.

    Only a `Box` action is flattened. Any other stays as it is.
    """

    def __init__(self, observations: spaces.Space[Any], actions: spaces.Space[Any]) -> None:
        if not all(isinstance(entry, spaces.Box) for entry in entry_spaces(observations)):
            raise EdgeCacheError("Flat takes an observation that is a Box, or a Dict of them.")
        self._names = entry_names(observations)
        self.observation_space = flatten_space(observations, np.float32)

        self._action_shape: tuple[int, ...] | None = None
        self.action_space = actions
        if isinstance(actions, spaces.Box):
            self._action_shape = actions.shape
            self.action_space = flatten_space(actions, np.float32)

    def observation(self, observation: Any, batch_size: int | None = None) -> Array:
        """The flat form of an observation, or of a batch of them."""
        return flatten(observation, self._names, np.float32, batch_size)

    def action(self, action: Any, batch_size: int | None = None) -> Any:
        """A flat action, or a batch of them, in the shape that the environment takes."""
        if self._action_shape is None:
            return action
        batch_shape = () if batch_size is None else (batch_size,)
        scores = as_scores(action, (*batch_shape, math.prod(self._action_shape)))
        return scores.reshape(batch_shape + self._action_shape)
