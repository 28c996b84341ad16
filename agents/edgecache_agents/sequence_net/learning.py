"""The training of `sequence-net`: it predicts each next request of the training people. It plays no episode."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import cross_entropy

from edgecache_agents.learner import BYTES_PER_REQUEST, Learner, descend, set_learning_rate
from edgecache_agents.networks import seeded_torch
from edgecache_agents.sequence_net.network import SequenceNet
from edgecache_agents.sequence_net.player import SequenceNetPlayer
from edgecache_env import EdgeCacheError, Scenario
from edgecache_env.loading.setup import Setup
from edgecache_env.support.arrays import IntArray

SETTINGS: dict[str, Any] = {
    "learning_rate": 0.015,
    "weight_decay": 0.3,
    "dropout": 0.3,
    "hidden_token_share": 0.2,  # of the input tokens, which are shown as outside the catalog
    "excerpts": 32,  # in a minibatch
    "excerpt_requests": 60,
    "share_from_the_start": 0.3,  # of the excerpts, since episodes play each history from its start
}
_PADDING = -1


class _Minibatch(NamedTuple):
    """Excerpts of some people's histories.

    Attributes:
        tokens: the one before each request, [excerpts, requests].
        targets: each request's own token, or `_PADDING` past the end of a history, [excerpts, requests].
        has_seen: the files that the person has asked for before each request, [excerpts, requests, files + 1].
    """

    tokens: Tensor
    targets: Tensor
    has_seen: Tensor


class SequenceNetLearner(Learner):
    """Trains `sequence-net`. A *step* is one minibatch.

    Args:
        cell: the one cell whose share of the training people it learns from, or None for all of them. They are dealt
            to the cells in turn. A cell's minibatch is its share too, so all cells together learn from as many.
    """

    steps = 2000

    def __init__(self, setup: Setup, seed: int, device: str, cell: int | None = None) -> None:
        if setup.histories is None:
            raise EdgeCacheError(
                "sequence-net learns from people's histories. Give --env EdgeCache-Viewers-v0, or a scenario with a "
                "trace and demand=histories."
            )
        self.settings = SETTINGS
        self._files = setup.scenario.files
        shares = 1 if cell is None else setup.scenario.cells
        if shares > len(setup.histories):
            raise EdgeCacheError(f"{len(setup.histories)} training people are too few to share among {shares} cells.")
        own_people = setup.histories[cell or 0 :: shares]
        self._histories = [np.where(history < 0, self._files, history) for history in own_people]
        self._excerpts = math.ceil(SETTINGS["excerpts"] / shares)
        # Between drawing people evenly, and drawing requests evenly, which a few people would dominate.
        self._person_cdf = np.cumsum(np.sqrt([len(history) for history in self._histories]))
        self._device = device
        self._rng = np.random.default_rng(seed)
        self._diagnostics: dict[str, float] = {}

        with seeded_torch(seed):
            self._network = SequenceNet(self._files).to(device)
        self.network = self._network
        self._optimizer = torch.optim.AdamW(self._network.parameters(), weight_decay=SETTINGS["weight_decay"])
        self.optimizers = [self._optimizer]

    @staticmethod
    def policy(scenario: Scenario, weights: dict[str, Tensor]) -> SequenceNetPlayer:
        return SequenceNetPlayer(scenario, [weights])

    @classmethod
    def policy_of_cells(cls, scenario: Scenario, weights: Sequence[dict[str, Tensor]]) -> SequenceNetPlayer:
        return SequenceNetPlayer(scenario, weights)

    def bytes_sent(self) -> int:
        return BYTES_PER_REQUEST * sum(len(history) for history in self._histories)

    def learn(self, done: int, until: int, total: int, advance: Callable[[int], None]) -> int:
        for step in range(done, until):
            set_learning_rate(self._optimizer, SETTINGS["learning_rate"], step, total)
            batch = self._minibatch()
            states, _ = self._network.read(batch.tokens, self._network.empty_memory(self._excerpts), self._dropout)
            log_odds = self._network(states, batch.has_seen)
            loss = cross_entropy(log_odds.flatten(0, 1), batch.targets.flatten(), ignore_index=_PADDING)
            descend(self._optimizer, loss)
            self._diagnostics = {"train/loss": loss.item()}
            advance(1)
        return until

    def diagnostics(self) -> dict[str, float]:
        return self._diagnostics

    def _dropout(self, values: Tensor) -> Tensor:
        """Dropout with this learner's own random numbers. torch's would use its global generator."""
        is_kept = self._rng.random(values.shape, np.float32) >= SETTINGS["dropout"]
        return values * torch.from_numpy(is_kept).to(self._device) / float(1 - SETTINGS["dropout"])

    def _minibatch(self) -> _Minibatch:
        length = SETTINGS["excerpt_requests"]
        tokens = np.full((self._excerpts, length), self._files)
        targets = np.full((self._excerpts, length), _PADDING)
        first_seen = np.full((self._excerpts, self._files + 1), length)  # each file's first place in the excerpt
        for row in range(self._excerpts):
            history, begin = self._some_excerpt()
            excerpt = history[begin : begin + length]
            with_start = np.append(self._files + 1, history)
            tokens[row, : len(excerpt)] = with_start[begin : begin + len(excerpt)]
            targets[row, : len(excerpt)] = excerpt
            np.minimum.at(first_seen[row], excerpt, np.arange(len(excerpt)))
            first_seen[row, history[:begin]] = -1
        is_hidden = (tokens < self._files) & (self._rng.random(tokens.shape) < SETTINGS["hidden_token_share"])
        tokens[is_hidden] = self._files
        first_seen[:, self._files] = length  # The token for files outside the catalog stands for many.
        has_seen = first_seen[:, None] < np.arange(length)[:, None]
        return _Minibatch._make(torch.from_numpy(array).to(self._device) for array in (tokens, targets, has_seen))

    def _some_excerpt(self) -> tuple[IntArray, int]:
        """A random person's history, and the place in it at which to begin."""
        person = np.searchsorted(self._person_cdf, self._rng.random() * self._person_cdf[-1])
        history = self._histories[person]
        if self._rng.random() < SETTINGS["share_from_the_start"]:
            return history, 0
        last_begin = max(len(history) - SETTINGS["excerpt_requests"], 0)
        return history, int(self._rng.integers(last_begin + 1))
