"""Federated training: each cell learns from its own data, and sends only weights.

It is federated averaging, after McMahan et al., "Communication-Efficient Learning of Deep Networks from Decentralized
Data", and works with any `Learner` whose `__init__` has the parameter `cell`.
"""

from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy

import numpy as np
import torch
from torch import Tensor, nn

from edgecache_agents.federation_plan import Federation
from edgecache_agents.learner import Learner, tensors_under

Tensors = Mapping[str, Tensor]


def average(weights: Sequence[Tensors]) -> dict[str, Tensor]:
    """The mean of some networks' weights. A whole number, such as a count of batches, is the first network's."""
    mean = {}
    for name, first in weights[0].items():
        if first.is_floating_point():
            mean[name] = torch.stack([tensors[name] for tensors in weights]).mean(dim=0)
        else:
            mean[name] = first.clone()
    return mean


def weights_by_cell(tensors: Tensors) -> list[dict[str, Tensor]]:
    """Each cell's weights, from those of a run in which the cells learned alone."""
    cells = len({name.partition(".")[0] for name in tensors})
    return [tensors_under(f"{cell}.", tensors) for cell in range(cells)]


class _Cells(Learner):
    """A learner that is made of one for each cell. All start from the first cell's weights."""

    def __init__(self, cells: Sequence[Learner]) -> None:
        self.cells = cells
        self.settings = cells[0].settings
        self._reached = [0] * len(cells)  # A learner may go a little beyond the step that it is asked for.
        for learner in cells[1:]:
            learner.network.load_state_dict(cells[0].network.state_dict())

    def _learn_locally(self, cell: int, done: int, until: int, total: int) -> None:
        done = max(done, self._reached[cell])
        if done < until:
            self._reached[cell] = self.cells[cell].learn_checked(done, until, total, advance=lambda _: None)

    def diagnostics(self) -> dict[str, float]:
        return self.cells[0].diagnostics()

    def state(self) -> dict[str, Tensor]:
        tensors: dict[str, Tensor] = {}
        for cell, learner in enumerate(self.cells):
            tensors |= {f"cell{cell}/{name}": tensor for name, tensor in learner.state().items()}
        return tensors

    def restore(self, tensors: dict[str, Tensor]) -> None:
        for cell, learner in enumerate(self.cells):
            learner.restore(tensors_under(f"cell{cell}/", tensors))


class LoneCells(_Cells):
    """The cells under `federation="none"`. Each keeps its own network, and sends nothing."""

    def __init__(self, cells: Sequence[Learner]) -> None:
        super().__init__(cells)
        self.network = nn.ModuleList(learner.network for learner in cells)

    def learn(self, done: int, until: int, total: int, advance: Callable[[int], None]) -> int:
        for cell in range(len(self.cells)):
            self._learn_locally(cell, done, until, total)
        advance(until - done)
        return until

    def bytes_sent(self) -> int:
        return 0


class AveragingCells(_Cells):
    """The cells under `federation="average"`. `network` is the server's.

    In a *round*, some cells get the server's weights, take their local steps, and send their weights back. The server
    keeps the mean. A cell's optimizer, and any other network that it trains with, stay its own.
    """

    def __init__(self, cells: Sequence[Learner], federation: Federation, seed: int) -> None:
        super().__init__(cells)
        self.network = deepcopy(cells[0].network)
        self._federation = federation
        self._rng = np.random.default_rng([seed, 1])  # not the stream that the cells start from
        self._bytes_sent = 0

    def learn(self, done: int, until: int, total: int, advance: Callable[[int], None]) -> int:
        local_steps = self._federation.local_steps
        assert local_steps is not None
        while done < until:
            self._play_round(done, until=done + local_steps, total=total)
            done += local_steps
            advance(local_steps)
        return done

    def _play_round(self, done: int, until: int, total: int) -> None:
        sent_back = []
        for cell in self._taking_part():
            network = self.cells[cell].network
            network.load_state_dict(self._send(self.network))
            self._learn_locally(cell, done, until, total)
            sent_back.append(self._send(network))
        self.network.load_state_dict(average(sent_back))

    def _taking_part(self) -> list[int]:
        """The cells of one round, drawn at random. There is at least one."""
        count = max(round(self._federation.participation * len(self.cells)), 1)
        shuffled = np.argsort(self._rng.random(len(self.cells)))
        return sorted(shuffled[:count].tolist())

    def _send(self, network: nn.Module) -> Tensors:
        """A network's weights, with their bytes counted."""
        weights: Tensors = network.state_dict()
        self._bytes_sent += sum(tensor.nbytes for tensor in weights.values())
        return weights

    def bytes_sent(self) -> int:
        return self._bytes_sent

    def state(self) -> dict[str, Tensor]:
        server = {f"server/{name}": tensor for name, tensor in self.network.state_dict().items()}
        return super().state() | server | {"bytes_sent": torch.tensor(self._bytes_sent)}

    def restore(self, tensors: dict[str, Tensor]) -> None:
        super().restore(tensors)
        self.network.load_state_dict(tensors_under("server/", tensors))
        self._bytes_sent = int(tensors["bytes_sent"])
