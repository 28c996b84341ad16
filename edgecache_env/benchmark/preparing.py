"""Getting ready to score: from the policy and the environment as the user gives them, to two that fit each other."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import gymnasium as gym

from edgecache_env.env import EdgeCacheEnv, scenario_of
from edgecache_env.errors import EdgeCacheError
from edgecache_env.loading.setup import Setup
from edgecache_env.loading.sources import ScenarioSource, load_setup
from edgecache_env.policies.context import PolicyContext, layers, people_in, wrappers_of
from edgecache_env.policies.making import build, cell_policies_for, policy_for
from edgecache_env.policies.names import PolicyName, find_factory, is_per_cell_name
from edgecache_env.policies.per_cell import CellPolicies
from edgecache_env.policies.protocol import Policy, plays_unwrapped
from edgecache_env.policies.same_problem import check_same_problem, with_problem_of
from edgecache_env.policies.sb3.known_wrappers import is_vec_env
from edgecache_env.policies.sb3.model import Model
from edgecache_env.policies.sb3.training import TrainingWrappers
from edgecache_env.policies.through_wrappers import (
    Spaces,
    cannot_play_through,
    layer_to_play,
    names_not_neutral,
    only_adds_entries,
    through_wrappers,
)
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
    a policy that `plays_unwrapped` loses those that only suit a learner.
    """
    vec_env = None
    if is_vec_env(env):
        vec_env = env
        env = _new_env_like(vec_env)  # The VecEnv is left as it is: training may go on in it.

    # Only once it is built can we see whether it is a model. A per-cell policy is built later, once for each cell.
    if not (per_cell or is_per_cell_name(policy)):
        if not _needs_whole_observation(policy):
            policy = build(policy, PolicyContext.from_env(env, seed=seed), options)
            options = {}
        if _needs_whole_observation(policy):  # It may say so only now that it is built.
            return _prepare_for_own_spaces(policy, env, vec_env, options, seed)
    if isinstance(policy, Model):
        return _prepare_model(policy, env, vec_env, seed)

    is_team = per_cell or is_per_cell_name(policy) or isinstance(policy, Mapping)
    if is_team and vec_env is not None:
        env = with_problem_of(vec_env, bare_env=env)
    context = PolicyContext.from_env(env, vec_env=vec_env, seed=seed)
    if is_team and only_adds_entries(env):  # The cells' views are made of the other entries.
        context = _with_original_spaces(context)
    return policy_for(policy, context, options, per_cell=per_cell), env


def _prepare_model(model: Model, env: Any, vec_env: Any, seed: int) -> tuple[Policy, Any]:
    """`prepare_single` for a model. It plays through a wrapper that adds entries, even if it was trained without."""
    given = TrainingWrappers.of(vec_env)
    env = given.rewrap(env)
    env = TrainingWrappers.of(getattr(model.model, "env", None)).rewrap(env)
    context = PolicyContext.from_env(env, vec_env=vec_env, seed=seed)
    if only_adds_entries(env) and not model.fits(context):
        prepared = _for_original_spaces(model, context, options={})
    else:
        prepared = policy_for(model, context, options={})
    if vec_env is not None:
        check_same_problem(vec_env, env, normalizer=given.normalizer)
    return prepared, env


def _prepare_for_own_spaces(
    policy: Any, env: Any, vec_env: Any, options: Mapping[str, Any], seed: int
) -> tuple[Policy, Any]:
    """`prepare_single` for a policy that `plays_unwrapped`. It meets every wrapper that may change the problem."""
    if vec_env is not None:
        env = with_problem_of(vec_env, bare_env=env)
    env = layer_to_play(env)
    return _for_original_spaces(policy, PolicyContext.from_env(env, seed=seed), options), env


def _for_original_spaces(policy: Any, context: PolicyContext, options: Mapping[str, Any]) -> Policy:
    """The policy, made for the unwrapped environment's spaces, and fit to play through the context's wrappers."""
    original = _with_original_spaces(context)
    return through_wrappers(
        policy_for(policy, original, options),
        own=Spaces.of(original),
        shown=Spaces.of(context),
        wrappers=context.wrappers,
    )


def _with_original_spaces(context: PolicyContext) -> PolicyContext:
    core = context.env.unwrapped
    return replace(
        context, observation_space=core.observation_space, action_space=core.action_space, has_original_spaces=True
    )


def _new_env_like(vec_env: Any) -> EdgeCacheEnv:
    """An unwrapped environment with the scenario and the data of a `VecEnv`'s first env."""
    try:
        setups = vec_env.get_attr("setup", 0)
        return EdgeCacheEnv(setups[0])
    except (AttributeError, EOFError, OSError):
        raise EdgeCacheError("This VecEnv leads to no EdgeCache environment; pass an id or parallel_env.") from None


def _prepare_parallel(policy: Any, env: Any, options: Mapping[str, Any], seed: int) -> tuple[Policy, Any]:
    """`prepare` for a PettingZoo environment.

    A policy that needs the whole observation plays the single environment inside it, if all wrappers are neutral.
    """
    scenario = drawn(scenario_of(env), seed)
    if hasattr(env, "agent_iter"):
        raise EdgeCacheError("Pass the parallel environment, not its turn-by-turn form.")
    contexts = {
        agent: PolicyContext(
            scenario,
            observation_space=env.observation_space(agent),
            action_space=env.action_space(agent),
            wrappers=wrappers_of(env),
            env=env,
            people=people_in(env),
        )
        for agent in env.possible_agents
    }
    if not _needs_whole_observation(policy):
        return cell_policies_for(policy, contexts, options), env
    if not names_not_neutral(layers(env)):
        return prepare_single(policy, env.unwrapped.core, options, seed)
    return _team_through_wrappers(policy, env, contexts, options, seed), env


def _team_through_wrappers(
    policy: Any, env: Any, contexts: Mapping[str, PolicyContext], options: Mapping[str, Any], seed: int
) -> Policy:
    """A policy that `plays_unwrapped`, fit to play through PettingZoo wrappers. Only a team of per-cell ones can."""
    whole = PolicyContext.from_env(env.unwrapped.core, seed=seed)
    built = build(policy, whole, options)
    if not isinstance(built, Mapping):
        raise cannot_play_through(
            names_not_neutral(layers(env)),
            reason="it needs the whole observation, and not each cell's",
            way_on="make the same change in a Gymnasium wrapper of the single environment, and pass that",
        )
    one_cell = whole.for_one_cell()
    team = cell_policies_for(built, contexts, options={})
    policies = {
        agent: through_wrappers(
            team.policies[agent],
            own=Spaces.of(one_cell),
            shown=Spaces.of(context),
            wrappers=layers(env),
        )
        for agent, context in contexts.items()
    }
    return CellPolicies(policies)


def _needs_whole_observation(policy: Any) -> bool:
    """`plays_unwrapped`, for a policy that may still be a name."""
    if isinstance(policy, str | os.PathLike):
        name = PolicyName.parse(os.fspath(policy))
        return not name.per_cell and plays_unwrapped(find_factory(name.base))
    return plays_unwrapped(policy)
