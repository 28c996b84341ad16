"""The training of `wolpertinger`, by DDPG on the choices that the critic made.

A choice's reward is whether the cache that it leaves holds the next request, plus a weight on each of the next 100. So
rewards are worked out when an episode is over.
"""

from collections.abc import Callable, Sequence
from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from edgecache_agents.learner import Learner, descend, linear_decay, set_learning_rate
from edgecache_agents.networks import seeded_torch
from edgecache_agents.off_policy import ReplayBuffer, follow
from edgecache_agents.wolpertinger.cache import NO_FILE, WindowedCache
from edgecache_agents.wolpertinger.network import ActorCritic, WolpertingerPlayer
from edgecache_agents.wolpertinger.scope import require_playable, room_in_files
from edgecache_env import EdgeCacheEnv, Scenario
from edgecache_env.loading.setup import Setup
from edgecache_env.seeds import episode_seed
from edgecache_env.support.arrays import FloatArray, IntArray

SETTINGS: dict[str, Any] = {
    "actor_learning_rate": 3e-4,
    "critic_learning_rate": 2e-3,
    "gamma": 0.9,
    "long_term_weight": 1.0,
    "neighbor_share": 0.3,
    "epsilon": 0.3,  # the chance of a random action at first. It falls like the learning rate.
    "sorts_files": True,
    "relative_reward": True,  # less what admitting nothing would have got
    "target_rate": 0.01,
    "batch_size": 128,
    "choices_per_update": 8,
    "buffer_size": 30_000,
}
_LONG_TERM_REQUESTS = 100


class _Choice(NamedTuple):
    """One choice of an episode.

    Attributes:
        files: each row's file, by a number that no other file of the episode has.
        next_request: the place, among the episode's requests, of the first after the choice.
    """

    state: FloatArray
    action: int
    files: IntArray
    next_request: int


class WolpertingerLearner(Learner):
    """Trains `wolpertinger`, with networks of their own for each size of cache. The scenarios get equal steps."""

    steps = 160_000
    depends_on_catalog = False
    scenario_mix = ("EdgeCache-Single-v0", "EdgeCache-Web-v0")

    def __init__(self, setups: Sequence[Setup], seed: int, device: str) -> None:
        for setup in setups:
            require_playable(setup.scenario)
        self.settings = SETTINGS
        self._device = device
        self._rng = np.random.default_rng(seed)
        self._envs = [EdgeCacheEnv(setup) for setup in setups]
        self._steps_played = [0] * len(setups)
        self._diagnostics: dict[str, float] = {}

        rooms = sorted({room_in_files(setup.scenario) for setup in setups})
        with seeded_torch(seed):
            self._networks = {
                room: ActorCritic(room, SETTINGS["neighbor_share"], SETTINGS["sorts_files"]).to(device)
                for room in rooms
            }
        self._targets = deepcopy(self._networks)
        self._buffers = {room: ReplayBuffer(SETTINGS["buffer_size"]) for room in rooms}
        self.network = nn.ModuleDict({str(room): network for room, network in self._networks.items()})
        self.all_networks = nn.ModuleList([*self._networks.values(), *self._targets.values()])
        networks = self._networks.values()
        self._acting = torch.optim.Adam([weight for network in networks for weight in network.actor.parameters()])
        self._valuing = torch.optim.Adam([weight for network in networks for weight in network.critic.parameters()])
        self.optimizers = [self._acting, self._valuing]

    @staticmethod
    def policy(scenario: Scenario, weights: dict[str, Tensor]) -> WolpertingerPlayer:
        return WolpertingerPlayer(scenario, weights)

    def learn(self, done: int, until: int, total: int, advance: Callable[[int], None]) -> int:
        while done < until:
            set_learning_rate(self._acting, SETTINGS["actor_learning_rate"], done, total)
            set_learning_rate(self._valuing, SETTINGS["critic_learning_rate"], done, total)
            turn = int(np.argmin(self._steps_played))
            env = self._envs[turn]
            room = room_in_files(env.scenario)
            choices, requests = self._play(env, epsilon=SETTINGS["epsilon"] * linear_decay(done, total))
            if len(choices) > 1:
                self._buffers[room].add(self._transitions(choices, requests))
            for _ in range(len(choices) // SETTINGS["choices_per_update"]):
                self._update(room)
            self._steps_played[turn] += env.scenario.slots
            done += env.scenario.slots
            advance(env.scenario.slots)
        return done

    def diagnostics(self) -> dict[str, float]:
        return self._diagnostics

    @torch.no_grad()
    def _play(self, env: EdgeCacheEnv, epsilon: float) -> tuple[list[_Choice], IntArray]:
        """Play an episode. Returns its choices, and the file of each request, numbered as in `_Choice`."""
        scenario = env.scenario
        network = self._networks[room_in_files(scenario)]
        cache = WindowedCache(scenario, SETTINGS["sorts_files"])

        def lasting_number(files: Any) -> Any:
            return files + scenario.files * cache.generation[files]

        choices = []
        requests = []
        observation, _ = env.reset(seed=episode_seed(None, self._rng))
        for _ in range(scenario.slots):
            state = cache.observe(observation)
            if cache.requested != NO_FILE:
                requests.append(lasting_number(cache.requested))
            action = None
            if state is not None:
                if self._rng.random() < epsilon:
                    action = int(self._rng.integers(len(state)))
                else:
                    action = int(network.choose(torch.from_numpy(state).to(self._device)[None]))
                choices.append(_Choice(state, action, lasting_number(cache.rows), next_request=len(requests)))
            observation, *_ = env.step(cache.scores(action))
        return choices, np.array(requests)

    def _transitions(self, choices: list[_Choice], requests: IntArray) -> dict[str, Tensor]:
        """From each choice to the next."""
        states = torch.from_numpy(np.array([choice.state for choice in choices])).to(self._device)
        rewards = [reward_of(choice.files, choice.action, requests[choice.next_request :]) for choice in choices[:-1]]
        return {
            "state": states[:-1],
            "action": torch.tensor([choice.action for choice in choices[:-1]], device=self._device),
            "reward": states.new_tensor(rewards),
            "next_state": states[1:],
        }

    def _update(self, room: int) -> None:
        """One gradient step for the critic, and one for the actor."""
        network = self._networks[room]
        target = self._targets[room]
        batch = self._buffers[room].sample(SETTINGS["batch_size"], self._rng)
        with torch.no_grad():
            next_action = target.choose(batch["next_state"])
            next_value = target.value(batch["next_state"], next_action[:, None])[:, 0]
        value = network.value(batch["state"], batch["action"][:, None])[:, 0]
        critic_loss = (value - batch["reward"] - SETTINGS["gamma"] * next_value).square().mean()
        descend(self._valuing, critic_loss)

        proto_action = network.proto_action(batch["state"])
        actor_loss = -network.value(batch["state"], proto_action[:, None]).mean()
        descend(self._acting, actor_loss)
        follow(target, network, SETTINGS["target_rate"])
        self._diagnostics = {"train/critic_loss": critic_loss.item(), "train/actor_loss": actor_loss.item()}


def reward_of(files: IntArray, action: int, coming_requests: IntArray) -> float:
    """A choice's reward: what the files that stay are worth on the requests that follow it."""
    is_for_file = coming_requests[:_LONG_TERM_REQUESTS, None] == files  # [requests, rows]
    worth = is_for_file[:1].sum(axis=0) + SETTINGS["long_term_weight"] * is_for_file.sum(axis=0)
    if SETTINGS["relative_reward"]:
        return float(worth[0] - worth[action])
    return float(worth.sum() - worth[action])
