"""What the training loop asks of an agent, and what all agents share to save their optimizers."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from torch import Tensor, nn
from torch.optim import Optimizer


class Learner(ABC):
    """Built from what it trains on, a device, and a training seed; copy i of a batch gets `seed` + i."""

    starts_as_a_policy = False  # If so, its curve begins before the first step.
    network: nn.Module  # what a weights file holds
    whole: nn.Module  # what a checkpoint holds
    optimizers: list[Optimizer]
    settings: dict[str, Any]

    @abstractmethod
    def learn(self, done: int, until: int, total: int, advance: Callable[[int], None]) -> int:
        """Train from step `done` to at least `until`, of `total`. Returns the step reached."""

    @abstractmethod
    def diagnostics(self) -> dict[str, float]:
        """The latest losses and the like, for TensorBoard."""

    def state(self) -> dict[str, Tensor]:
        tensors = {f"model/{name}": tensor for name, tensor in self.whole.state_dict().items()}
        for index, optimizer in enumerate(self.optimizers):
            for parameter, moments in optimizer.state_dict()["state"].items():
                tensors |= {f"optimizer{index}/{parameter}/{name}": tensor for name, tensor in moments.items()}
        return tensors

    def restore(self, tensors: dict[str, Tensor]) -> None:
        def under(prefix: str) -> dict[str, Tensor]:
            return {name.removeprefix(prefix): tensor for name, tensor in tensors.items() if name.startswith(prefix)}

        self.whole.load_state_dict(under("model/"))
        for index, optimizer in enumerate(self.optimizers):
            moments: dict[int, dict[str, Tensor]] = {}
            for key, tensor in under(f"optimizer{index}/").items():
                parameter, name = key.split("/")
                moments.setdefault(int(parameter), {})[name] = tensor
            optimizer.load_state_dict(optimizer.state_dict() | {"state": moments})
