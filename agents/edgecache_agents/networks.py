"""What all agents use to build a network, for training or for acting.

The agents' networks share their weights over files, cells and communities, and so run at any size. Their inputs are
scaled by fixed rules, so a weights file needs no statistics beside it.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from itertools import pairwise
from typing import TypeVar

import torch
from torch import Tensor, nn

from edgecache_agents.weights import Weights

Network = TypeVar("Network", bound=nn.Module)


def perceptron(*widths: int) -> nn.Sequential:
    """A multilayer perceptron with these widths, from its inputs to its outputs, and a ReLU between the layers."""
    layers: list[nn.Module] = []
    for inputs, outputs in pairwise(widths):
        if layers:
            layers.append(nn.ReLU(inplace=True))
        layers.append(nn.Linear(inputs, outputs))
    return nn.Sequential(*layers)


def keeping_torch_rng() -> AbstractContextManager[None]:
    """A block that leaves the user's global torch generator as it was, though building a network draws from it."""
    block: AbstractContextManager[None] = torch.random.fork_rng(devices=[])
    return block


@contextmanager
def seeded_torch(seed: int) -> Iterator[None]:
    """A block in which networks draw their first weights from `seed`. It leaves torch's global generator as it was."""
    with keeping_torch_rng():
        torch.manual_seed(seed)
        yield


def frozen(build: Callable[[], Network], weights: Weights | Mapping[str, Tensor]) -> Network:
    """A network for acting. It runs in float64, so that its outputs rounded to float32 are the same on any machine."""
    with keeping_torch_rng():
        network = build()
    if isinstance(weights, Weights):
        weights.fill(network)
    else:
        network.load_state_dict(weights)
    return network.double().eval().requires_grad_(requires_grad=False)
