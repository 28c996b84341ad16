"""Trains the agent on reward, in *generations* that each draw one scenario and one episode.

The evolved networks learn by evolution strategies, after Salimans et al. (2017). The population is made of pairs,
with the same noise added to and taken from the weights. All play the episode, and the weights move toward the better
of each pair. The world depends on no action, so the members meet the same requests, and predictions are made once for
all of them. The appraiser learns from the same episodes.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch

from edgecache_agents.generalist.player import GeneralistNetworks, Population
from edgecache_agents.generalist.replay import Appraisal, ReplayBuffer, poisson_loss, training_examples
from edgecache_agents.generalist.searching import needs_no_network
from edgecache_agents.learner import Learner, descend, set_learning_rate
from edgecache_env import EdgeCacheError, Scenario
from edgecache_env.loading.setup import Setup
from edgecache_env.seeds import episode_seed
from edgecache_env.support.arrays import FloatArray
from edgecache_env.vector import EdgeCacheVectorEnv

SETTINGS: dict[str, Any] = {
    "pairs": {"instant": 4, "queued": 16},  # in the population, by the kind of `fetching`
    "noise": 0.25,  # its standard deviation
    "learning_rate": 0.04,
    "weight_decay": 0.05,
    "appraiser_learning_rate": 8e-3,
    "appraiser_updates": 40,  # in a generation
    "appraiser_batch": 2048,
    "episodes_remembered": 6,  # of each scenario
}
_LEAST_SPREAD = 0.002  # of the mean reward. Where a pair's members differ by less, a generation counts for less.


class GeneralistLearner(Learner):
    """Trains `generalist`. A step is one slot of one member. It runs on the CPU, whatever the device."""

    validates_before_training = True

    def __init__(self, setups: Sequence[Setup], seed: int, device: str) -> None:
        for setup in setups:
            _check_has_something_to_learn(setup.scenario)
        self.settings = SETTINGS
        self._rng = np.random.default_rng(seed)
        self._envs_by_scenario = [
            EdgeCacheVectorEnv(2 * SETTINGS["pairs"][setup.scenario.fetching], setup, threads=1) for setup in setups
        ]
        self._replay = ReplayBuffer(self._rng, SETTINGS["episodes_remembered"])

        self._networks = GeneralistNetworks(seed)
        self.network = self._networks
        self.all_networks = self._networks
        self._evolved_optimizer = torch.optim.AdamW(
            self._networks.evolved.parameters(), weight_decay=SETTINGS["weight_decay"]
        )
        self._appraiser_optimizer = torch.optim.Adam(self._networks.appraiser.parameters())
        self.optimizers = [self._evolved_optimizer, self._appraiser_optimizer]
        self._diagnostics: dict[str, float] = {}

    def learn(self, done: int, until: int, total: int, advance: Callable[[int], None]) -> int:
        while done < until:
            set_learning_rate(self._evolved_optimizer, SETTINGS["learning_rate"], done, total)
            set_learning_rate(self._appraiser_optimizer, SETTINGS["appraiser_learning_rate"], done, total)
            scenario_index = int(self._rng.integers(len(self._envs_by_scenario)))
            envs = self._envs_by_scenario[scenario_index]

            appraisals = self._evolve(envs)
            if appraisals:
                self._replay.add(scenario_index, training_examples(appraisals))
                self._fit_appraiser()

            steps = envs.num_envs * envs.scenario.slots
            done += steps
            advance(steps)
        return done

    def diagnostics(self) -> dict[str, float]:
        return self._diagnostics

    def _evolve(self, envs: EdgeCacheVectorEnv) -> list[Appraisal]:
        """Take one step of evolution strategies. Returns the episode's appraisals; queued fetching has none."""
        pairs = envs.num_envs // 2
        weights = self._networks.evolved_weights(envs.scenario)
        noise = self._rng.standard_normal((pairs, len(weights)), np.float32)
        mean_rewards, appraisals = self._play(envs, weights + SETTINGS["noise"] * np.concatenate([noise, -noise]))

        with_noise_added, with_noise_taken = mean_rewards.reshape(2, pairs)
        differences = with_noise_added - with_noise_taken
        spread = float(np.sqrt(np.mean(differences**2)))
        reward_gradient = np.einsum("p,pw->w", differences / (spread + _LEAST_SPREAD), noise)

        self._evolved_optimizer.zero_grad()
        self._networks.evolved[envs.scenario.fetching].grad = torch.from_numpy(-reward_gradient).float()
        self._evolved_optimizer.step()
        self._diagnostics["train/spread_between_pairs"] = spread
        return appraisals

    def _play(self, envs: EdgeCacheVectorEnv, weights: FloatArray) -> tuple[FloatArray, list[Appraisal]]:
        """Play one new episode with each row of `weights`. Returns each one's mean reward, and the appraisals."""
        seed = episode_seed(None, self._rng)
        observations, _ = envs.reset(seed=[seed] * envs.num_envs)
        appraisals: list[Appraisal] = []
        appraiser = self._networks.frozen_appraiser()
        population = Population(envs.episode_scenarios[0], appraiser, weights, self._rng, log=appraisals)

        mean_rewards = np.zeros(envs.num_envs)
        for _ in range(envs.scenario.slots):
            observations, rewards, *_ = envs.step(population.act(observations))
            mean_rewards += rewards / envs.scenario.slots
        return mean_rewards, appraisals

    def _fit_appraiser(self) -> None:
        for _ in range(SETTINGS["appraiser_updates"]):
            examples = self._replay.sample(SETTINGS["appraiser_batch"])
            if examples is None:
                return
            loss = poisson_loss(self._networks.appraiser, examples)
            descend(self._appraiser_optimizer, loss)
            self._diagnostics["train/appraiser_loss"] = loss.item()


def _check_has_something_to_learn(scenario: Scenario) -> None:
    if not scenario.is_queued and needs_no_network(scenario):
        raise EdgeCacheError(
            f"generalist has nothing to learn on this form of {scenario.base}. It only plans where users are "
            "flexible, or where popularity is revealed and fetching is free."
        )
