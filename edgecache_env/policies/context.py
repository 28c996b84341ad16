"""The little that is known of an environment when a policy is made for it, and helpers that look through wrappers."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import takewhile
from typing import Any

import gymnasium as gym

from edgecache_env.env import scenario_of
from edgecache_env.loading.people import People
from edgecache_env.loading.setup import Setup
from edgecache_env.scenario.settings import Scenario
from edgecache_env.scenario.validation import drawn
from edgecache_env.wrappers.local import LocalViews


@dataclass(frozen=True)
class PolicyContext:
    """What is known of an environment when a policy is made for it: its scenario, its spaces and its wrappers.

    It is read only while the policy is made. Its wrappers lead to the environment, and so to the coming requests, so
    the policy keeps no reference to them but `masks`.

    Attributes:
        observation_space: that of the outermost wrapper, which is what the policy will be given.
        action_space: likewise.
        wrappers: those between the environment and the policy, innermost first.
        has_original_spaces: whether the spaces are still those of the whole, unwrapped environment.
        masks: the environment's method `action_masks`, if it has one.
        vec_env: the Stable-Baselines3 `VecEnv` that the user gave, whose preprocessing a model needs.
        people: with `demand="histories"`, the trace's. A policy is handed only the training people's requests.
        env: the environment itself, which is left out when a policy that refers to it is copied.
    """

    scenario: Scenario
    observation_space: gym.Space[Any]
    action_space: gym.Space[Any]
    wrappers: tuple[Any, ...] = ()
    has_original_spaces: bool = False
    masks: Callable[[], Any] | None = None
    vec_env: Any = None
    env: Any = None
    people: People | None = None

    @classmethod
    def from_env(cls, env: Any, *, vec_env: Any = None, seed: int | None = None) -> "PolicyContext":
        """The context of a policy that is to play `env`.

        Settings that vary have their values in the episode of `seed`, or else in the episode under way.
        """
        scenario = scenario_of(env)
        if seed is None:
            core = layers(env)[0]
            scenario = getattr(core, "episode_scenario", scenario)
        else:
            scenario = drawn(scenario, seed)
        return cls(
            scenario=scenario,
            observation_space=env.observation_space,
            action_space=env.action_space,
            wrappers=wrappers_of(env),
            has_original_spaces=_has_original_spaces(env),
            masks=_outermost_action_masks(env),
            vec_env=vec_env,
            env=env,
            people=people_in(env),
        )

    def for_one_cell(self, raw_requests: bool = False) -> "PolicyContext":
        """The context of a per-cell policy in the same scenario."""
        views = LocalViews(self.scenario, raw_requests=raw_requests)
        return PolicyContext(
            self.scenario,
            observation_space=views.observation_space,
            action_space=views.action_space,
            env=self.env,
            people=self.people,
        )


def people_in(env: Any) -> People | None:
    """The people that a single, batched or multi-agent environment replays, if its demand is `histories`."""
    if not scenario_of(env).has_histories:
        return None
    core = getattr(env, "unwrapped", env)
    core = getattr(core, "core", core)  # PettingZoo's environment holds a single one.
    setup: Setup = core.get_attr("setup")[0] if hasattr(core, "get_attr") else core.setup
    return setup.people


def layers(env: Any) -> list[Any]:
    """An environment and each wrapper around it, innermost first."""
    found = [env]
    while vars(env).get("env") is not None:
        env = vars(env)["env"]
        found.insert(0, env)
    return found


def wrappers_of(env: Any) -> tuple[Any, ...]:
    """The wrappers around an environment, innermost first."""
    _core, *wrappers = layers(env)
    return tuple(wrappers)


def beneath_reshaping(env: Any) -> Any:
    """The environment without its innermost wrapper that changes the spaces, and without all around that one."""
    unchanged = list(takewhile(_has_original_spaces, layers(env)))
    return unchanged[-1]


def _has_original_spaces(env: Any) -> bool:
    core = getattr(env, "unwrapped", env)
    # Tuples compare by identity first, which spares comparing the bounds of a space that was only passed on.
    return bool((env.observation_space, env.action_space) == (core.observation_space, core.action_space))


def _outermost_action_masks(env: Any) -> Callable[[], Any] | None:
    return next((layer.action_masks for layer in reversed(layers(env)) if hasattr(layer, "action_masks")), None)
