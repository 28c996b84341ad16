"""What the off-policy learners share: a replay buffer, and a target network that follows the one being trained."""

from collections.abc import Mapping

import torch
from numpy.random import Generator
from torch import Tensor, nn


class ReplayBuffer:
    """The latest transitions, as named tensors with a row for each. A checkpoint does not hold it."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._tensors: dict[str, Tensor] = {}
        self._added = 0

    def __len__(self) -> int:
        return min(self._added, self._capacity)

    def add(self, transitions: Mapping[str, Tensor]) -> None:
        """Add some transitions, in place of the oldest."""
        count = min(len(next(iter(transitions.values()))), self._capacity)
        rows = (self._added + torch.arange(count)) % self._capacity
        for name, values in transitions.items():
            if name not in self._tensors:
                self._tensors[name] = values.new_empty((self._capacity, *values.shape[1:]))
            self._tensors[name][rows] = values[:count]
        self._added += count

    def sample(self, count: int, rng: Generator) -> dict[str, Tensor]:
        """Some transitions, drawn at random."""
        rows = torch.from_numpy(rng.integers(len(self), size=count))
        return {name: tensor[rows] for name, tensor in self._tensors.items()}


@torch.no_grad()
def follow(target: nn.Module, network: nn.Module, rate: float) -> None:
    """Move a target network's weights a share `rate` of the way to those of `network`."""
    for old, new in zip(target.parameters(), network.parameters(), strict=True):
        old.lerp_(new, rate)
