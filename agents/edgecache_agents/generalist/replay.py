"""The appraiser's training examples, its replay buffer and its loss.

Once a slot's requests are known, so is the reward that every copy would have earned in it, held or not. Each copy
can thus get credit of its own, which teaches far more than one number for a whole episode.
"""

from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn

from edgecache_agents.generalist.appraiser import APPRAISER_INPUTS
from edgecache_agents.generalist.candidates import Candidates
from edgecache_env import Snapshot
from edgecache_env.planning.payoffs import charges_for_fetching
from edgecache_env.support.arrays import FloatArray

# An *example* is one row of numbers about one candidate in one slot. These are its columns.
_INPUTS = slice(0, APPRAISER_INPUTS.count)
_VALUE = APPRAISER_INPUTS.count  # by the planner
_REWARD = _VALUE + 1  # what holding it would have earned in a slot
_COLUMNS = _REWARD + 1

_SLOT_WEIGHTS = np.array([4, 2, 1]) / 7  # in an example's reward: the coming slot and the two after it
_MOST_EXAMPLES_AN_EPISODE = 40_000


class Appraisal(NamedTuple):
    """A record of how the candidates were judged in one slot.

    Attributes:
        hit_saving: what a hit in each cell would save each user, in fetches, [users, cells].
        inputs: the appraiser's, [candidates, inputs].
        value: by the planner, [candidates].
    """

    snapshot: Snapshot
    hit_saving: FloatArray
    candidates: Candidates
    inputs: FloatArray
    value: FloatArray


def training_examples(episode: list[Appraisal]) -> FloatArray:
    """An example for each candidate in each slot, but for the last slots, whose rewards are not all known."""
    scenario = episode[0].snapshot.scenario
    # Where fetching is free, only the coming slot counts.
    slot_weights = _SLOT_WEIGHTS if charges_for_fetching(scenario) else np.ones(1)
    horizon = len(slot_weights)
    # What each copy would earn in this slot and the next ones. The last file stands for all outside the catalog.
    rewards = np.zeros((horizon, scenario.cells, scenario.files + 1), np.float32)

    examples = [np.zeros((0, _COLUMNS), np.float32)]
    for slot in reversed(range(len(episode) - 1)):
        appraisal = episode[slot]
        afterwards = episode[slot + 1].snapshot  # It shows this slot's requests.
        requests = afterwards.requests

        rewards[1:] = rewards[:-1].copy()  # One slot earlier, all known rewards lie one slot further ahead.
        rewards[0] = 0
        np.add.at(rewards[0].T, requests.files[:, 0], appraisal.hit_saving[requests.user])
        rewards[..., afterwards.new_files] = 0  # Until then, those numbers stood for other files.

        if slot + horizon < len(episode):
            reward = np.einsum("t,tn->n", slot_weights, appraisal.candidates.pick(rewards))
            examples.append(np.column_stack([appraisal.inputs, appraisal.value, reward]).astype(np.float32))
    return np.concatenate(examples)


class ReplayBuffer:
    """The examples from the latest few episodes of each training scenario."""

    def __init__(self, rng: Generator, episodes_per_scenario: int) -> None:
        self._rng = rng
        self._episodes_per_scenario = episodes_per_scenario
        self._episodes: dict[int, list[FloatArray]] = {}

    def add(self, scenario_index: int, examples: FloatArray) -> None:
        """Keep a sample of one episode's examples. Those of no value are left out, since no factor changes a 0."""
        examples = examples[examples[:, _VALUE] > 0]
        if not len(examples):
            return
        sample = examples[self._rng.permutation(len(examples))[:_MOST_EXAMPLES_AN_EPISODE]]
        mean_value = sample[:, _VALUE].mean()  # Dividing by it makes busy and quiet scenarios count alike.
        sample[:, _VALUE] /= mean_value
        sample[:, _REWARD] /= mean_value

        episodes = self._episodes.setdefault(scenario_index, [])
        episodes.append(sample)
        if len(episodes) > self._episodes_per_scenario:
            del episodes[0]

    def sample(self, size: int) -> Tensor | None:
        """A little over `size` random examples, equally many from each episode, or None while there are none."""
        episodes = [examples for of_scenario in self._episodes.values() for examples in of_scenario]
        if not episodes:
            return None
        per_episode = size // len(episodes) + 1
        parts = [examples[self._rng.integers(len(examples), size=per_episode)] for examples in episodes]
        return torch.from_numpy(np.concatenate(parts))


def poisson_loss(appraiser: nn.Module, examples: Tensor) -> Tensor:
    """The mean of value · factor − reward · log(factor), which is least where value · factor is the mean reward.

    Up to a constant, it is the negative log-likelihood of the reward as a Poisson count with that mean.
    """
    log_factor = appraiser(examples[:, _INPUTS])[:, 0].asinh()  # the logarithm of `as_factor`
    loss: Tensor = (examples[:, _VALUE] * log_factor.exp() - examples[:, _REWARD] * log_factor).mean()
    return loss
