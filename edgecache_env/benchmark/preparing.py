"""Getting ready to score: from the policy and the environment as the user gives them, to two that fit each other."""

import os
from collections.abc import Mapping
from typing import Any

import gymnasium as gym

from edgecache_env.env import EdgeCacheEnv, scenario_of
from edgecache_env.errors import EdgeCacheError
from edgecache_env.loading.setup import Setup
from edgecache_env.loading.sources import ScenarioSource, load_setup
from edgecache_env.policies.context import PolicyContext, beneath_reshaping, wrappers_of
from edgecache_env.policies.making import build, cell_policies_for, policy_for
from edgecache_env.policies.names import PolicyName, find_factory, is_per_cell_name
from edgecache_env.policies.protocol import Policy, plays_unwrapped
from edgecache_env.policies.sb3.known_wrappers import is_vec_env
from edgecache_env.policies.sb3.model import Model
from edgecache_env.policies.sb3.training import TrainingWrappers
from edgecache_env.scenario.validation import drawn


def env_for(policy: Any, source: ScenarioSource, /, **settings: Any) -> EdgeCacheEnv:
    """The environment on which a policy is scored: `NAME@oracle` has popularity revealed.

    With `trace_split="auto"` it plays the test part, unless the source is a `Setup`, as in tuning and training.
    """
    if isinstance(policy, str | os.PathLike) and PolicyName.parse(os.fspath(policy)).oracle:
        settings["reveal_popularity"] = True
    render_mode = settings.pop("render_mode", None)
    setup = load_setup(source, **settings)
    if not isinstance(source, Setup):
        setup = setup.for_scoring()
    return EdgeCacheEnv(setup, render_mode=render_mode)


def prepare(
    policy: Any, env: Any, options: Mapping[str, Any], settings: Mapping[str, Any], seed: int
) -> tuple[Policy, Any]:
    """The policy, made for the episode of `seed`, and the environment that it plays.

    Args:
        policy: as for `make_policy`.
        env: an id or another source of a scenario, a Gymnasium environment, a Stable-Baselines3 `VecEnv`, or a
            PettingZoo parallel environment.
        options: the policy's.
        settings: changes to the scenario, if `env` is yet to be made.
    """
    if isinstance(env, gym.vector.VectorEnv):
        raise EdgeCacheError(
            "A policy is scored on one environment at a time. Pass the id, or one environment with the same "
            "wrappers, such as envs.envs[0] of a SyncVectorEnv."
        )
    is_made = hasattr(env, "step") and hasattr(env, "reset")
    if not is_made:
        env = env_for(policy, env, **settings)
    elif settings:
        raise EdgeCacheError("Settings cannot change an environment that is already made; pass its id instead.")
    if isinstance(env, gym.Env) or is_vec_env(env):
        return prepare_single(policy, env, options, seed)
    return _prepare_parallel(policy, env, options, seed)


def prepare_single(
    policy: Any, env: Any, options: Mapping[str, Any], seed: int, per_cell: bool = False
) -> tuple[Policy, Any]:
    """`prepare` for one Gymnasium environment, or a Stable-Baselines3 `VecEnv`.

    The environment that is returned may differ from the one given. A model may get the wrappers of its training, and
    a policy that `plays_unwrapped` loses those that change the spaces.
    """
    vec_env = None
    if is_vec_env(env):
        vec_env = env
        env = _new_env_like(vec_env)  # The VecEnv is left as it is: training may go on in it.

    # Only once it is built can we see whether it is a model. A per-cell policy is built later, once for each cell.
    if not (per_cell or is_per_cell_name(policy)):
        policy = build(policy, PolicyContext.from_env(env, seed=seed), options)
        options = {}
    if isinstance(policy, Model):
        env = TrainingWrappers.of(vec_env).rewrap(env)
        env = TrainingWrappers.of(getattr(policy.model, "env", None)).rewrap(env)

    context = PolicyContext.from_env(env, vec_env=vec_env, seed=seed)
    prepared = policy_for(policy, context, options, per_cell=per_cell)
    if plays_unwrapped(prepared):
        env = beneath_reshaping(env)
    return prepared, env


def _new_env_like(vec_env: Any) -> EdgeCacheEnv:
    """An unwrapped environment with the scenario and the data of a `VecEnv`'s first env."""
    try:
        setups = vec_env.get_attr("setup", 0)
        return EdgeCacheEnv(setups[0])
    except (AttributeError, EOFError, OSError):
        raise EdgeCacheError("This VecEnv leads to no EdgeCache environment; pass an id or parallel_env.") from None


def _prepare_parallel(policy: Any, env: Any, options: Mapping[str, Any], seed: int) -> tuple[Policy, Any]:
    """`prepare` for a PettingZoo environment. A policy that needs the whole observation plays the one inside it."""
    scenario = drawn(scenario_of(env), seed)
    if hasattr(env, "agent_iter"):
        raise EdgeCacheError("Pass the parallel environment, not its turn-by-turn form.")
    if _needs_whole_observation(policy):
        return prepare_single(policy, env.unwrapped.core, options, seed)
    contexts = {
        agent: PolicyContext(
            scenario,
            observation_space=env.observation_space(agent),
            action_space=env.action_space(agent),
            wrappers=wrappers_of(env),
        )
        for agent in env.possible_agents
    }
    return cell_policies_for(policy, contexts, options), env


def _needs_whole_observation(policy: Any) -> bool:
    """`plays_unwrapped`, for a policy that may still be a name."""
    if isinstance(policy, str | os.PathLike):
        name = PolicyName.parse(os.fspath(policy))
        return not name.per_cell and plays_unwrapped(find_factory(name.base))
    return plays_unwrapped(policy)
