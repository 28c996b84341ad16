"""Where among a user's wrappers a policy plays, if it was written for the environment's own spaces.

Our baselines and agents are such policies. They must meet the same problem as the user's own policy does. So they play
through every wrapper that may change the problem, go beneath only neutral ones, and are refused where neither can be.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np

from edgecache_env.errors import EdgeCacheError
from edgecache_env.policies.context import layers
from edgecache_env.policies.neutral_wrappers import is_neutral
from edgecache_env.policies.protocol import Policy
from edgecache_env.policies.sb3.known_wrappers import class_name
from edgecache_env.policies.sb3.model import ModelPolicy
from edgecache_env.support.arrays import Array, Observation

# Policies do without these where a scenario has none, so one that is lost would go unnoticed.
_OPTIONAL_ENTRIES = {"file_is_new", "file_known", "user_present"}


def layer_to_play(env: gym.Env[Any, Any]) -> gym.Env[Any, Any]:
    """`env` without the neutral wrappers at its outside, from the first of them that changes the spaces."""
    remaining = layers(env)
    outside: list[Any] = []  # the neutral wrappers around all others, innermost first
    while len(remaining) > 1 and is_neutral(remaining[-1]):
        outside.insert(0, remaining.pop())

    played: gym.Env[Any, Any] = remaining[-1]
    for wrapper in outside:
        if Spaces.of(wrapper) != Spaces.of(played):
            break
        played = wrapper
    return played


def names_not_neutral(wrappers: Sequence[Any]) -> list[str]:
    """The class names of those wrappers that may change the problem."""
    return [class_name(wrapper) for wrapper in wrappers if not is_neutral(wrapper)]


def cannot_play_through(names: Sequence[str], reason: str, way_on: str | None = None) -> EdgeCacheError:
    """The refusal of a policy that can play neither through the wrappers of these names nor beneath them."""
    way_on = way_on or (
        "wrap the single environment itself, inside any wrapper for a learner, and keep its action space and its "
        "observation's entries (you may add more)"
    )
    listed = ", ".join(names)
    return EdgeCacheError(
        f"This policy cannot play through {listed}, since {reason}. Beneath, it might meet another problem than your "
        f"own policy does. If {listed} only helps a learner, score this policy on the id, or on the environment "
        f"without it. If it changes the problem, {way_on}."
    )


@dataclass(frozen=True)
class Spaces:
    """The observation space and the action space of an environment, or of one of its cells."""

    observations: Any
    actions: Any

    @classmethod
    def of(cls, source: Any) -> "Spaces":
        """Those of a Gymnasium environment or of a `PolicyContext`."""
        return cls(observations=source.observation_space, actions=source.action_space)


def only_adds_entries(env: gym.Env[Any, Any]) -> bool:
    """Whether the wrappers add entries to the observation, and otherwise leave the spaces as they are."""
    own = Spaces.of(env.unwrapped)
    shown = Spaces.of(env)
    if shown == own or shown.actions != own.actions or not isinstance(shown.observations, gym.spaces.Dict):
        return False
    return not _lost_entries(own, shown)


def _lost_entries(own: Spaces, shown: Spaces) -> set[str]:
    """The entries that are gone, or that have another space and so perhaps another meaning."""
    return {name for name, space in own.observations.items() if shown.observations.spaces.get(name) != space}


def through_wrappers(policy: Policy, own: Spaces, shown: Spaces, wrappers: Sequence[Any]) -> Policy:
    """The policy, fit to play through wrappers. It is refused if they do not leave it what it needs.

    Args:
        own: the spaces that the policy was written for.
        shown: those of the outermost wrapper.
    """
    if shown == own:
        return policy
    names = names_not_neutral(wrappers)
    if shown.actions != own.actions:
        raise cannot_play_through(names, reason="the action space is no longer the environment's own")
    if not isinstance(shown.observations, gym.spaces.Dict):
        raise cannot_play_through(names, reason="the observation is no longer a dict")
    lost = _lost_entries(own, shown)
    lost_unnoticed = sorted(lost & _OPTIONAL_ENTRIES)
    if lost_unnoticed:
        raise cannot_play_through(names, reason=f"the entry {lost_unnoticed[0]!r} is gone or has another space")
    hidden = lost
    if isinstance(policy, ModelPolicy):  # Stable-Baselines3 fails on an entry that the model does not know.
        hidden = lost | (set(shown.observations) - set(own.observations))
    return _WithChangedEntries(policy, hidden=hidden, wrapper_names=names)


@dataclass
class _WithChangedEntries:
    """A policy whose observation has gained or lost entries. It plays, unless it reads one that is lost.

    Attributes:
        hidden: the entries that it is not given.
    """

    policy: Policy
    hidden: set[str]
    wrapper_names: list[str]

    @property
    def solver_gap(self) -> float | None:
        return getattr(self.policy, "solver_gap", None)

    def reset(self, seed: int | None = None) -> None:
        self.policy.reset(seed)

    def act(self, observation: Observation) -> Array:
        # An added entry may be a plain number, and a policy may treat all entries alike, as arrays.
        entries = {name: np.asarray(entry) for name, entry in observation.items() if name not in self.hidden}
        try:
            return self.policy.act(entries)
        except KeyError as error:
            if not self.hidden.intersection(error.args):
                raise
            reason = f"it reads the entry {error}, which is gone or has another space"
            raise cannot_play_through(self.wrapper_names, reason=reason) from None
