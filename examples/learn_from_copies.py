"""An agent that learns from `copy_rewards()` alone, with no model of the caches. So it also works under a twist.

A small network predicts what a copy will earn in the coming slot, and each cell holds those that should earn most.
From this folder:

    edgecache train learn_from_copies:CopyLearner --out runs/copies
    edgecache run --policy runs/copies --policy lru
"""

import gymnasium as gym
import torch
from torch import nn

from edgecache_agents import Learner
from edgecache_env.wrappers import GraphBuilder, vector

NUM_ENVS = 8
NOISE = 0.1  # Only a copy that is held shows what it earns, so training must try some that look worse.


def new_network():
    inputs = 2 * len(GraphBuilder.half_lives) + 2
    return nn.Sequential(nn.Linear(inputs, 32), nn.ReLU(), nn.Linear(32, 1), nn.Flatten(start_dim=-2))


def features_of(graph):
    """Each copy's inputs, [..., cells, files, inputs], from the graph of one env or of a batch."""
    in_cell = torch.as_tensor(graph["copy_counts"]).movedim(-3, -1)
    everywhere = torch.as_tensor(graph["file_counts"]).mT.unsqueeze(-3).expand_as(in_cell)
    slots = torch.as_tensor(graph["slot_counts"])[..., None, None, :] + 1
    is_held = torch.as_tensor(graph["copy_held"])[..., None]
    in_hand = torch.as_tensor(graph["copy_in_hand"])[..., None]
    return torch.cat([(in_cell / slots).sqrt(), (everywhere / slots).sqrt(), is_held, in_hand], dim=-1)


class CopyPolicy:
    def __init__(self, scenario, network):
        self.builder = GraphBuilder(scenario)
        self.network = network

    def reset(self, seed=None):
        self.builder.reset()

    @torch.no_grad()
    def act(self, observation):
        return self.network(features_of(self.builder.observe(observation))).numpy()


class CopyLearner(Learner):
    steps = 20_000

    def __init__(self, setup, seed, device):
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            self.network = new_network()
        self.optimizers = [torch.optim.Adam(self.network.parameters(), lr=3e-3)]
        self.generator = torch.Generator().manual_seed(seed)
        envs = gym.make_vec("EdgeCache-v0", NUM_ENVS, scenario=setup, autoreset_mode="SameStep")
        self.envs = vector.GraphObservations(envs)
        self.graphs, _ = self.envs.reset(seed=seed)
        self.requests = setup.scenario.max_requests

    @staticmethod
    def policy(scenario, weights):
        network = new_network()
        network.load_state_dict(weights)
        return CopyPolicy(scenario, network)

    def learn(self, done, until, total, advance):
        while done < until:
            features = features_of(self.graphs)
            with torch.no_grad():
                scores = self.network(features)
                scores += NOISE * torch.randn(scores.shape, generator=self.generator)
            room = min(int(self.graphs["cell_capacity"].min()), scores.shape[2])
            tried = torch.zeros_like(scores).scatter(2, scores.topk(room).indices, 1) > 0
            self.graphs, *_ = self.envs.step(tried.numpy())

            # A reward is a mean over a slot's requests. Times their number, a hit earns about 1.
            earned = self.requests * torch.as_tensor(self.envs.unwrapped.copy_rewards())
            loss = (self.network(features[tried]) - earned[tried]).square().mean()
            self.optimizers[0].zero_grad()
            loss.backward()
            self.optimizers[0].step()
            done += NUM_ENVS
            advance(NUM_ENVS)
        return done
