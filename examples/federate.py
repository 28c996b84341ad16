"""A learner of your own that can be federated. All it takes is the parameter `cell`, and to use only that cell's data.

A small network predicts a cell's next requests from its recent ones, and the cell holds the likeliest files. From
this folder:

    edgecache train federate:NextRequests --env EdgeCache-Small-v0 --federation average --rounds 20 --out runs/shared
    edgecache run EdgeCache-Small-v0 --policy runs/shared --policy lru
"""

import gymnasium as gym
import numpy as np
import torch
from torch import nn

from edgecache_agents import Learner

KEEP_BONUS = 0.5  # A file that needs no fetch counts this much more.


def new_network():
    return nn.Sequential(nn.Linear(2, 16), nn.ReLU(), nn.Linear(16, 1), nn.Flatten(start_dim=-2))


def features_of(observation):
    """Each copy's inputs, [cells, files, inputs]. A row holds only what that cell saw."""
    demand = observation["cell_demand"]
    shares = demand / (demand.sum(axis=1, keepdims=True) + 1e-6)
    return torch.from_numpy(np.stack([shares, np.sqrt(shares)], axis=-1))


class NextRequests(Learner):
    steps = 2000
    depends_on_catalog = False

    def __init__(self, setup, seed, device, cell=None):
        self.own_cells = list(range(setup.scenario.cells)) if cell is None else [cell]
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            self.network = new_network()
        self.optimizers = [torch.optim.Adam(self.network.parameters(), lr=0.01)]
        self.env = gym.make("EdgeCache-v0", scenario=setup)
        self.observation, _ = self.env.reset(seed=seed)

    @staticmethod
    def policy(scenario, weights):
        network = new_network()
        network.load_state_dict(weights)

        @torch.no_grad()
        def act(observation):
            expected = network(features_of(observation)).softmax(dim=-1).numpy()
            in_hand = np.maximum(observation["placement"], observation["free_to_keep"])
            return expected * (1 + KEEP_BONUS * in_hand) * (observation["cell_demand"] > 0)

        return act

    def learn(self, done, until, total, advance):
        for _ in range(done, until):
            features = features_of(self.observation)[self.own_cells]
            # The caches stay empty, so each cell relays every request of its users, and these are free to keep.
            self.observation, _, _, is_over, _ = self.env.step(np.zeros(self.env.action_space.shape))
            was_asked = torch.from_numpy(self.observation["free_to_keep"][self.own_cells])
            loss = -(was_asked * self.network(features).log_softmax(dim=-1)).mean()
            self.optimizers[0].zero_grad()
            loss.backward()
            self.optimizers[0].step()
            if is_over:
                self.observation, _ = self.env.reset()
            advance(1)
        return until
