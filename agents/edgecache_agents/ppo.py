"""The `ppo` agent: Stable-Baselines3's PPO with a reward and a value for each file.

One scalar reward cannot steer cells × files outputs. So each file is shown to PPO as an environment of its own,
whose action is the cells that hold it and whose reward is the delay that it saved, less its fetches. Files
compete for room: a cell holds file f with probability sigmoid(score − price), at the least price that makes
its expected load fit. The gradient passes through the price, and so counts what a file pushes out.
"""

from collections.abc import Generator
from dataclasses import dataclass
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
from torch import Tensor
from torch.distributions import Bernoulli

from edgecache_agents.credit import file_rewards, less_price
from edgecache_agents.features import SIZE, copy_features, feature_count
from edgecache_agents.history import DemandHistory, as_batch
from edgecache_agents.networks import CopyScorer, frozen
from edgecache_agents.sb3_learner import SB3Learner
from edgecache_agents.vec_env import BatchVecEnv
from edgecache_agents.weights import Weights
from edgecache_env import Scenario, Snapshot
from edgecache_env.loading.setup import Setup
from edgecache_env.support.arrays import Array, FloatArray, Observation
from edgecache_env.vector import EdgeCacheVectorEnv

HALF_LIVES = (1.0, 3.0, 8.0, 50.0)
SETTINGS: dict[str, Any] = {"n_steps": 40, "n_epochs": 2, "gamma": 0.85, "gae_lambda": 0.8, "learning_rate": 4e-3}
_COPIES, _SLOTS_A_BATCH = 8, 16


class FilesAsEnvs(BatchVecEnv):
    """Row copy × files + file is one file of one copy. All copies' episodes end together."""

    envs: EdgeCacheVectorEnv

    def __init__(self, envs: EdgeCacheVectorEnv) -> None:
        s = envs.scenario
        features = spaces.Box(0, np.inf, (s.cells, feature_count(len(HALF_LIVES))))
        super().__init__(envs, envs.num_envs * s.files, features, spaces.Box(0, 1, (s.cells,)))

    def reset(self) -> Array:
        self._history = DemandHistory(self.envs.scenario, self.envs.num_envs, HALF_LIVES)
        observation, _ = self.envs.reset(seed=self._seeds[: self.envs.num_envs])
        self._reset_seeds()
        return self._observe(observation)

    def step_wait(self) -> VecEnvStepReturn:
        s = self.envs.scenario
        observation, _, _, truncated, _ = self.envs.step(self._actions.reshape(-1, s.files, s.cells).mT)
        rewards = file_rewards(self.envs, self._snapshot, Snapshot(s, observation)).ravel()
        features, infos = self._observe(observation), [dict[str, Any]()] * self.num_envs
        if truncated[0]:  # Files keep their worth past the last slot, and SB3 counts that only if told so.
            infos = [{"TimeLimit.truncated": True, "terminal_observation": last} for last in features]
            features = self.reset()
        return features, rewards.astype(np.float32), truncated.repeat(s.files), infos

    def _observe(self, observation: Observation) -> FloatArray:
        self._snapshot = Snapshot(self.envs.scenario, observation)
        self._history.update(self._snapshot)
        features = copy_features(self._snapshot, self._history)
        return features.reshape(self.num_envs, *features.shape[2:])


class WholeSlots(RolloutBuffer):
    """Minibatches that keep each slot's files together, since they share the cells' prices."""

    def __init__(self, *arguments: Any, files: int, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._files = files

    def get(self, batch_size: int | None = None) -> Generator[RolloutBufferSamples, None, None]:
        arrays = self.observations, self.actions, self.values, self.log_probs, self.advantages, self.returns
        by_slot = [torch.from_numpy(array).reshape(-1, self._files, *array.shape[2:]) for array in arrays]
        for slots in torch.randperm(len(by_slot[0])).split((batch_size or self._files) // self._files):
            yield RolloutBufferSamples(*(tensor[slots].flatten(0, 1).to(self.device) for tensor in by_slot))


class SharedPolicy(BasePolicy):
    """Actor and critic score each copy with shared weights; a file's value is the sum over its cells."""

    def __init__(
        self,
        observations: gym.Space[Any],
        actions: gym.Space[Any],
        schedule: Any,
        files: int,
        room: list[float],
        **_: Any,
    ) -> None:
        super().__init__(observations, actions)
        self._files, self._room = files, torch.tensor(room)
        features = feature_count(len(HALF_LIVES))
        self.actor, self.critic = CopyScorer(features, start=-3.0), CopyScorer(features)
        self.optimizer = torch.optim.Adam(self.parameters(), schedule(1), eps=1e-8)

    def _holding(self, features: Tensor) -> Bernoulli:
        scores = self.actor(features).unflatten(0, (-1, self._files))  # [slots, files, cells]
        sizes = features[..., SIZE].reshape(scores.shape)
        return Bernoulli(
            logits=less_price(scores, sizes, self._room.to(scores.device)).flatten(0, 1), validate_args=False
        )

    def forward(self, features: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """A held copy's action is its probability, so that a cell over its capacity drops its least likely files."""
        holding = self._holding(features)
        held = holding.sample()
        return held * holding.probs.clamp(min=1e-6), self.predict_values(features), holding.log_prob(held).sum(-1)

    def evaluate_actions(self, features: Tensor, actions: Tensor) -> tuple[Tensor, Tensor, None]:
        return self.predict_values(features), self._holding(features).log_prob((actions > 0).float()).sum(-1), None

    def predict_values(self, features: Tensor) -> Tensor:
        values: Tensor = self.critic(features).sum(-1, keepdim=True)
        return values

    def _predict(self, observation: Any, deterministic: bool = False) -> Tensor:
        return self.forward(observation)[0]


def learner(setup: Setup, seed: int, device: str) -> SB3Learner:
    scenario = setup.scenario
    shape = {"files": scenario.files, "room": [room / scenario.file_bytes for room in scenario.cell_capacity_bytes]}
    model = PPO(
        SharedPolicy,  # type: ignore[arg-type]
        FilesAsEnvs(EdgeCacheVectorEnv(_COPIES, setup, threads=1)),
        batch_size=_SLOTS_A_BATCH * scenario.files,
        policy_kwargs=shape,
        rollout_buffer_class=WholeSlots,
        rollout_buffer_kwargs={"files": scenario.files},
        seed=seed,
        device=device,
        **SETTINGS,
    )
    made = SB3Learner(model, SETTINGS | {"half_lives": HALF_LIVES}, rows=scenario.files)
    made.network = model.policy.get_submodule("actor")
    return made


@dataclass
class Player:
    """Each cell takes its best-scoring files."""

    plays_unwrapped = True

    scenario: Scenario
    weights: Weights

    def __post_init__(self) -> None:
        self._half_lives = tuple(self.weights.about["settings"]["half_lives"])
        self._actor = frozen(lambda: CopyScorer(feature_count(len(self._half_lives))), self.weights)
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        self._history = DemandHistory(self.scenario, 1, self._half_lives)

    def act(self, observation: Observation) -> Array:
        snapshot = as_batch(self.scenario, observation)
        self._history.update(snapshot)
        features = torch.from_numpy(copy_features(snapshot, self._history)[0])
        scores = torch.cat([self._actor(part.double()) for part in features.split(max(1, 4096 // self.scenario.cells))])
        return (scores / (1 + scores.abs())).T.float().numpy()
