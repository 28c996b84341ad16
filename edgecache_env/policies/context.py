"""Where a policy sits: the little that it is told of an environment."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import takewhile
from typing import Any

import gymnasium as gym

from edgecache_env.env import scenario_of
from edgecache_env.scenario.settings import Scenario
from edgecache_env.scenario.validation import drawn
from edgecache_env.wrappers.local import LocalViews


@dataclass(frozen=True)
class PolicyContext:
    """Adapters read it when a policy is made, and keep none of it but `masks`.

    Attributes:
        wrappers: those between the environment and the policy, innermost first.
        bare: whether the spaces are still those of the whole environment.
        masks: the environment's `action_masks`, if it has them.
        vec_env: the Stable-Baselines3 `VecEnv` that the user gave, whose preprocessing a model needs.
    """

    scenario: Scenario
    observation_space: gym.Space[Any]
    action_space: gym.Space[Any]
    wrappers: tuple[Any, ...] = ()
    bare: bool = False
    masks: Callable[[], Any] | None = None
    vec_env: Any = None

    @classmethod
    def at(cls, env: Any, vec_env: Any = None, seed: int | None = None) -> "PolicyContext":
        """Varied settings have their values in the episode of `seed`, or else in the one under way."""
        scenario = scenario_of(env)
        scenario = getattr(layers(env)[0], "episode_scenario", scenario) if seed is None else drawn(scenario, seed)
        masks = next((each.action_masks for each in reversed(layers(env)) if hasattr(each, "action_masks")), None)
        spaces = env.observation_space, env.action_space
        return cls(scenario, *spaces, tuple(layers(env)[1:]), keeps_spaces(env), masks, vec_env)

    def of_one_cell(self) -> "PolicyContext":
        views = LocalViews(self.scenario)
        return PolicyContext(self.scenario, views.observation_space, views.action_space)


def layers(env: Any) -> list[Any]:
    """An environment and each wrapper around it, innermost first."""
    found = [env]
    while (inner := vars(found[0]).get("env")) is not None:
        found.insert(0, inner)
    return found


def keeps_spaces(env: Any) -> bool:
    core = getattr(env, "unwrapped", env)
    return bool((env.observation_space, env.action_space) == (core.observation_space, core.action_space))


def beneath_reshaping(env: Any) -> Any:
    """The outermost layer up to which no wrapper changes the spaces."""
    return list(takewhile(keeps_spaces, layers(env)))[-1]
