"""Preprocessing steps. Each does to an observation what a common wrapper does, but needs no environment."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from edgecache_env.support.arrays import Array
from edgecache_env.wrappers.flat import flatten


class Step:
    """A preprocessing step: call it with each observation of an episode in turn.

    Attributes:
        name: the name of the wrapper that it stands in for.
    """

    name: ClassVar[str]

    def reset(self) -> None:
        """Forget the last episode."""

    def __call__(self, observation: Any) -> Any:
        raise NotImplementedError


def apply_steps(steps: Sequence[Step], observation: Any) -> Any:
    """The observation after each step in turn. A frame stack among them remembers it."""
    for step in steps:
        observation = step(observation)
    return observation


@dataclass
class Flatten(Step):
    """Lays an observation out as one 1-D array.

    Attributes:
        entry_names: a dict's entries in the order of their space, or none if the observation is one array.
    """

    name = "FlattenObservation"
    entry_names: Sequence[str] = ()

    def __call__(self, observation: Any) -> Array:
        return flatten(observation, self.entry_names)


@dataclass
class FrameStack(Step):
    """Gymnasium's frame stacking: the last few observations, or *frames*, along a new first axis.

    Attributes:
        length: the number of frames.
        zero_padding: whether zeros stand for the frames before an episode's first. If not, the first is repeated.
    """

    name = "FrameStackObservation"
    length: int
    zero_padding: bool = False
    _frames: deque[Any] = field(default_factory=deque, init=False)

    def reset(self) -> None:
        self._frames.clear()

    def __call__(self, observation: Any) -> Any:
        if not self._frames:
            padding = _zeros_like(observation) if self.zero_padding else observation
            self._frames = deque([padding] * self.length, maxlen=self.length)
        self._frames.append(observation)
        return _join_by_entry(self._join, self._frames)

    def _join(self, frames: Sequence[Array]) -> Array:
        return np.stack(frames)


@dataclass
class VecFrameStack(FrameStack):
    """Stable-Baselines3's frame stacking: frames end to end along an axis that is there already, padded with zeros."""

    name = "VecFrameStack"
    zero_padding: bool = True
    axis: int = -1

    def _join(self, frames: Sequence[Array]) -> Array:
        return np.concatenate(frames, axis=self.axis)


@dataclass
class Normalize(Step):
    """Normalizes an observation by the statistics of a `VecNormalize`, which it only reads and never updates."""

    name = "VecNormalize"
    normalizer: Any

    def __call__(self, observation: Any) -> Any:
        return self.normalizer.normalize_obs(observation)


def _zeros_like(observation: Any) -> Any:
    if isinstance(observation, dict):
        return {name: np.zeros_like(array) for name, array in observation.items()}
    return np.zeros_like(observation)


def _join_by_entry(join: Callable[[Sequence[Array]], Array], frames: Sequence[Any]) -> Any:
    """The frames joined into one observation. Where they are dicts, each entry is joined apart."""
    if isinstance(frames[0], dict):
        return {name: join([frame[name] for frame in frames]) for name in frames[0]}
    return join(frames)
