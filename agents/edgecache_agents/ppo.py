"""The `ppo` agent: Stable-Baselines3's PPO with a reward and a value for each file.

One scalar reward cannot steer cells × files outputs. So each file is shown to PPO as an environment of its own,
whose action is the cells that hold it and whose reward is the delay that it saved, less its fetches. Files
compete for room: a cell holds file f with probability sigmoid(score − price), at the least price that makes
its expected load fit. The gradient passes through the price, and so counts what a file pushes out.
"""

from collections.abc import Callable, Generator
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3 import PPO
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.type_aliases import RolloutBufferSamples
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn
from torch import Tensor, nn
from torch.distributions import Bernoulli

from edgecache_agents.credit import file_rewards, less_price, warn_of_prices
from edgecache_agents.features import copy_features, feature_names
from edgecache_agents.history import DemandHistory, as_batch
from edgecache_agents.networks import frozen, perceptron
from edgecache_agents.sb3_learner import SB3Learner
from edgecache_agents.vec_env import BatchVecEnv
from edgecache_agents.weights import Weights
from edgecache_env import Scenario, Snapshot
from edgecache_env.loading.setup import Setup
from edgecache_env.support.arrays import Array, FloatArray, Observation
from edgecache_env.vector import EdgeCacheVectorEnv

HALF_LIVES = (1.0, 3.0, 8.0, 50.0)  # of the request counts, in slots
SETTINGS: dict[str, Any] = {"n_steps": 40, "n_epochs": 2, "gamma": 0.85, "gae_lambda": 0.8, "learning_rate": 4e-3}
_FEATURES = feature_names(len(HALF_LIVES))
_NUM_ENVS = 8
_SLOTS_A_MINIBATCH = 16
_HIDDEN_UNITS = 32
_INITIAL_SCORE = -3.0  # so that an untrained actor holds few files
_LEAST_HELD_SCORE = 1e-6  # A score of 0 would mean not held.
_COPIES_A_PASS = 4096  # that a player gives its network at once


class CopyScorer(nn.Module):
    """The network of both the actor and the critic: one number for each copy, from its `copy_features`."""

    def __init__(self, feature_count: int, initial_output: float = 0.0) -> None:
        super().__init__()
        self.layers = perceptron(feature_count, _HIDDEN_UNITS, _HIDDEN_UNITS, 1)
        output_layer = self.layers[-1]
        nn.init.constant_(output_layer.get_parameter("bias"), initial_output)

    def forward(self, features: Tensor) -> Tensor:
        scores: Tensor = self.layers(features.sqrt())
        return scores.squeeze(-1)


class FilesAsEnvs(BatchVecEnv):
    """A `VecEnv` whose row env × files + file is one file of one env. All envs' episodes end together.

    A row's observation is the file's features in each cell, and its action is the file's score in each cell.
    """

    envs: EdgeCacheVectorEnv

    def __init__(self, envs: EdgeCacheVectorEnv) -> None:
        scenario = envs.scenario
        warn_of_prices(scenario, agent="ppo")
        super().__init__(
            envs,
            rows=envs.num_envs * scenario.files,
            observation_space=spaces.Box(0, np.inf, (scenario.cells, _FEATURES.count)),
            action_space=spaces.Box(0, 1, (scenario.cells,)),
        )

    def reset(self) -> Array:
        self._history = DemandHistory(self.envs.scenario, self.envs.num_envs, HALF_LIVES)
        observations, _ = self.envs.reset(seed=self._seeds[: self.envs.num_envs])
        self._reset_seeds()
        return self._observe(observations)

    def step_wait(self) -> VecEnvStepReturn:
        scenario = self.envs.scenario
        actions = self._actions.reshape(-1, scenario.files, scenario.cells).mT
        observations, _, _, truncated, _ = self.envs.step(actions)
        rewards = file_rewards(self.envs, before=self._snapshot, after=Snapshot(scenario, observations))
        features = self._observe(observations)
        infos: list[dict[str, Any]] = [{}] * self.num_envs
        if truncated[0]:  # Files keep their worth past the last slot, and SB3 counts that only if told so.
            infos = [{"TimeLimit.truncated": True, "terminal_observation": last} for last in features]
            features = self.reset()
        return features, rewards.ravel().astype(np.float32), truncated.repeat(scenario.files), infos

    def _observe(self, observations: Observation) -> FloatArray:
        """Take in the batch's observation, and return each row's, [rows, cells, features]."""
        self._snapshot = Snapshot(self.envs.scenario, observations)
        self._history.update(self._snapshot)
        features = copy_features(self._snapshot, self._history)
        return features.reshape(self.num_envs, self.envs.scenario.cells, _FEATURES.count)


class WholeSlotBuffer(RolloutBuffer):
    """A rollout buffer whose minibatches keep each slot's files together, since they share the cells' prices."""

    def __init__(self, *arguments: Any, files: int, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._files = files

    def get(self, batch_size: int | None = None) -> Generator[RolloutBufferSamples, None, None]:
        by_slot = RolloutBufferSamples(
            observations=self._by_slot(self.observations),
            actions=self._by_slot(self.actions),
            old_values=self._by_slot(self.values),
            old_log_prob=self._by_slot(self.log_probs),
            advantages=self._by_slot(self.advantages),
            returns=self._by_slot(self.returns),
        )
        slots_a_minibatch = batch_size // self._files if batch_size else 1
        for slots in torch.randperm(len(by_slot.observations)).split(slots_a_minibatch):
            yield RolloutBufferSamples._make(tensor[slots].flatten(0, 1).to(self.device) for tensor in by_slot)

    def _by_slot(self, array: Array) -> Tensor:
        """From [steps, envs × files, ...] to [steps × envs, files, ...]."""
        return torch.from_numpy(array).reshape(-1, self._files, *array.shape[2:])


class SharedPolicy(BasePolicy):
    """SB3's policy for `FilesAsEnvs`. Actor and critic score each copy with shared weights.

    Its methods take the features of whole slots, [slots × files, cells, features].

    Args:
        capacity_files: each cell's capacity, in files of the mean size.
    """

    def __init__(
        self,
        observation_space: gym.Space[Any],
        action_space: gym.Space[Any],
        lr_schedule: Callable[[float], float],
        files: int,
        capacity_files: list[float],
        **_: Any,
    ) -> None:
        super().__init__(observation_space, action_space)
        self._files = files
        self._capacity_files = torch.tensor(capacity_files)
        self.actor = CopyScorer(_FEATURES.count, initial_output=_INITIAL_SCORE)
        self.critic = CopyScorer(_FEATURES.count)
        self.optimizer = torch.optim.Adam(self.parameters(), lr=lr_schedule(1), eps=1e-8)

    def forward(self, features: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Draw each file's action. Returns the actions, the files' values, and the actions' log-probabilities.

        A held copy's action is its probability, so that a cell over its capacity drops its least likely files.
        """
        holding = self._holding(features)
        held = holding.sample()
        actions = torch.where(held > 0, holding.probs.clamp(min=_LEAST_HELD_SCORE), 0.0)
        return actions, self.predict_values(features), holding.log_prob(held).sum(-1)

    def evaluate_actions(self, features: Tensor, actions: Tensor) -> tuple[Tensor, Tensor, None]:
        """The files' values, the log-probabilities of earlier actions, and no entropy."""
        values = self.predict_values(features)
        held = (actions > 0).float()
        return values, self._holding(features).log_prob(held).sum(-1), None

    def predict_values(self, features: Tensor) -> Tensor:
        """Each file's value, which is the sum over its cells."""
        values: Tensor = self.critic(features).sum(-1, keepdim=True)
        return values

    def _predict(self, observation: Any, deterministic: bool = False) -> Tensor:
        actions, _, _ = self.forward(observation)
        return actions

    def _holding(self, features: Tensor) -> Bernoulli:
        """The distribution of whether each copy is held, [slots × files, cells]."""
        scores = self.actor(features).unflatten(0, (-1, self._files))  # [slots, files, cells]
        sizes = features[..., _FEATURES.place["size"]].reshape(scores.shape)
        log_odds = less_price(scores, sizes, room=self._capacity_files.to(scores.device))
        return Bernoulli(logits=log_odds.flatten(0, 1), validate_args=False)


def ppo_learner(setup: Setup, seed: int, device: str) -> SB3Learner:
    """The learner that trains `ppo`. Its weights files hold only the actor."""
    scenario = setup.scenario
    capacity_files = [capacity / scenario.file_bytes for capacity in scenario.cell_capacity_bytes]
    model = PPO(
        SharedPolicy,  # type: ignore[arg-type]
        FilesAsEnvs(EdgeCacheVectorEnv(_NUM_ENVS, setup, threads=1)),
        batch_size=_SLOTS_A_MINIBATCH * scenario.files,
        policy_kwargs={"files": scenario.files, "capacity_files": capacity_files},
        rollout_buffer_class=WholeSlotBuffer,
        rollout_buffer_kwargs={"files": scenario.files},
        seed=seed,
        device=device,
        **SETTINGS,
    )
    learner = SB3Learner(model, SETTINGS | {"half_lives": HALF_LIVES}, rows_per_env=scenario.files)
    learner.network = model.policy.get_submodule("actor")
    return learner


class PPOPlayer:
    """The trained agent as a policy. Each cell takes its best-scoring files."""

    plays_unwrapped = True

    def __init__(self, scenario: Scenario, weights: Weights) -> None:
        self.scenario = scenario
        self.weights = weights
        self._half_lives = tuple(weights.about["settings"]["half_lives"])
        feature_count = feature_names(len(self._half_lives)).count
        self._actor = frozen(lambda: CopyScorer(feature_count), weights)
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        self._history = DemandHistory(self.scenario, num_envs=1, half_lives=self._half_lives)

    def act(self, observation: Observation) -> Array:
        snapshot = as_batch(self.scenario, observation)
        self._history.update(snapshot)
        features = torch.from_numpy(copy_features(snapshot, self._history)[0])  # [files, cells, features]
        files_a_pass = max(1, _COPIES_A_PASS // self.scenario.cells)
        scores = torch.cat([self._actor(part.double()) for part in features.split(files_a_pass)])
        action = scores / (1 + scores.abs())  # into the action's range, −1 to 1
        return action.T.float().numpy()
