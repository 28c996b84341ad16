"""Helpers for an observation that is either one array (of a `Box` space) or a dict of them (of a `Dict` space)."""

from typing import Any, Literal

from gymnasium import spaces

from edgecache_env.support.arrays import Array
from edgecache_env.wrappers.flat import entry_spaces


def arrays_of(observation: Any) -> list[Array]:
    """A dict's arrays, or the one array in a list."""
    if isinstance(observation, dict):
        return list(observation.values())
    return [observation]


def shapes_of(observation: Any) -> Any:
    """The observation with each array replaced by its shape."""
    if isinstance(observation, dict):
        return {name: array.shape for name, array in observation.items()}
    return observation.shape


def bound_of(space: spaces.Space[Any], end: Literal["low", "high"]) -> Any:
    """The lowest or the highest observation of a space."""
    if isinstance(space, spaces.Dict):
        return {name: getattr(box, end) for name, box in space.items()}
    return getattr(space, end)


def size_of(space: spaces.Space[Any]) -> int:
    """How many numbers an observation has, or 0 if the space is neither a `Box` nor a `Dict` of them."""
    if all(isinstance(entry, spaces.Box) for entry in entry_spaces(space)):
        return spaces.flatdim(space)
    return 0
