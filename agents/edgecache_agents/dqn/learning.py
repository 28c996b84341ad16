"""Deep Q-learning, after Mnih et al., "Human-level control through deep reinforcement learning".

Each copy is a small problem of its own: its state is that file's features, its action is to keep or drop, and its
reward is what the copy earned. Only room ties the copies of a cell together. So the next state's value counts keeping
at the *price of room*: the worth of the best file that the cell had to leave out.
"""

from collections.abc import Callable, Sequence
from copy import deepcopy
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from edgecache_agents.dqn.player import DROP, KEEP, QNetwork, cell_players, sizes_in, states_of
from edgecache_agents.learner import BYTES_PER_REQUEST, Learner, descend, linear_decay, set_learning_rate
from edgecache_agents.mappo.cell_envs import CellEnvs
from edgecache_agents.mappo.player import in_action_range
from edgecache_agents.networks import seeded_torch
from edgecache_agents.off_policy import ReplayBuffer, follow
from edgecache_env.loading.setup import Setup
from edgecache_env.support.arrays import IntArray

SETTINGS: dict[str, Any] = {
    "learning_rate": 6e-3,
    "gamma": {"instant": 0.8, "queued": 0.6},  # by the kind of `fetching`
    "epsilon": 0.03,  # the chance of a random action for each copy at first. It falls like the learning rate.
    "target_rate": 0.1,
    "batch_size": 256,
    "buffer_size": 400_000,
}
_NUM_ENVS = 2  # of each scenario
_STORED_COPIES = 48  # of a cell's shortlist in each slot, so that a large cache does not flood the buffer
_VARIED = files("edgecache_agents") / "scenarios"


class _Choice(NamedTuple):
    """What the network makes of a slot. Each tensor has a row for each cell of each env.

    Attributes:
        states: of the shortlisted files, [rows, listed, inputs].
        worth: their `worth_of_room`, [rows, listed].
        price: of room, [rows, 1].
    """

    states: Tensor
    worth: Tensor
    price: Tensor


class DQNLearner(Learner):
    """Trains `dqn`. It plays a slot of each scenario in turn, and learns from one minibatch after each.

    Args:
        cell: the one cell from whose transitions it learns, or None for all. Any cells that share users with it play
            by its network too.
    """

    steps = 40_000
    depends_on_catalog = False
    scenario_mix = (
        "EdgeCache-v0",
        "EdgeCache-Streets-v0",
        "EdgeCache-Video-v0",
        str(_VARIED / "cells.toml"),
        "EdgeCache-Single-v0",
    )

    def __init__(self, setups: Sequence[Setup], seed: int, device: str, cell: int | None = None) -> None:
        self.settings = SETTINGS
        self._device = device
        self._rng = np.random.default_rng(seed)
        self._envs_by_scenario = [CellEnvs(setup, _NUM_ENVS, self._rng, for_cell=cell) for setup in setups]
        self._coming: dict[int, _Choice] = {}  # for the coming slot, by the scenario's place
        self._buffer = ReplayBuffer(SETTINGS["buffer_size"])
        self._diagnostics: dict[str, float] = {}

        with seeded_torch(seed):
            self._network = QNetwork().to(device)
        self._target = deepcopy(self._network)
        self.network = self._network
        self.all_networks = nn.ModuleDict({"network": self._network, "target": self._target})
        self._requests_seen = torch.tensor(0)
        self.all_networks.register_buffer("requests_seen", self._requests_seen)  # so that a checkpoint holds it
        self._optimizer = torch.optim.Adam(self._network.parameters())
        self.optimizers = [self._optimizer]

    policy = staticmethod(cell_players)

    def learn(self, done: int, until: int, total: int, advance: Callable[[int], None]) -> int:
        while done < until:
            set_learning_rate(self._optimizer, SETTINGS["learning_rate"], done, total)
            turn = done // _NUM_ENVS % len(self._envs_by_scenario)
            self._play_slot(turn, epsilon=SETTINGS["epsilon"] * linear_decay(done, total))
            if len(self._buffer) >= SETTINGS["batch_size"]:
                self._update()
            done += _NUM_ENVS
            advance(_NUM_ENVS)
        return done

    def diagnostics(self) -> dict[str, float]:
        return self._diagnostics

    def bytes_sent(self) -> int:
        return BYTES_PER_REQUEST * int(self._requests_seen)

    @torch.no_grad()
    def _play_slot(self, turn: int, epsilon: float) -> None:
        """Play one slot of a scenario, and store its transitions."""
        envs = self._envs_by_scenario[turn]
        if not envs.slots_left:
            envs.reset()
            self._coming[turn] = self._choice(envs)
        choice = self._coming[turn]
        shortlist = envs.known.shortlist

        scores = in_action_range(choice.worth.cpu().numpy())
        draw = self._rng.random(scores.shape)
        scores[draw < epsilon] = 1  # Half of the random actions keep, and half drop.
        scores[draw < epsilon / 2] = -1
        rewards = envs.step(scores)
        self._requests_seen += envs.own_requests

        self._coming[turn] = self._choice(envs)
        listed = self._some_places(shortlist.shape)[envs.own_rows]
        rows = envs.own_rows[:, None]
        stored_files = shortlist[rows, listed]
        next_features = envs.known.features[rows, :, stored_files]
        next_states = states_of(envs.scenario, next_features, envs.capacity_files[envs.own_rows])
        transitions = {
            "state": choice.states[rows, listed],
            "action": self._tensor(np.where(envs.wanted[rows, stored_files], KEEP, DROP)),
            "reward": self._tensor(rewards[rows, stored_files]),
            "next_state": self._tensor(next_states),
            "next_price": self._coming[turn].price[envs.own_rows].expand(listed.shape),
            "gamma": self._tensor(np.full(listed.shape, SETTINGS["gamma"][envs.scenario.fetching], np.float32)),
        }
        # A number that a rolling catalog has passed on has no next state.
        is_same_file = self._tensor(~envs.file_is_new[rows, stored_files])
        self._buffer.add({name: values[is_same_file] for name, values in transitions.items()})

    def _choice(self, envs: CellEnvs) -> _Choice:
        states = self._tensor(states_of(envs.scenario, envs.known.of_shortlist(), envs.capacity_files))
        worth = self._network.worth_of_room(states)
        best_first, order = worth.sort(dim=1, descending=True)
        is_left_out = sizes_in(states).gather(1, order).cumsum(dim=1) > self._tensor(envs.capacity_files) + 1e-3
        price = torch.where(is_left_out, best_first, 0.0).amax(dim=1, keepdim=True).clamp(min=0)
        return _Choice(states, worth, price)

    def _some_places(self, shape: tuple[int, ...]) -> IntArray:
        """At most `_STORED_COPIES` random places on each row's shortlist."""
        return np.argsort(self._rng.random(shape), axis=1)[:, :_STORED_COPIES]

    def _update(self) -> None:
        """One gradient step. As in double DQN, the network picks the next action, and the target network values it."""
        batch = self._buffer.sample(SETTINGS["batch_size"], self._rng)
        with torch.no_grad():
            next_state = batch["next_state"]
            keeps_next = self._network.worth_of_room(next_state) > batch["next_price"]
            next_values = self._target(next_state)
            keeping = next_values[:, KEEP] - batch["next_price"] * sizes_in(next_state)
            target = batch["reward"] + batch["gamma"] * torch.where(keeps_next, keeping, next_values[:, DROP])
        value = self._network(batch["state"]).gather(1, batch["action"][:, None])[:, 0]
        # Not Huber's loss: hits are rare, and it would take their mean for less than it is.
        loss = (value - target).square().mean()
        descend(self._optimizer, loss)
        follow(self._target, self._network, SETTINGS["target_rate"])
        self._diagnostics = {"train/loss": loss.item()}

    def _tensor(self, array: Any) -> Tensor:
        return torch.from_numpy(array).to(self._device)
