"""The `forecast` agent: supervised learning with planning, not reinforcement learning.

A network learns to predict the next few slots' requests from past ones, and the fetch-aware planner places files
for its prediction. It never sees true popularity in training.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from edgecache_agents.history import DemandHistory, as_batch
from edgecache_agents.learner import Learner, descend, set_learning_rate
from edgecache_agents.networks import frozen, perceptron, seeded_torch
from edgecache_agents.weights import Weights
from edgecache_baselines.planners.fetch_aware import plan_with_fetches
from edgecache_env import Scenario, Snapshot
from edgecache_env.loading.setup import Setup
from edgecache_env.planning.estimate import DemandEstimator
from edgecache_env.planning.snapshot import Objective
from edgecache_env.support.arrays import Array, BoolArray, FloatArray, Observation
from edgecache_env.vector import EdgeCacheVectorEnv

SETTINGS: dict[str, Any] = {
    "half_lives": (0.7, 1.5, 3.0, 6.0, 16.0, 100.0),  # of the request counts, in slots
    "target_decay": 0.6,  # the weight of each further slot in the target
    "horizon": 2.0,  # the slots over which a fetch must repay itself
    "learning_rate": 5e-3,
}
_NUM_ENVS = 4
_MOST_SLOTS_AN_EPISODE = 200  # that are played for examples
_SLOTS_A_MINIBATCH = 8
_HIDDEN_UNITS = 64
_TYPICAL_TOTAL = 50  # of a community's discounted requests
_NEGLIGIBLE_TARGET = 1e-6  # A smaller one is dropped, since denormal numbers are slow.

# What the network sees of one file in one community. Each is a discounted count of requests, at every half-life.
_INPUTS = (
    "own_count",  # the community's, for the file
    "others_count",  # all other communities', for the file
    "top_count_lead",  # how many more the community has that asked for it most. That gives away a trend's home.
    "own_total",  # the community's, for all files
)


class Forecaster(nn.Module):
    """The network that predicts each community's popularity.

    A file's rate is a weighted sum of its past shares of the requests: the community's and everyone's at each of
    `scales` half-lives, and the uniform share. A perceptron sets those weights from the file's counts.
    """

    def __init__(self, scales: int) -> None:
        super().__init__()
        share_count = 2 * scales + 1
        self.mixture = perceptron(len(_INPUTS) * scales, _HIDDEN_UNITS, _HIDDEN_UNITS, share_count)

    def forward(self, counts: Tensor) -> Tensor:
        """From `DemandHistory.counts` to probabilities [envs, communities, files]."""
        own = counts.permute(0, 2, 3, 1)  # [envs, communities, files, half-lives]
        _, _, files, _ = own.shape
        pooled = own.sum(1, keepdim=True).expand_as(own)
        top = own.amax(1, keepdim=True).expand_as(own)
        own_total = own.sum(2, keepdim=True)
        inputs = {
            "own_count": own,
            "others_count": pooled - own,
            "top_count_lead": top - own,
            "own_total": own_total.expand_as(own) / _TYPICAL_TOTAL,
        }
        log_inputs = torch.cat([inputs[name] for name in _INPUTS], dim=-1).log1p()

        own_shares = own / (own_total + 1e-6)
        pooled_shares = pooled / (pooled.sum(2, keepdim=True) + 1e-6)
        uniform_share = torch.full_like(own[..., :1], 1 / files)
        shares = torch.cat([own_shares, pooled_shares, uniform_share], dim=-1)

        share_weights = nn.functional.softplus(self.mixture(log_inputs))
        rates = (share_weights * shares).sum(-1) + 1e-12
        return rates / rates.sum(-1, keepdim=True)


class ForecastLearner(Learner):
    """Trains `forecast`. A step is one slot of one fresh episode, which is used once."""

    def __init__(self, setup: Setup, seed: int, device: str) -> None:
        self.settings = SETTINGS
        self._scenario = setup.scenario
        self._device = device
        self._envs = EdgeCacheVectorEnv(_NUM_ENVS, setup, threads=1)
        self._envs.reset(seed=seed)
        self._rng = np.random.default_rng(seed)
        with seeded_torch(seed):
            self.network = Forecaster(len(SETTINGS["half_lives"])).to(device)
        self.all_networks = self.network
        self._optimizer = torch.optim.Adam(self.network.parameters())
        self.optimizers = [self._optimizer]
        self._diagnostics: dict[str, float] = {}

    def learn(self, done: int, until: int, total: int, advance: Callable[[int], None]) -> int:
        while done < until:
            counts, targets = self._new_examples()
            shuffled_rows = torch.from_numpy(self._rng.permutation(len(counts)))
            for rows in shuffled_rows.split(_SLOTS_A_MINIBATCH):
                set_learning_rate(self._optimizer, SETTINGS["learning_rate"], done, total)
                loss = _cross_entropy(self.network(counts[rows]), targets[rows])
                descend(self._optimizer, loss)
                self._diagnostics["train/cross_entropy"] = loss.item()
                done += len(rows)
                advance(len(rows))
        return done

    def diagnostics(self) -> dict[str, float]:
        return self._diagnostics

    def _new_examples(self) -> tuple[Tensor, Tensor]:
        """Play new episodes, and return a row for each slot of each env.

        Returns:
            The counts before the slot, [rows, half-lives, communities, files], and the targets, which are the
            discounted requests from that slot on, [rows, communities, files].
        """
        history = DemandHistory(self._scenario, _NUM_ENVS, SETTINGS["half_lives"])
        observations, _ = self._envs.reset()
        hold_nothing = observations["placement"]  # Requests do not depend on the caches.
        counts: list[FloatArray] = []
        targets: list[FloatArray] = []
        is_new: list[BoolArray] = []
        for _ in range(min(self._scenario.slots, _MOST_SLOTS_AN_EPISODE)):
            counts.append(history.counts)
            observations, *_ = self._envs.step(hold_nothing)
            requests = history.update(Snapshot(self._scenario, observations))
            # A rolling catalog's new file could not be foreseen under its number, nor is it the one before.
            is_new.append(self._is_new_file(observations))
            targets.append(np.where(is_new[-1], 0, requests))

        for slot in reversed(range(len(targets) - 1)):
            later = targets[slot + 1]
            carries_back = (later > _NEGLIGIBLE_TARGET) & ~is_new[slot]
            targets[slot] += np.where(carries_back, SETTINGS["target_decay"] * later, 0)
        return self._as_rows(counts), self._as_rows(targets)

    def _is_new_file(self, observations: Observation) -> BoolArray:
        """Which numbers the catalog has just given to other files, [envs, 1, files]."""
        if self._scenario.is_rolling:
            return np.asarray(observations["file_is_new"][:, None] != 0)
        return np.zeros((_NUM_ENVS, 1, self._scenario.files), np.bool_)

    def _as_rows(self, by_slot: list[FloatArray]) -> Tensor:
        return torch.from_numpy(np.concatenate(by_slot)).to(self._device)


def _cross_entropy(predicted: Tensor, requests: Tensor) -> Tensor:
    """The mean of −log(predicted chance) over the requests. The 1 guards against a minibatch that has none."""
    return -(requests * predicted.log()).sum() / (requests.sum() + 1)


class ForecastPlayer:
    """The trained agent as a policy. Where popularity is revealed, it plans on that and forecasts nothing."""

    plays_unwrapped = True

    def __init__(self, scenario: Scenario, weights: Weights) -> None:
        self.scenario = scenario
        self.weights = weights
        self._settings = weights.about["settings"]
        self._half_lives = tuple(self._settings["half_lives"])
        self._network = frozen(lambda: Forecaster(len(self._half_lives)), weights)
        self._objective: Objective = scenario.objective
        self.reset()

    def ignore_objective(self) -> None:
        """From now on, plan for delay, whatever is scored."""
        self._objective = "delay"

    def reset(self, seed: int | None = None) -> None:
        self._history = DemandHistory(self.scenario, num_envs=1, half_lives=self._half_lives)
        self._estimator = DemandEstimator(self.scenario, half_life=8, pooling=0.5)  # for the users' activity

    def act(self, observation: Observation) -> Array:
        snapshot = Snapshot(self.scenario, observation, self._objective)
        self._estimator.update(snapshot)
        law = self._estimator.law(snapshot)
        if not self.scenario.reveal_popularity:
            self._history.update(as_batch(self.scenario, observation))
            forecast = self._network(torch.from_numpy(self._history.counts).double())[0].float().numpy()
            share_in_catalog = law.popularity.sum(axis=1, keepdims=True)  # of each community's requests
            law = law._replace(popularity=forecast * share_in_catalog)
        return plan_with_fetches(snapshot, law, self._settings["horizon"]).astype(np.float32)
