"""What holding a copy will earn in the next slots: the planner's figure, times a factor learned from rewards.

Once a slot's requests are known, so is the reward that every copy would have earned in it, held or not. Each copy
can thus get credit of its own, which teaches far more than one number for a whole episode.
"""

from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn

from edgecache_agents.generalist.demand import HALF_LIVES, MixedDemand
from edgecache_agents.generalist.network import Copies, balance
from edgecache_agents.networks import perceptron
from edgecache_env import Snapshot
from edgecache_env.support.arrays import Array, FloatArray, IntArray
from edgecache_env.support.compiled import kernel

INPUTS = 4 * len(HALF_LIVES) + 9
_WIDTH = 48
_CREDIT = np.array([4, 2, 1]) / 7  # of the coming slot and the two after it
_QUICK = [0, 1, len(HALF_LIVES), len(HALF_LIVES) + 1]  # the estimates with short half-lives


def appraiser() -> nn.Sequential:
    """Its output starts at 0, which is a factor of 1."""
    layers = perceptron(INPUTS, _WIDTH, _WIDTH, 1)
    for last in layers[-1].parameters():
        nn.init.zeros_(last)
    return layers


def appraisal_inputs(
    view: Snapshot, demand: MixedDemand, stakes: FloatArray, copies: Copies, value: FloatArray, value_next: FloatArray
) -> FloatArray:
    """[copies, `INPUTS`].

    Args:
        stakes: what each cell would save each user a slot if it held all they ask for, [users, cells].
        value, value_next: each copy's by the planner, with the users where they are and where they may be a slot later.
    """
    by_community = np.zeros((view.scenario.community_count, stakes.shape[1]))
    np.add.at(by_community, view.community, stakes)
    total = by_community.sum(axis=0)
    audience = np.ascontiguousarray((by_community / (total + 1e-20)).T)
    own, pooled, asked, keenest = _past(demand.counts, demand.shares, audience, copies.cell, copies.file)
    scales, share = len(HALF_LIVES), value / (total[copies.cell] + 1e-20)
    whole_scenario = [
        *(2 * demand.weights[_QUICK].sum() - 1, 2 * demand.weights[scales : 2 * scales].sum() - 1),
        *(balance(demand.counts[2, -1].sum() / len(by_community), 50.0), 10 / (10 + demand.slots)),
        *(view.scenario.reveal_popularity, view.scenario.is_rolling),
    ]
    rows: list[Array] = [
        *(balance(own, share), balance(pooled, share), balance(asked, 1.5), balance(asked + 0.5, keenest + 0.5)),
        *(balance(value, 0.5), 3 * balance(value_next, value), (audience**2).sum(axis=1)[copies.cell]),
        np.outer(np.array(whole_scenario), np.ones(len(value))),
    ]
    return np.vstack(rows, dtype=np.float32).T


@kernel
def _past(counts: FloatArray, shares: FloatArray, audience: FloatArray, cell: IntArray, file: IntArray) -> FloatArray:
    """[4, half-lives, copies]: the file's share among the cell's users and among all, and its count among the cell's
    users' communities and in the keenest of all. `audience` is each community's part in a cell, [cells, communities].
    """
    out = np.zeros((4, len(shares), len(cell)))
    for scale in range(len(shares)):
        keenest = np.zeros(counts.shape[2], np.float32)
        for group in range(audience.shape[1]):
            for each in range(len(keenest)):
                keenest[each] = max(keenest[each], counts[scale, group, each])
        for copy in range(len(cell)):
            out[1, scale, copy], out[3, scale, copy] = shares[scale, -1, file[copy]], keenest[file[copy]]
            for group in range(audience.shape[1]):
                part = audience[cell[copy], group]
                if part:
                    out[0, scale, copy] += part * shares[scale, group, file[copy]]
                    out[2, scale, copy] += part * counts[scale, group, file[copy]]
    return out


class Appraised(NamedTuple):
    """One slot's copies as they were judged. `savings` are what a hit earned, in fetches, [users, cells]."""

    view: Snapshot
    savings: FloatArray
    copies: Copies
    inputs: FloatArray
    value: FloatArray


def examples(episode: list[Appraised]) -> FloatArray:
    """A row for each copy in each slot: its inputs, its value by the planner, and the reward that followed."""
    s, rows = episode[0].view.scenario, [np.zeros((0, INPUTS + 2), np.float32)]
    credit = _CREDIT if s.fetch_cost else np.ones(1)  # Where fetching is free, only the coming slot counts.
    ahead = np.zeros((len(credit), s.cells, s.files + 1), np.float32)  # The last column is outside the catalog.
    for slot in reversed(range(len(episode) - 1)):
        then, after = episode[slot], episode[slot + 1].view
        ahead[1:], ahead[0] = ahead[:-1].copy(), 0
        np.add.at(ahead[0].T, after.requests.files[:, 0], then.savings[after.requests.user])
        ahead[..., after.new_files] = 0  # Until then, those numbers stood for other files.
        if slot + len(credit) < len(episode):
            earned = np.einsum("t,tn->n", credit, then.copies.pick(ahead))
            rows.append(np.column_stack([then.inputs, then.value, earned]).astype(np.float32))
    return np.concatenate(rows)


class Memory:
    """The latest examples of each scenario."""

    def __init__(self, rng: Generator, each: int) -> None:
        self._rng, self._each = rng, each
        self._episodes: dict[int, list[FloatArray]] = {}

    def add(self, scenario: int, rows: FloatArray) -> None:
        rows = rows[rows[:, INPUTS] > 0]
        if len(rows):
            rows = rows[self._rng.permutation(len(rows))[:40_000]]
            rows[:, INPUTS:] /= rows[:, INPUTS].mean()  # so that busy and quiet scenarios count alike
            self._episodes[scenario] = [*self._episodes.get(scenario, []), rows][-self._each :]

    def batch(self, size: int) -> Tensor | None:
        episodes = [rows for kept in self._episodes.values() for rows in kept]
        parts = [rows[self._rng.integers(len(rows), size=size // len(episodes) + 1)] for rows in episodes]
        return torch.from_numpy(np.concatenate(parts)) if parts else None


def misjudgment(network: nn.Module, batch: Tensor) -> Tensor:
    """Poisson's loss, which is least where value × factor is the mean reward."""
    log_factor = network(batch[:, :INPUTS])[:, 0].asinh()
    loss: Tensor = (batch[:, INPUTS] * log_factor.exp() - batch[:, INPUTS + 1] * log_factor).mean()
    return loss
