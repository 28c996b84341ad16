"""The training of `graph-net`.

The forecaster learns from the requests that came, by a Poisson loss. The scorer learns from reward, through
`RelaxedCache`: a differentiable model of the caches. It begins once the forecasts are worth something.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from edgecache_agents import Caches, Learner, Recording, RelaxedCache, record
from edgecache_agents.graph_net.network import HORIZONS, GraphNet, GraphNetPolicy, networks
from edgecache_env import Scenario
from edgecache_env.wrappers import GraphBuilder

SETTINGS: dict[str, Any] = {
    "forecaster_learning_rate": 0.01,
    "scorer_learning_rate": 0.015,
    "forecast_only_share": 0.07,  # of the steps
    "forecast_updates": {"alone": 10, "beside reward": 5},  # for each stretch
    "forecast_copies": 60_000,  # in a minibatch
    "stretch_slots": 40,
    "stretch_copies": 10_000,  # in all the envs of one scenario together
    "temperature": 1.0,
    "discount": 0.93,
}
_MOST_ENVS = 12
_MOST_GRAPHS = 64  # in a minibatch
_UNUSED_ENTRIES = {"copy_counts", "copy_held", "copy_wanted", "copy_in_hand", "request_cell"}

# How many turns each scenario gets. In those that are files, settings vary between episodes.
_VARIED = files("edgecache_agents") / "scenarios"
_TURNS = {
    "EdgeCache-v0": 7,
    str(_VARIED / "cells.toml"): 2,
    str(_VARIED / "few-cells.toml"): 1,
    str(_VARIED / "one-cell.toml"): 1,
    str(_VARIED / "places.toml"): 1,
    str(_VARIED / "friends.toml"): 1,
    str(_VARIED / "web.toml"): 1,
    "EdgeCache-Single-v0": 1,
    "EdgeCache-Cluster-v0": 1,
    "EdgeCache-Flexible-v0": 1,
    "EdgeCache-Video-v0": 1,
    "EdgeCache-Movies-v0": 1,
    # The rest have queued fetching. Their turns have fewer envs.
    "EdgeCache-Streets-v0": 16,
    str(_VARIED / "streets.toml"): 6,
    str(_VARIED / "queued-cells.toml"): 1,
}


@dataclass
class _Episodes:
    """A scenario's recorded episodes, and how far they have been played.

    Attributes:
        demands: the recording's `demand`, by discount.
    """

    recording: Recording
    demands: dict[float, Tensor]
    caches: Caches
    slot: int = 0


class GraphNetLearner(Learner):
    """Takes the scenarios in random turns. A turn is one *stretch* of slots, in all the envs of that scenario."""

    steps = 360_000
    depends_on_catalog = False
    scenario_mix = tuple(Counter(_TURNS).elements())

    def __init__(self, setups: Sequence[Any], seed: int, device: str) -> None:
        self._setups = setups
        self._device = device
        self._rng = np.random.default_rng(seed)
        self._episodes: dict[int, _Episodes] = {}  # by the id of their setup
        self._cache = RelaxedCache(SETTINGS["temperature"], SETTINGS["discount"], exact=True)
        self._diagnostics: dict[str, float] = {}

        self.settings = SETTINGS
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            self.network = networks().to(device)
        parameters = dict(self.network.named_parameters())
        self._forecasting = torch.optim.Adam([value for name, value in parameters.items() if ".forecaster." in name])
        self._scoring = torch.optim.Adam([value for name, value in parameters.items() if ".scorer." in name])
        self.optimizers = [self._forecasting, self._scoring]

    @staticmethod
    def policy(scenario: Scenario, weights: dict[str, Tensor]) -> GraphNetPolicy:
        with torch.random.fork_rng(devices=[]):
            both = networks()
        both.load_state_dict(weights)
        return GraphNetPolicy(scenario, both[scenario.fetching])

    def learn(self, done: int, until: int, total: int, advance: Callable[[int], None]) -> int:
        while done < until:
            rate_left = max(1 - done / total, 0.02)
            self._forecasting.param_groups[0]["lr"] = rate_left * SETTINGS["forecaster_learning_rate"]
            self._scoring.param_groups[0]["lr"] = rate_left * SETTINGS["scorer_learning_rate"]
            forecasts_only = done < SETTINGS["forecast_only_share"] * total

            for _ in range(SETTINGS["forecast_updates"]["alone" if forecasts_only else "beside reward"]):
                self._learn_to_forecast(self._some_episodes())

            episodes = self._some_episodes()
            stretch = range(episodes.slot, min(episodes.slot + SETTINGS["stretch_slots"], episodes.recording.slots))
            if not forecasts_only:
                self._learn_from_reward(episodes, stretch)
            episodes.slot = stretch.stop
            steps = len(stretch) * episodes.recording.num_envs
            done += steps
            advance(steps)
        return done

    def diagnostics(self) -> dict[str, float]:
        return self._diagnostics

    def _some_episodes(self) -> _Episodes:
        """Those of a random scenario. New ones are recorded when the last have been played to their end."""
        setup = self._setups[int(self._rng.integers(len(self._setups)))]
        episodes = self._episodes.get(id(setup))
        if episodes is None or episodes.slot == episodes.recording.slots:
            scenario = setup.scenario
            num_envs = min(max(SETTINGS["stretch_copies"] // (scenario.cells * scenario.files), 1), _MOST_ENVS)
            seeds = self._rng.integers(2**62, 2**63, num_envs).tolist()  # far from those of validation and the suites
            entries = set(GraphBuilder(scenario).space) - _UNUSED_ENTRIES
            recording = record(setup, seeds, entries=entries).to(self._device)
            demands = {
                discount: recording.demand(discount) for discount in {discount for _, discount in HORIZONS.values()}
            }
            episodes = _Episodes(recording, demands, self._cache.start(recording))
            self._episodes[id(setup)] = episodes
        return episodes

    def _network_for(self, recording: Recording) -> GraphNet:
        return self.network.get_submodule(recording.scenario.fetching)  # type: ignore[return-value]

    def _learn_to_forecast(self, episodes: _Episodes) -> None:
        """Take one step on the graphs of some random slots."""
        recording = episodes.recording
        count = min(max(SETTINGS["forecast_copies"] // episodes.caches.held[0].numel(), 1), _MOST_GRAPHS)
        slots = torch.from_numpy(self._rng.integers(recording.slots, size=count))
        envs = torch.from_numpy(self._rng.integers(recording.num_envs, size=count))
        forecaster = self._network_for(recording).forecaster
        expected = forecaster(recording.graph(slots, envs)).requests
        came = _targets(episodes, slots, envs)
        loss = (expected - came * expected.log()).sum() / (came.sum() + 1)  # Poisson's, for each request
        _descend(self._forecasting, loss, forecaster)
        self._diagnostics["train/forecast_loss"] = loss.item()

    def _learn_from_reward(self, episodes: _Episodes, stretch: range) -> None:
        """Play a stretch of slots, and take one step up the gradient of its reward."""
        recording = episodes.recording
        network = self._network_for(recording)
        caches = episodes.caches
        rewards = []
        for slot in stretch:
            graph = recording.graph(slot)
            with torch.no_grad():
                forecast = network.forecaster(graph)
            keep, fetch = network.scorer(graph | caches.entries(), forecast)
            reward, caches = self._cache(recording, slot, caches, keep, fetch)
            rewards.append(reward)
        episodes.caches = caches.detach()
        mean_reward = torch.stack(rewards).mean()
        _descend(self._scoring, -mean_reward, network.scorer)
        self._diagnostics["train/reward"] = mean_reward.item()


def _targets(episodes: _Episodes, slots: Tensor, envs: Tensor) -> Tensor:
    """What the forecasts before these slots should have been, [graphs, horizons, cells, files]."""
    recording = episodes.recording
    last = recording.slots - 1
    targets = []
    for first, discount in HORIZONS.values():
        target = episodes.demands[discount][(slots + first).clamp(max=last), envs]
        for ahead in range(first):  # A file that a rolling catalog forgets before then gets no requests.
            is_forgotten = recording.graphs["file_is_new"][(slots + ahead).clamp(max=last) + 1, envs]
            target = target * (1 - is_forgotten[:, None])
        targets.append(target)
    return torch.stack(targets, dim=1)


def _descend(optimizer: torch.optim.Optimizer, loss: Tensor, network: nn.Module) -> None:
    """Take one step. Each gradient is scaled to the same length, so that no scenario drowns out the others."""
    optimizer.zero_grad()
    loss.backward()
    nn.utils.clip_grad_norm_(network.parameters(), max_norm=1e-3)
    optimizer.step()
