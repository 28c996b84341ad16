"""Multi-agent PPO, after Yu et al., "The Surprising Effectiveness of PPO in Cooperative Multi-Agent Games".

It departs from that paper in four ways:

- Each copy of a file is a choice of its own, with its own clipped ratio.
- A copy's reward is its part of the cell's marginal reward.
- The critic, which sees what all cells know of the file, is only a baseline for the discounted return.
- Nothing is recurrent: the memory is a set of discounted counts.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import logsigmoid

from edgecache_agents.credit import less_price
from edgecache_agents.learner import Learner, descend, set_learning_rate
from edgecache_agents.mappo.cell_envs import CRITIC_INPUTS, CellEnvs
from edgecache_agents.mappo.features import FEATURES
from edgecache_agents.mappo.player import Actor
from edgecache_agents.networks import perceptron, seeded_torch
from edgecache_env.loading.setup import Setup
from edgecache_env.support.arrays import Array

SETTINGS: dict[str, Any] = {
    "gamma": {"instant": 0.3, "queued": 0.6},  # by the kind of `fetching`
    "clip_range": 0.2,
    "n_epochs": 2,
    "learning_rate": 4e-3,
}
_NUM_ENVS = 4  # of each scenario
_SLOTS_A_ROLLOUT = 100
_SLOTS_A_MINIBATCH = 10
_CRITIC_HIDDEN_UNITS = 32
_SCORE_TEMPERATURE = 8  # It keeps large log-odds apart after the sigmoid.


class _Transition(NamedTuple):
    """One slot of play. Each tensor is [rows, listed, ...], with a row for each cell of each env, unless noted."""

    features: Tensor
    critic_inputs: Tensor
    capacity_files: Tensor  # [rows, 1]
    shortlist: Tensor
    held: Tensor  # the choice that was drawn
    log_probability: Tensor  # of that choice
    rewards: Tensor  # [rows, files]


class Rollout(NamedTuple):
    """A stretch of play to learn from. The tensors are those of `_Transition`, with the slot as a first axis."""

    features: Tensor
    critic_inputs: Tensor
    capacity_files: Tensor
    held: Tensor
    log_probability: Tensor
    returns: Tensor
    advantages: Tensor

    @property
    def slots(self) -> int:
        return len(self.held)

    def minibatch(self, slots: Tensor) -> "Rollout":
        """These slots alone, with the axes of slots and rows merged into one."""
        return Rollout._make(tensor[slots].flatten(0, 1) for tensor in self)


class MappoLearner(Learner):
    """Trains `mappo`. Each round plays a rollout of every scenario, and then learns from them all."""

    def __init__(self, setups: Sequence[Setup], seed: int, device: str) -> None:
        self.settings = SETTINGS
        self._device = device
        self._rng = np.random.default_rng(seed)
        self._torch_rng = torch.Generator().manual_seed(seed)
        self._envs_by_scenario = [CellEnvs(setup, _NUM_ENVS, self._rng) for setup in setups]

        with seeded_torch(seed):
            self._actor = Actor().to(device)
            self._critic = perceptron(CRITIC_INPUTS.count, _CRITIC_HIDDEN_UNITS, 1).to(device)
        self.network = self._actor
        self.all_networks = nn.ModuleDict({"actor": self._actor, "critic": self._critic})
        self._optimizer = torch.optim.Adam(self.all_networks.parameters())
        self.optimizers = [self._optimizer]
        self._diagnostics: dict[str, float] = {}

    def learn(self, done: int, until: int, total: int, advance: Callable[[int], None]) -> int:
        while done < until:
            set_learning_rate(self._optimizer, SETTINGS["learning_rate"], done, total)
            rollouts = [self._collect_rollout(envs) for envs in self._envs_by_scenario]
            self._learn_from(rollouts)
            steps = _NUM_ENVS * sum(rollout.slots for rollout in rollouts)
            done += steps
            advance(steps)
        return done

    def diagnostics(self) -> dict[str, float]:
        return self._diagnostics

    def _log_odds(self, features: Tensor, capacity_files: Tensor) -> Tensor:
        """The policy: the log-odds that a cell holds each of its shortlisted files."""
        sizes = features[..., FEATURES.place["size"]]
        return less_price(self._actor(features), sizes, capacity_files)

    def _value(self, critic_inputs: Tensor) -> Tensor:
        """The critic's estimate of each copy's return."""
        value: Tensor = self._critic(critic_inputs)[..., 0]
        return value

    @torch.no_grad()
    def _collect_rollout(self, envs: CellEnvs) -> Rollout:
        """Play up to `_SLOTS_A_ROLLOUT` slots, but not past an episode's end."""
        if not envs.slots_left:
            envs.reset()
        transitions = [self._play_slot(envs) for _ in range(min(_SLOTS_A_ROLLOUT, envs.slots_left))]
        played = _Transition._make(torch.stack(by_slot) for by_slot in zip(*transitions, strict=True))

        # The shortlist changes from slot to slot, so returns are summed for all files and picked afterwards.
        returns = played.rewards
        for slot in reversed(range(len(returns) - 1)):
            returns[slot] += SETTINGS["gamma"][envs.scenario.fetching] * returns[slot + 1]
        returns = returns.gather(dim=2, index=played.shortlist)
        advantages = returns - self._value(played.critic_inputs)
        return Rollout(
            features=played.features,
            critic_inputs=played.critic_inputs,
            capacity_files=played.capacity_files,
            held=played.held,
            log_probability=played.log_probability,
            returns=returns,
            advantages=advantages / (advantages.std() + 1e-6),
        )

    def _play_slot(self, envs: CellEnvs) -> _Transition:
        """Draw which shortlisted files each cell holds, and play one slot so."""
        actor_inputs = envs.known.of_shortlist()
        features = self._tensor(actor_inputs)
        shortlist = self._tensor(envs.known.shortlist)
        critic_inputs = self._tensor(envs.critic_inputs(actor_inputs))
        capacity_files = self._tensor(envs.capacity_files)

        log_odds = self._log_odds(features, capacity_files)
        held = torch.rand(log_odds.shape, generator=self._torch_rng).to(self._device) < log_odds.sigmoid()
        # A cell over its capacity drops its least likely files, and the likeliest are downloaded first.
        scores = torch.where(held, (log_odds / _SCORE_TEMPERATURE).sigmoid(), 0.0)
        rewards = envs.step(scores.cpu().numpy())
        return _Transition(
            features=features,
            critic_inputs=critic_inputs,
            capacity_files=capacity_files,
            shortlist=shortlist,
            held=held,
            log_probability=_log_probability(log_odds, held),
            rewards=self._tensor(rewards),
        )

    def _learn_from(self, rollouts: list[Rollout]) -> None:
        """Go through every rollout `n_epochs` times, with the minibatches of all in one random order."""
        minibatches = []
        for _ in range(SETTINGS["n_epochs"]):
            for rollout in rollouts:
                shuffled_slots = torch.randperm(rollout.slots, generator=self._torch_rng)
                minibatches += [(rollout, slots) for slots in shuffled_slots.split(_SLOTS_A_MINIBATCH)]
        for index in self._rng.permutation(len(minibatches)):
            rollout, slots = minibatches[index]
            self._update(rollout.minibatch(slots))

    def _update(self, batch: Rollout) -> None:
        """One gradient step on PPO's clipped objective and the critic's squared error."""
        log_probability = _log_probability(self._log_odds(batch.features, batch.capacity_files), batch.held)
        ratio = (log_probability - batch.log_probability).exp()
        clipped_ratio = ratio.clamp(1 - SETTINGS["clip_range"], 1 + SETTINGS["clip_range"])
        actor_loss = -torch.minimum(ratio * batch.advantages, clipped_ratio * batch.advantages).mean()
        critic_loss = (self._value(batch.critic_inputs) - batch.returns).square().mean()
        descend(self._optimizer, actor_loss + critic_loss)
        self._diagnostics = {"train/actor_loss": actor_loss.item(), "train/critic_loss": critic_loss.item()}

    def _tensor(self, array: Array) -> Tensor:
        return torch.from_numpy(array).to(self._device)


def _log_probability(log_odds: Tensor, held: Tensor) -> Tensor:
    """The logarithm of the chance of each choice, to hold a file or not to."""
    return logsigmoid(torch.where(held, log_odds, -log_odds))
