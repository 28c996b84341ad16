"""From a policy and whatever kind of environment the user has, to the two things that play each other."""

import os
from collections.abc import Mapping
from typing import Any

import gymnasium as gym

from edgecache_env.env import EdgeCacheEnv, scenario_of
from edgecache_env.errors import EdgeCacheError
from edgecache_env.loading.setup import Setup
from edgecache_env.loading.sources import ScenarioSource, load_setup
from edgecache_env.policies.making import agents_for, built, policy_for
from edgecache_env.policies.names import PolicyName, find_factory
from edgecache_env.policies.protocol import Policy, plays_unwrapped
from edgecache_env.policies.sb3.model import Model
from edgecache_env.policies.sb3.training import Training, is_vec_env
from edgecache_env.policies.context import PolicyContext, beneath_reshaping, layers
from edgecache_env.scenario.validation import drawn


def env_for(policy: Any, source: ScenarioSource, /, **settings: Any) -> EdgeCacheEnv:
    """The environment on which a policy is scored: `NAME@oracle` has popularity revealed.

    With `trace_split="auto"` it plays the test part, unless the source is a `Setup`, as in tuning and training.
    """
    if isinstance(policy, str | os.PathLike) and PolicyName.parse(os.fspath(policy)).oracle:
        settings["reveal_popularity"] = True
    render_mode = settings.pop("render_mode", None)
    setup = load_setup(source, **settings)
    return EdgeCacheEnv(setup if isinstance(source, Setup) else setup.for_scoring(), render_mode=render_mode)


def prepare(
    policy: Any, env: Any, options: Mapping[str, Any], settings: Mapping[str, Any], seed: int
) -> tuple[Policy, Any]:
    """The policy, made for the episode of `seed`, and the environment that it plays."""
    if isinstance(env, gym.vector.VectorEnv):
        raise EdgeCacheError(
            "A policy is scored on one environment at a time. Pass the id, or one environment with the same "
            "wrappers, such as envs.envs[0] of a SyncVectorEnv."
        )
    if not (hasattr(env, "step") and hasattr(env, "reset")):
        env = env_for(policy, env, **settings)
    elif settings:
        raise EdgeCacheError("Settings cannot change an environment that is already made; pass its id instead.")
    if isinstance(env, gym.Env) or is_vec_env(env):
        return prepare_single(policy, env, options, seed)
    scenario = drawn(scenario_of(env), seed)
    if hasattr(env, "agent_iter"):
        raise EdgeCacheError("Pass the parallel environment, not its turn-by-turn form.")
    if _is_ours(policy):
        return prepare_single(policy, env.unwrapped.core, options, seed)
    wrappers = tuple(layers(env)[1:])
    contexts = {a: PolicyContext(scenario, env.observation_space(a), env.action_space(a), wrappers) for a in env.possible_agents}
    return agents_for(policy, contexts, options), env


def prepare_single(
    policy: Any, env: Any, options: Mapping[str, Any], seed: int, per_cell: bool = False
) -> tuple[Policy, Any]:
    """The same for one Gymnasium environment, or a Stable-Baselines3 `VecEnv`."""
    vec_env = env if is_vec_env(env) else None
    if vec_env is not None:  # It is left as it is: training may go on in it.
        try:
            env = EdgeCacheEnv(vec_env.get_attr("setup", 0)[0])
        except (AttributeError, EOFError, OSError):
            raise EdgeCacheError("This VecEnv leads to no EdgeCache environment; pass an id or parallel_env.") from None
    if not (per_cell or (isinstance(policy, str) and PolicyName.parse(policy).per_cell)):
        policy, options = built(policy, PolicyContext.at(env, seed=seed), options), {}
    if isinstance(policy, Model):
        for trained_in in (vec_env, getattr(policy.model, "env", None)):
            env = Training.of(trained_in).rewrapped(env)
    made = policy_for(policy, PolicyContext.at(env, vec_env, seed), options, per_cell)
    return made, beneath_reshaping(env) if plays_unwrapped(made) else env


def _is_ours(policy: Any) -> bool:
    if isinstance(policy, str | os.PathLike):
        name = PolicyName.parse(os.fspath(policy))
        return not name.per_cell and plays_unwrapped(find_factory(name.base))
    return plays_unwrapped(policy)
