"""The actor and the critic, and the policy that they make."""

import math

import torch
from torch import Tensor, nn

from edgecache_agents.learner import tensors_under
from edgecache_agents.networks import frozen, perceptron
from edgecache_agents.wolpertinger.cache import WINDOWS, WindowedCache
from edgecache_agents.wolpertinger.scope import require_playable, room_in_files
from edgecache_env import EdgeCacheError, Scenario
from edgecache_env.support.arrays import Array, Observation

_HIDDEN_UNITS = 64


class ActorCritic(nn.Module):
    """The networks for a cache with `room` files. States are [states, room + 1, windows].

    The actor gives a *proto-action*, a real number between 0 and `room`. The critic picks among the actions nearest
    to it, as in Dulac-Arnold et al., "Deep Reinforcement Learning in Large Discrete Action Spaces".

    Args:
        neighbor_share: the share of the actions among which the critic picks.
        sorts_files: as for `WindowedCache`. Both are stored with the weights.
    """

    neighbors: Tensor
    sorts_files: Tensor

    def __init__(self, room: int, neighbor_share: float = 0.1, sorts_files: bool = True) -> None:
        super().__init__()
        self.room = room
        self.register_buffer("neighbors", torch.tensor(math.ceil(neighbor_share * (room + 1))))
        self.register_buffer("sorts_files", torch.tensor(sorts_files))
        inputs = (room + 1) * len(WINDOWS)
        self.actor = perceptron(inputs, _HIDDEN_UNITS, _HIDDEN_UNITS, 1)
        # The critic's first layer is in two parts, so that the state's is worked out once for all actions.
        self.critic = nn.ModuleDict(
            {
                "state": nn.Linear(inputs, _HIDDEN_UNITS),
                "action": nn.Linear(1 + len(WINDOWS), _HIDDEN_UNITS, bias=False),
                "rest": perceptron(_HIDDEN_UNITS, _HIDDEN_UNITS, 1),
            }
        )

    def proto_action(self, states: Tensor) -> Tensor:
        """The actor's number for each state, [states]."""
        proto: Tensor = self.room * self.actor(states.flatten(1))[:, 0].sigmoid()
        return proto

    def value(self, states: Tensor, actions: Tensor) -> Tensor:
        """The critic's value of some actions in each state, [states, actions].

        It is shown the row of the file that would go. Between two whole actions that row is blended, so that the
        actor gets a gradient.
        """
        actions = actions.to(states.dtype)
        below = actions.detach().floor().clamp(max=self.room - 1).long()
        each_state = torch.arange(len(states))[:, None]
        evicted = states[each_state, below].lerp(states[each_state, below + 1], (actions - below)[..., None])
        of_action = self.critic["action"](torch.cat([actions[..., None] / self.room, evicted], dim=-1))
        of_state = self.critic["state"](states.flatten(1))[:, None]
        value: Tensor = self.critic["rest"]((of_state + of_action).relu())[..., 0]
        return value

    def choose(self, states: Tensor) -> Tensor:
        """The critic's choice among the actions nearest to the actor's number, [states]."""
        count = int(self.neighbors)
        first = (self.proto_action(states) - (count - 1) / 2).round().clamp(0, self.room + 1 - count).long()
        nearest = first[:, None] + torch.arange(count, device=first.device)
        return first + self.value(states, nearest).argmax(dim=1)


class WolpertingerPlayer:
    """The trained agent. `weights` has an `ActorCritic` for each size of cache that it was trained on."""

    def __init__(self, scenario: Scenario, weights: dict[str, Tensor]) -> None:
        require_playable(scenario)
        room = room_in_files(scenario)
        rooms = sorted({int(name.partition(".")[0]) for name in weights})
        if room not in rooms:
            raise EdgeCacheError(
                f"These wolpertinger weights are for room for {' or '.join(map(str, rooms))} files, not {room}. "
                "Train it on this scenario."
            )
        self._network = frozen(lambda: ActorCritic(room), tensors_under(f"{room}.", weights))
        self._scenario = scenario
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        self._cache = WindowedCache(self._scenario, sorts_files=bool(self._network.sorts_files))

    def act(self, observation: Observation) -> Array:
        state = self._cache.observe(observation)
        action = None if state is None else int(self._network.choose(torch.from_numpy(state).double()[None]))
        return self._cache.scores(action)
