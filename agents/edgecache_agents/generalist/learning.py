"""Trains the agent on reward, in generations that each draw one scenario and one episode.

The evolved networks learn by evolution strategies, after Salimans et al. (2017). Pairs of versions, with the same
noise added to and taken from the weights, all play the episode, and the weights move towards the better of each pair.
The world depends on no action, so the versions meet the same requests, and predictions are made once for all of them.
The appraiser learns from the same episodes.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch

from edgecache_agents.generalist.appraisal import Appraised, Memory, examples, misjudgment
from edgecache_agents.generalist.player import Networks, Versions
from edgecache_agents.generalist.searching import needs_no_network
from edgecache_agents.learner import Learner
from edgecache_env import EdgeCacheError
from edgecache_env.loading.setup import Setup
from edgecache_env.seeds import episode_seed
from edgecache_env.support.arrays import FloatArray
from edgecache_env.vector import EdgeCacheVectorEnv

SETTINGS: dict[str, Any] = {
    "pairs": {"instant": 4, "queued": 16},
    "noise": 0.25,
    "learning_rate": 0.04,
    "weight_decay": 0.05,
    "appraiser_learning_rate": 8e-3,
    "appraiser_updates": 40,  # a generation
    "appraiser_batch": 2048,
    "episodes_remembered": 6,  # of each scenario
}
_LEAST_SPREAD = 0.002  # of the mean reward. Where versions differ by less, a generation counts for less.


class GeneralistLearner(Learner):
    """A step is one slot of one version. It runs on the CPU, whatever the device."""

    starts_as_a_policy = True

    def __init__(self, setups: Sequence[Setup], seed: int, device: str) -> None:
        for s in (setup.scenario for setup in setups):
            if not s.is_queued and needs_no_network(s):
                raise EdgeCacheError(
                    f"generalist has nothing to learn on this form of {s.base}. It only plans where users are "
                    "flexible, or where popularity is revealed and fetching is free."
                )
        self._rng, self.settings = np.random.default_rng(seed), SETTINGS
        self._envs = [EdgeCacheVectorEnv(2 * SETTINGS["pairs"][s.scenario.fetching], s, threads=1) for s in setups]
        self._memory = Memory(self._rng, SETTINGS["episodes_remembered"])
        self.network = self.whole = self._networks = Networks(seed)
        self.optimizers = [
            torch.optim.AdamW(self._networks.evolved.parameters(), weight_decay=SETTINGS["weight_decay"]),
            torch.optim.Adam(self._networks.appraiser.parameters()),
        ]
        self._latest: dict[str, float] = {}

    def learn(self, done: int, until: int, total: int, advance: Callable[[int], None]) -> int:
        while done < until:
            for optimizer, rate in zip(self.optimizers, ("learning_rate", "appraiser_learning_rate"), strict=True):
                optimizer.param_groups[0]["lr"] = SETTINGS[rate] * max(1 - done / total, 0.02)
            envs, log = self._envs[index := int(self._rng.integers(len(self._envs)))], list[Appraised]()
            self._evolve(envs, log)
            if log:
                self._memory.add(index, examples(log))
                self._fit_appraiser()
            done += (steps := envs.num_envs * envs.scenario.slots)
            advance(steps)
        return done

    def diagnostics(self) -> dict[str, float]:
        return self._latest

    def _evolve(self, envs: EdgeCacheVectorEnv, log: list[Appraised]) -> None:
        appraiser, weights = self._networks.for_acting(envs.scenario)
        noise = self._rng.standard_normal((envs.num_envs // 2, len(weights)), np.float32)
        observation, _ = envs.reset(seed=[episode_seed(None, self._rng)] * envs.num_envs)
        tried: FloatArray = weights + SETTINGS["noise"] * np.concatenate([noise, -noise])
        versions, earned = (
            Versions(envs.episode_scenarios[0], appraiser, tried, self._rng, log),
            np.zeros(envs.num_envs),
        )
        for _ in range(envs.scenario.slots):
            observation, rewards, *_ = envs.step(versions.act(observation))
            earned += rewards / envs.scenario.slots

        gains = np.subtract(*earned.reshape(2, -1))
        spread = self._latest["train/spread_between_pairs"] = float(np.sqrt(np.mean(gains**2)))
        self.optimizers[0].zero_grad()
        uphill = np.einsum("p,pw->w", gains / (spread + _LEAST_SPREAD), noise)
        self._networks.evolved[envs.scenario.fetching].grad = torch.from_numpy(-uphill).float()
        self.optimizers[0].step()

    def _fit_appraiser(self) -> None:
        for _ in range(SETTINGS["appraiser_updates"]):
            if (batch := self._memory.batch(SETTINGS["appraiser_batch"])) is not None:
                self.optimizers[1].zero_grad()
                (loss := misjudgment(self._networks.appraiser, batch)).backward()
                self.optimizers[1].step()
                self._latest["train/appraiser_loss"] = loss.item()
