"""Multi-agent PPO, after Yu et al., "The Surprising Effectiveness of PPO in Cooperative Multi-Agent Games".

It departs from that paper in four ways. Each copy of a file is a choice of its own, with its own clipped ratio. Its
reward is its part of the cell's marginal reward. The critic, which sees what all cells know of the file, is only a
baseline for the discounted return. Nothing is recurrent: the memory is a set of discounted counts.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import logsigmoid

from edgecache_agents.credit import copy_rewards, less_price
from edgecache_agents.learner import Learner
from edgecache_agents.mappo.features import FEATURES, SIZE, CellMemory, Seen
from edgecache_agents.mappo.player import Actor
from edgecache_agents.networks import perceptron
from edgecache_env import Snapshot
from edgecache_env.loading.setup import Setup
from edgecache_env.seeds import episode_seed
from edgecache_env.support.arrays import FloatArray, Observation
from edgecache_env.vector import EdgeCacheVectorEnv
from edgecache_env.wrappers.local import LocalViews

SETTINGS: dict[str, Any] = {
    "gamma": {"instant": 0.3, "queued": 0.6},
    "clip_range": 0.2,
    "n_epochs": 2,
    "learning_rate": 4e-3,
}
_COPIES, _SLOTS_A_ROUND, _SLOTS_A_BATCH = 4, 100, 10


class Rollout(NamedTuple):
    """Each is [slots, the cells of all copies, listed files, ...]."""

    features: Tensor
    room: Tensor
    held: Tensor
    log_chance: Tensor
    advantage: Tensor
    state: Tensor
    target: Tensor


class MappoLearner(Learner):
    """A round plays a stretch of each scenario, and then learns from them all."""

    def __init__(self, setups: Sequence[Setup], seed: int, device: str) -> None:
        self._rng, self._device, self.settings = np.random.default_rng(seed), device, SETTINGS
        self._draws = torch.Generator().manual_seed(seed)
        self._games = [_Game(setup, self._rng) for setup in setups]
        with torch.random.fork_rng([]):
            torch.manual_seed(seed)
            self.network, self._critic = Actor().to(device), perceptron(3 * FEATURES, 32, 1).to(device)
        self.whole = nn.ModuleDict({"actor": self.network, "critic": self._critic})
        self.optimizers = [torch.optim.Adam(self.whole.parameters())]
        self._latest: dict[str, float] = {}

    def learn(self, done: int, until: int, total: int, advance: Callable[[int], None]) -> int:
        while done < until:
            self.optimizers[0].param_groups[0]["lr"] = SETTINGS["learning_rate"] * max(1 - done / total, 0.02)
            rollouts = [self._play(game) for game in self._games]
            batches = [
                (rollout, slots)
                for rollout in rollouts * SETTINGS["n_epochs"]
                for slots in torch.randperm(len(rollout.held), generator=self._draws).split(_SLOTS_A_BATCH)
            ]
            for index in self._rng.permutation(len(batches)):
                rollout, slots = batches[index]
                self._update(Rollout(*(tensor[slots].flatten(0, 1) for tensor in rollout)))
            done += (steps := _COPIES * sum(len(rollout.held) for rollout in rollouts))
            advance(steps)
        return done

    def diagnostics(self) -> dict[str, float]:
        return self._latest

    def _log_odds(self, features: Tensor, room: Tensor) -> Tensor:
        return less_price(self.network(features), features[..., SIZE], room)

    @torch.no_grad()
    def _play(self, game: "_Game") -> Rollout:
        """Up to `_SLOTS_A_ROUND` slots, but not past an episode's end."""
        game.start_if_over()
        rows = []
        for _ in range(min(_SLOTS_A_ROUND, game.slots_left)):
            seen = game.seen.of_listed(), game.seen.listed, game.state(), game.room
            features, listed, state, room = (torch.from_numpy(array).to(self._device) for array in seen)
            log_odds = self._log_odds(features, room)
            held = torch.rand(log_odds.shape, generator=self._draws).to(self._device) < log_odds.sigmoid()
            # A cell over its capacity drops its least likely files, and the likeliest are downloaded first.
            rewards = game.step(held * (log_odds / 8).sigmoid()).to(self._device)
            rows.append((features, state, room, held, _log_chance(log_odds, held), listed, rewards))
        features, state, room, held, log_chance, listed, returns = map(torch.stack, zip(*rows, strict=True))
        for slot in reversed(range(len(returns) - 1)):
            returns[slot] += SETTINGS["gamma"][game.fetching] * returns[slot + 1]
        target, state = returns.gather(2, listed), torch.cat([features, state], dim=-1)
        advantage = target - self._critic(state)[..., 0]
        return Rollout(features, room, held, log_chance, advantage / (advantage.std() + 1e-6), state, target)

    def _update(self, batch: Rollout) -> None:
        ratio = (_log_chance(self._log_odds(batch.features, batch.room), batch.held) - batch.log_chance).exp()
        clipped = ratio.clamp(1 - SETTINGS["clip_range"], 1 + SETTINGS["clip_range"])
        actor_loss = -torch.minimum(ratio * batch.advantage, clipped * batch.advantage).mean()
        critic_loss = (self._critic(batch.state)[..., 0] - batch.target).square().mean()
        self.optimizers[0].zero_grad()
        (actor_loss + critic_loss).backward()
        self.optimizers[0].step()
        self._latest = {"train/actor_loss": actor_loss.item(), "train/critic_loss": critic_loss.item()}


def _log_chance(log_odds: Tensor, held: Tensor) -> Tensor:
    return logsigmoid(torch.where(held, log_odds, -log_odds))


class _Game:
    """A batch of one scenario, seen cell by cell."""

    def __init__(self, setup: Setup, rng: np.random.Generator) -> None:
        self._envs, self._views, self._rng = (
            EdgeCacheVectorEnv(_COPIES, setup, threads=1),
            LocalViews(setup.scenario),
            rng,
        )
        self.cells, self.fetching, self.slots_left = setup.scenario.cells, setup.scenario.fetching, 0

    def start_if_over(self) -> None:
        if not self.slots_left:
            s = self._envs.scenario
            self._memory, self.slots_left = CellMemory(s, _COPIES * s.cells), s.slots
            self._see(self._envs.reset(seed=[episode_seed(None, self._rng) for _ in range(_COPIES)])[0])
            room = self._whole.capacity_bytes / self._whole.size_bytes.mean(axis=1, keepdims=True)
            self.room = room.astype(np.float32).reshape(-1, 1)

    def step(self, scores: Tensor) -> Tensor:
        """From scores of the listed files to each copy's reward, [the cells of all copies, files]."""
        before, actions = self._whole, np.zeros((_COPIES * self.cells, self._envs.scenario.files), np.float32)
        np.put_along_axis(actions, self.seen.listed, scores.cpu().numpy(), axis=1)
        self._see(self._envs.step(actions.reshape(_COPIES, self.cells, -1))[0])
        self.slots_left -= 1
        return torch.from_numpy(copy_rewards(self._envs, before, self._whole)).float().flatten(0, 1)

    def state(self) -> FloatArray:
        """What only the critic sees of each listed copy: the file's features in the cells nearby, and in all."""
        features = self.seen.features.reshape(_COPIES, self.cells, -1)
        reached = (self._whole.observation["link_rate"] > 0).astype(np.float32)
        shared_users = reached.mT @ reached / (1 + reached.sum(axis=1)[..., None])
        mix = np.stack([shared_users, np.full_like(shared_users, 2 / self.cells)], axis=2).reshape(
            _COPIES, -1, self.cells
        )
        return Seen((mix @ features).reshape(_COPIES * self.cells, 2 * FEATURES, -1), self.seen.listed).of_listed()

    def _see(self, batch: Observation) -> None:
        self._whole = Snapshot(self._envs.scenario, batch)
        own = [self._views.stacked({name: array[copy] for name, array in batch.items()}) for copy in range(_COPIES)]
        self.seen: Seen = self._memory.see({name: np.concatenate([each[name] for each in own]) for name in own[0]})
