"""What the training loop asks of an agent, and what all learners share: the rate schedule, and saving their state."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral
from types import MappingProxyType
from typing import Any

from torch import Tensor, nn
from torch.optim import Optimizer

from edgecache_agents.own_rows import each_cell_its_own
from edgecache_env import EdgeCacheError, Scenario

BYTES_PER_REQUEST = 4  # the least that a cell must send to a central learner: the file's number
_FINAL_RATE_SHARE = 0.02


class Learner(ABC):
    """The training algorithm of one agent. `edgecache train my_module:MyLearner` trains a subclass of your own.

    A subclass is built as `MyLearner(setup, seed, device)`. It sets `network` and `optimizers`, and has `learn` and
    `policy`. `train` then sees to validation, checkpoints, resuming and the learning curve.

    `setup` is the scenario with its data. Give it to `record`, or as `scenario=` to `gym.make` or `gym.make_vec`; its
    settings are `setup.scenario`, and any training people's requests are `setup.histories`. `seed` is a training seed,
    and so are the 99 after it. It is a new one each time that the run resumes.

    For federated training, `__init__` takes one more parameter, `cell=None`. Given a cell's number, it must use
    only that cell's data. `train` then builds one for each cell, all with the same seed.

    Attributes:
        steps: the default length of training, in environment steps.
        scenario_mix: to train on several scenarios at once, the default ones. The learner then gets a list of setups.
        validates_before_training: true if the untrained agent is a fair policy, so that its curve begins at step 0.
        depends_on_catalog: whether it learns about single files. Weights from `demand="histories"` are then refused on
            any other catalog. Set it to false for a network that treats all files alike.
        network: what playing needs, and so what a weights file holds.
        all_networks: if training needs more, such as a critic, a module that has both. A checkpoint holds it.
        optimizers: a checkpoint holds their state too, by their place in this list.
        settings: the hyperparameters, in a form that JSON can hold. They are stored with the weights.
    """

    steps: int = 100_000
    scenario_mix: Sequence[Any] = ()
    validates_before_training = False
    depends_on_catalog = True
    network: nn.Module
    all_networks: nn.Module | None = None
    optimizers: Sequence[Optimizer] = ()
    settings: Mapping[str, Any] = MappingProxyType({})

    @abstractmethod
    def learn(self, done: int, until: int, total: int, advance: Callable[[int], None]) -> int:
        """Train from step `done` to at least `until`, in a run of `total` steps. Returns the step reached.

        It calls `advance` with each number of steps that it takes, for the progress bar.
        """

    @staticmethod
    def policy(scenario: Scenario, weights: dict[str, Tensor]) -> Any:
        """The policy for a scenario, given a `state_dict` of `network`. It may be anything that `make_policy` takes."""
        raise NotImplementedError

    @classmethod
    def policy_of_cells(cls, scenario: Scenario, weights: Sequence[dict[str, Tensor]]) -> Any:
        """The policy of cells that learned alone, from each one's weights. By default each follows its `policy`."""
        return each_cell_its_own([cls.policy(scenario, of_cell) for of_cell in weights])

    def bytes_sent(self) -> int | None:
        """The bytes of data that the cells would have had to send so far for central training, if it counts them."""
        return None

    def learn_checked(self, done: int, until: int, total: int, advance: Callable[[int], None]) -> int:
        """`learn`, with its result checked. One that stood still would have training go round for ever."""
        reached = self.learn(done, until, total, advance)
        if not isinstance(reached, Integral) or reached <= done:
            raise EdgeCacheError(f"learn() should return the step that it reached, {until:,} or more, not {reached!r}.")
        return int(reached)

    def diagnostics(self) -> dict[str, float]:
        """The latest losses and the like, for TensorBoard."""
        return {}

    @property
    def _saved_network(self) -> nn.Module:
        return self.network if self.all_networks is None else self.all_networks

    def state(self) -> dict[str, Tensor]:
        """A checkpoint's tensors, named like `model/layers.0.bias` and `optimizer0/PARAMETER/exp_avg`."""
        tensors = {f"model/{name}": tensor for name, tensor in self._saved_network.state_dict().items()}
        for index, optimizer in enumerate(self.optimizers):
            for parameter, moments in optimizer.state_dict()["state"].items():
                for name, tensor in moments.items():
                    tensors[f"optimizer{index}/{parameter}/{name}"] = tensor
        return tensors

    def restore(self, tensors: dict[str, Tensor]) -> None:
        """Go on from what `state` returned."""
        self._saved_network.load_state_dict(tensors_under("model/", tensors))
        for index, optimizer in enumerate(self.optimizers):
            moments: dict[int, dict[str, Tensor]] = {}
            for key, tensor in tensors_under(f"optimizer{index}/", tensors).items():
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


def tensors_under(prefix: str, tensors: Mapping[str, Tensor]) -> dict[str, Tensor]:
    """The tensors whose names start with `prefix`, by the rest of their names."""
    return {name.removeprefix(prefix): tensor for name, tensor in tensors.items() if name.startswith(prefix)}
