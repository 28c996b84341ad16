"""The trained network as a policy: it gives a law for each user to the fetch-aware planner."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from edgecache_agents.networks import frozen
from edgecache_agents.sequence_net.network import Memory, SequenceNet
from edgecache_baselines import FetchAwareGreedy
from edgecache_env import Scenario, Snapshot
from edgecache_env.planning import RequestLaw
from edgecache_env.support.arrays import FloatArray, IntArray


class Reader:
    """One network, following every user's present person."""

    def __init__(self, network: SequenceNet, users: int) -> None:
        self._network = network
        self._memory = network.empty_memory(users)
        self._states = torch.zeros_like(self._memory.hidden)
        self._has_seen = torch.zeros(users, network.files + 1, dtype=torch.bool)
        self.begin(np.arange(users))

    def begin(self, users: IntArray) -> None:
        """Forget what these users have asked for: they are other people now."""
        rows = torch.from_numpy(users)
        for part in self._memory:
            part[rows] = 0
        self._has_seen[rows] = False
        self._read(rows, tokens=torch.full_like(rows, self._network.files + 1))

    def add(self, users: IntArray, files: IntArray) -> None:
        """Take in one request of each of these users. File −1 is outside the catalog."""
        in_catalog = files >= 0
        self._has_seen[torch.from_numpy(users[in_catalog]), torch.from_numpy(files[in_catalog])] = True
        tokens = np.where(in_catalog, files, self._network.files)
        self._read(torch.from_numpy(users), torch.from_numpy(tokens))

    def _read(self, rows: Tensor, tokens: Tensor) -> None:
        if len(rows) == 0:
            return
        states, memory = self._network.read(tokens[:, None], Memory._make(part[rows] for part in self._memory))
        self._states[rows] = states[:, 0]
        for part, new_part in zip(self._memory, memory, strict=True):
            part[rows] = new_part

    def chances(self) -> FloatArray:
        """The chance that each user asks for each file next, [users, files]."""
        chances = self._network(self._states, self._has_seen).softmax(dim=1)[:, :-1]
        return np.asarray(chances.float().numpy())  # Rounded, they are the same on any machine.


class SequencePredictor:
    """The planner's predictor. With a network for each cell, a user's law comes from that of the user's home."""

    informed = True

    def __init__(self, networks: Sequence[SequenceNet], users: int) -> None:
        self._readers = [Reader(network, users) for network in networks]

    def update(self, snapshot: Snapshot) -> None:
        requests = snapshot.requests
        for reader in self._readers:
            reader.add(requests.user, requests.files[:, 0])
            reader.begin(snapshot.new_users)

    def law(self, snapshot: Snapshot) -> RequestLaw:
        users = np.arange(snapshot.scenario.users)
        by_network = np.stack([reader.chances() for reader in self._readers])
        # No cell serves a user who has no home, so any network will do for one.
        network = np.maximum(snapshot.fastest_cell, 0) if len(self._readers) > 1 else 0
        return RequestLaw(by_network[network, users], row=users, activity=np.ones(len(users)))


class SequenceNetPlayer(FetchAwareGreedy):
    """Fetch-aware greedy on the network's predictions.

    Args:
        weights: the `state_dict` of one network, or of one for each cell.
    """

    def __init__(self, scenario: Scenario, weights: Sequence[dict[str, Tensor]]) -> None:
        self._networks = [frozen(lambda: SequenceNet(scenario.files), tensors) for tensors in weights]
        super().__init__(scenario)

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self.estimator = SequencePredictor(self._networks, self.scenario.users)
