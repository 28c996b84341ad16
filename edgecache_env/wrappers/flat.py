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


def can_flatten(space: spaces.Space[Any]) -> bool:
    """Whether a space is a `Box`, or a `Dict` of them."""
    return all(isinstance(entry, spaces.Box) for entry in entry_spaces(space))


def unflatten_action(action: Any, space: spaces.Space[Any], batch_size: int | None = None) -> Any:
    """A flat action, or a batch of them, in the form of `space`, which is a `Box` or a `Dict` of them."""
    batch_shape = () if batch_size is None else (batch_size,)
    if isinstance(space, spaces.Box):
        return as_scores(action, (*batch_shape, math.prod(space.shape))).reshape(batch_shape + space.shape)
    shapes = [box.shape for box in entry_spaces(space)]
    numbers = as_scores(action, (*batch_shape, sum(math.prod(shape) for shape in shapes)))
    decisions = {}
    start = 0
    for name, shape in zip(entry_names(space), shapes, strict=True):
        end = start + math.prod(shape)
        decisions[name] = numbers[..., start:end].reshape(batch_shape + shape)
        start = end
    return decisions


class Flattening:
    """The flat form of an observation space and an action space, in float32, with the conversions for each step.

    An action that is a `Box`, or a `Dict` of them, is flattened. A discrete one stays as it is.
    """

    def __init__(self, observations: spaces.Space[Any], actions: spaces.Space[Any]) -> None:
        if not can_flatten(observations):
            raise EdgeCacheError("Flat takes an observation that is a Box, or a Dict of them.")
        if isinstance(actions, spaces.Dict) and not can_flatten(actions):
            raise EdgeCacheError(
                "Flat can join a twist's actions with the scores only if each is a Box. "
                "For a choice, let the twist take a Box of likings, and pick the largest."
            )
        self._names = entry_names(observations)
        self.observation_space = flatten_space(observations, np.float32)
        self._original_actions = actions if can_flatten(actions) else None
        self.action_space = flatten_space(actions, np.float32) if can_flatten(actions) else actions

    def observation(self, observation: Any, batch_size: int | None = None) -> Array:
        """The flat form of an observation, or of a batch of them."""
        return flatten(observation, self._names, np.float32, batch_size)

    def action(self, action: Any, batch_size: int | None = None) -> Any:
        """A flat action, or a batch of them, in the form that the environment takes."""
        if self._original_actions is None:
            return action
        return unflatten_action(action, self._original_actions, batch_size)
