"""What the training loop asks of an agent, and what all learners share: the rate schedule, and saving their state."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from torch import Tensor, nn
from torch.optim import Optimizer

_FINAL_RATE_SHARE = 0.02


class Learner(ABC):
    """The training algorithm of one agent.

    It is built from what it trains on, a training seed and a torch device. Where it seeds a batch of envs directly,
    env i gets `seed` + i.

    Attributes:
        validates_before_training: true if the untrained agent is a fair policy, so that its curve begins at step 0.
        network: what playing needs, and so what a weights file holds.
        all_networks: that and what only training needs, such as a critic. A checkpoint holds these.
        optimizers: a checkpoint holds their state too, by their place in this list.
        settings: the hyperparameters, which are stored with the weights.
    """

    validates_before_training = False
    network: nn.Module
    all_networks: nn.Module
    optimizers: list[Optimizer]
    settings: dict[str, Any]

    @abstractmethod
    def learn(self, done: int, until: int, total: int, advance: Callable[[int], None]) -> int:
        """Train from step `done` to at least `until`, in a run of `total` steps. Returns the step reached.

        It calls `advance` with each number of steps that it takes, for the progress bar.
        """

    @abstractmethod
    def diagnostics(self) -> dict[str, float]:
        """The latest losses and the like, for TensorBoard."""

    def state(self) -> dict[str, Tensor]:
        """A checkpoint's tensors, named like `model/layers.0.bias` and `optimizer0/PARAMETER/exp_avg`."""
        tensors = {f"model/{name}": tensor for name, tensor in self.all_networks.state_dict().items()}
        for index, optimizer in enumerate(self.optimizers):
            for parameter, moments in optimizer.state_dict()["state"].items():
                for name, tensor in moments.items():
                    tensors[f"optimizer{index}/{parameter}/{name}"] = tensor
        return tensors

    def restore(self, tensors: dict[str, Tensor]) -> None:
        """Go on from what `state` returned."""
        self.all_networks.load_state_dict(_under("model/", tensors))
        for index, optimizer in enumerate(self.optimizers):
            moments: dict[int, dict[str, Tensor]] = {}
            for key, tensor in _under(f"optimizer{index}/", tensors).items():
                parameter, name = key.split("/")
                moments.setdefault(int(parameter), {})[name] = tensor
            optimizer.load_state_dict(optimizer.state_dict() | {"state": moments})


def linear_decay(done: int, total: int) -> float:
    """Every agent's schedule: the share of the first learning rate that is left after `done` of `total` steps."""
    return max(1 - done / total, _FINAL_RATE_SHARE)


def set_learning_rate(optimizer: Optimizer, first_rate: float, done: int, total: int) -> None:
    """Set the rate that `linear_decay` gives after `done` of `total` steps."""
    for group in optimizer.param_groups:
        group["lr"] = first_rate * linear_decay(done, total)


def descend(optimizer: Optimizer, loss: Tensor) -> None:
    """Take one gradient step on `loss`."""
    optimizer.zero_grad()
    loss.backward()
    optimizer.step()


def _under(prefix: str, tensors: dict[str, Tensor]) -> dict[str, Tensor]:
    """The tensors whose names start with `prefix`, by the rest of their names."""
    return {name.removeprefix(prefix): tensor for name, tensor in tensors.items() if name.startswith(prefix)}
