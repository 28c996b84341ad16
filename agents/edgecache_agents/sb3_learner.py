"""A Stable-Baselines3 algorithm as a `Learner`."""

from collections.abc import Callable
from operator import attrgetter
from typing import Any

from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm
from torch.optim import Optimizer

from edgecache_agents.learner import Learner, linear_decay

# DQN's chance of a random action falls from 1 this many times as fast as the learning rate, down to the least.
_EXPLORATION_SPEED = 5
_LEAST_EXPLORATION = 0.03


class SB3Learner(Learner):
    """Trains a Stable-Baselines3 model, with a learning rate that falls linearly over the whole run.

    Args:
        settings: the model's hyperparameters. Its `learning_rate` is the first rate.
        rows_per_env: how many rows of the model's `VecEnv` stand for one env. SB3 counts a step for each row.
    """

    def __init__(self, model: BaseAlgorithm, settings: dict[str, Any], rows_per_env: int = 1) -> None:
        self.model = model
        self.settings = settings
        self._rows_per_env = rows_per_env
        self.network = model.policy
        self.all_networks = model.policy
        saved_names, _ = model._get_torch_save_params()
        saved_parts = [attrgetter(name)(model) for name in saved_names]
        self.optimizers = [part for part in saved_parts if isinstance(part, Optimizer)]
        model.set_logger(Logger(folder=None, output_formats=[]))

    def learn(self, done: int, until: int, total: int, advance: Callable[[int], None]) -> int:
        model = self.model
        if isinstance(model, OffPolicyAlgorithm) and model.num_timesteps < done:
            model.learning_starts += done  # A resumed run fills its replay buffer again first.
        model.num_timesteps = done * self._rows_per_env
        self._set_schedules(total)

        def after_step(_locals: Any, _globals: Any) -> bool:
            advance(model.n_envs // self._rows_per_env)
            return True  # Go on.

        model.learn((until - done) * self._rows_per_env, callback=after_step, reset_num_timesteps=False)
        return model.num_timesteps // self._rows_per_env

    def diagnostics(self) -> dict[str, float]:
        logged = self.model.logger.name_to_value
        return {name: float(value) for name, value in logged.items() if name.startswith("train/")}

    def _set_schedules(self, total: int) -> None:
        """Make the schedules span all `total` steps. SB3's span one call to `learn`, and we make one a checkpoint."""
        model = self.model

        def share_left() -> float:
            return linear_decay(model.num_timesteps, total * self._rows_per_env)

        def learning_rate(_sb3_progress: float) -> float:
            return float(self.settings["learning_rate"] * share_left())

        def exploration(_sb3_progress: float) -> float:
            return max(_LEAST_EXPLORATION, 1 - _EXPLORATION_SPEED * (1 - share_left()))

        model.lr_schedule = learning_rate
        if hasattr(model, "exploration_schedule"):
            model.exploration_schedule = exploration
