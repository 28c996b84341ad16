"""`make_policy`: from whatever the user has to a policy.

It takes two steps. `build` finds a name's factory and calls it, which gives the object that the user means: a policy,
a function, a model, or a dict of them. `_as_policy` then gives that object `reset` and `act`, if it lacks them.
"""

import inspect
import os
from collections.abc import Callable, Mapping
from typing import Any

import gymnasium as gym

from edgecache_env.errors import EdgeCacheError
from edgecache_env.policies.context import PolicyContext, layers
from edgecache_env.policies.copying import deep_copy
from edgecache_env.policies.fitness import mark_training_people, refuse_unfit
from edgecache_env.policies.foreign_classes import is_sb3_model
from edgecache_env.policies.functions import FunctionPolicy, RestartingPolicy
from edgecache_env.policies.names import ORACLE, PER_CELL, PolicyName, find_factory, is_per_cell_name
from edgecache_env.policies.options import HISTORIES, SPACE_PARAMETERS, option_values, reads_histories, split_options
from edgecache_env.policies.per_cell import CellPolicies, Team
from edgecache_env.policies.protocol import Policy, plays_unwrapped
from edgecache_env.policies.sb3.model import Model, hands_out_state
from edgecache_env.scenario.settings import Scenario
from edgecache_env.wrappers.local import LocalViews


def make_policy(policy: Any, env: gym.Env[Any, Any], /, **options: Any) -> Policy:
    """A policy for `env`, which learns nothing of it but the scenario and the spaces.

    Args:
        policy: a name, `module:callable`, a trained agent's path, a class, a function of `scenario` that builds
            one, any other function (of the observation), a Stable-Baselines3 model, a policy that is already made,
            or a dict with one of these for each cell.
        env: an EdgeCache environment, wrapped or not.
        options: the policy's knobs; the defaults are those tuned for the scenario's id.
    """
    context = PolicyContext.from_env(env)
    made = policy_for(policy, context, options)
    mark_training_people(made, source=policy, people=context.people)
    return made


def policy_for(policy: Any, context: PolicyContext, options: Mapping[str, Any], per_cell: bool = False) -> Policy:
    """`make_policy` for a context.

    The result is a `Team` if `per_cell` or the policy's name asks for one, if the policy is a dict with one for each
    cell, or if it is a model with one cell's spaces.
    """
    if per_cell or is_per_cell_name(policy):
        return _team_for(policy, context, options)
    built = build(policy, context, options)
    if isinstance(built, Mapping) or _is_model_of_one_cell(built, context):
        return _team_for(built, context, options={})
    return _as_policy(built, context)


def _is_model_of_one_cell(built: Any, context: PolicyContext) -> bool:
    if not (isinstance(built, Model) and context.has_original_spaces):
        return False
    return not built.fits(context) and built.fits(context.for_one_cell())


def _team_for(policy: Any, context: PolicyContext, options: Mapping[str, Any]) -> Team:
    if not context.has_original_spaces:
        raise EdgeCacheError("Per-cell policies need an id, an environment with its own spaces, or parallel_env.")
    raw_requests = _asks_for_raw_requests(policy)
    views = LocalViews(context.scenario, raw_requests=raw_requests)
    contexts = dict.fromkeys(views.agents, context.for_one_cell(raw_requests))
    return Team(cell_policies_for(policy, contexts, options), views)


def _asks_for_raw_requests(policy: Any) -> bool:
    """Whether a per-cell policy, or any in a dict of them, has the attribute `raw_requests` set."""
    if isinstance(policy, Mapping):
        return any(_asks_for_raw_requests(each) for each in policy.values())
    if isinstance(policy, str):
        policy = find_factory(PolicyName.parse(policy).base)
    return bool(getattr(policy, "raw_requests", False))


def cell_policies_for(policy: Any, contexts: Mapping[str, PolicyContext], options: Mapping[str, Any]) -> CellPolicies:
    """A policy of its own for each cell, so that no memory is shared between cells.

    Args:
        policy: as for `make_policy`. It is, or builds, either one policy for all cells or a dict with one for each.
        contexts: each cell's, by its name as a PettingZoo agent.
    """
    policies = {}
    for agent, context in contexts.items():
        source = policy
        built = build(source, context, options, copy_options=_is_class(source))
        if isinstance(built, Mapping):
            LocalViews(context.scenario).check_agents(built, "policy")
            # The later cells take theirs from this same dict, which has had its options.
            policy = built
            options = {}
            source = policy[agent]
            built = build(source, context, options={}, copy_options=_is_class(source))
        elif isinstance(built, Model) and is_sb3_model(built.model):
            # It keeps no memory itself, so the later cells can share it, and it is loaded only once.
            policy = built
            options = {}
        if plays_unwrapped(built):
            raise EdgeCacheError(f"{type(built).__name__} needs the whole observation, so it has no {PER_CELL} form.")

        if not _is_class(source):  # Only a class is sure to have built a new object for this cell.
            built = _cells_own(built, context)
        policies[agent] = _as_policy(built, context)
    return CellPolicies(policies)


def _is_class(policy: Any) -> bool:
    """Whether the policy is given as a class, or as the name of one."""
    if isinstance(policy, str):
        policy = find_factory(PolicyName.parse(policy).base)
    return inspect.isclass(policy)


def _cells_own(original: Any, context: PolicyContext, share_tools: bool = False) -> Any:
    """One cell's own copy of a policy or of its options. `share_tools` is as for `deep_copy`."""
    # Scoring seeds the action spaces of the environment that is played, for a policy that samples from them.
    kept = [context.action_space]
    if isinstance(original, Model) and is_sb3_model(original.model):
        kept += [original.model, original.statistics]  # Playing only reads them.
    if context.env is not None:
        kept += layers(context.env)
        kept += getattr(context.env, "action_spaces", {}).values()
    try:
        return deep_copy(original, replacements=[(part, part) for part in kept], share_tools=share_tools)
    except Exception as error:  # Whatever the user's object raises.
        if isinstance(original, Model) and hands_out_state(original.model):
            return original  # Each cell's `ModelPolicy` keeps that cell's state.
        raise EdgeCacheError(
            f"Each cell needs its own copy of the policy, and this one cannot be copied ({error}). "
            "Pass its class, and let that make what cannot be copied."
        ) from None


def build(policy: Any, context: PolicyContext, options: Mapping[str, Any], copy_options: bool = False) -> Any:
    """The object that the user means, with its options applied. Building it a second time changes nothing.

    A name is looked up, and a factory is called. A function of the observation comes back as a `FunctionPolicy`, and a
    Stable-Baselines3 model as a `Model`. With `copy_options`, a factory gets copies of its options and their defaults.
    """
    options = dict(options)
    if isinstance(policy, str | os.PathLike):
        name = PolicyName.parse(os.fspath(policy))
        policy = find_factory(name.base)
        options = name.options | options
        if name.oracle:
            _check_oracle(name, policy, context.scenario)
        if _cannot_forget(policy):
            # It lasts as long as its module, so a row would depend on what its worker played before.
            return RestartingPolicy(build(policy, context, options))

    if _is_built(policy):
        return _with_options(policy, context, options)
    if not callable(policy):
        raise _not_a_policy(policy)
    if _takes_observations(policy):
        return FunctionPolicy(
            policy, _with_histories(policy, context, option_values(policy, context.scenario, options))
        )
    factory_options, model_options = split_options(policy, options)
    built = _call_factory(policy, context, factory_options, copy_options=copy_options)
    return _with_options(built, context, model_options)


def _check_oracle(name: PolicyName, factory: Callable[..., Any], scenario: Scenario) -> None:
    if not getattr(factory, "uses_popularity", True):
        raise EdgeCacheError(f"{name.base} does not use popularity, so it has no {ORACLE} form.")
    if not scenario.reveal_popularity:
        raise EdgeCacheError(f"{name.base}{ORACLE} needs an environment made with reveal_popularity=True.")


def _cannot_forget(policy: Callable[..., Any]) -> bool:
    """Whether a callable is a function of the observation, with no `reset` to call between episodes."""
    owner = getattr(policy, "__self__", policy)
    return not _is_built(policy) and _takes_observations(policy) and not hasattr(owner, "reset")


def _is_built(policy: Any) -> bool:
    if inspect.isclass(policy):
        return False
    return hasattr(policy, "act") or _is_model(policy) or isinstance(policy, Mapping)


def _is_model(policy: Any) -> bool:
    """Whether it is in Stable-Baselines3's mold."""
    return isinstance(policy, Model) or (hasattr(policy, "predict") and not hasattr(policy, "act"))


def _takes_observations(function: Callable[..., Any]) -> bool:
    """Whether a callable is itself the policy. A class, or a function of `scenario` or of nothing, builds one."""
    parameters = list(inspect.signature(function).parameters)
    if inspect.isclass(function) or not parameters:
        return False
    return parameters[0] != "scenario"


def _call_factory(
    factory: Callable[..., Any], context: PolicyContext, options: dict[str, Any], copy_options: bool
) -> Any:
    """Call a policy's class, or the function that builds it, with the scenario, its options and any space it names."""
    signature = inspect.signature(factory)
    scenario = context.scenario.without_data()  # The paths of its data would show a policy the coming requests.
    arguments = (scenario,) if signature.parameters else ()
    keywords = option_values(factory, scenario, options)
    refuse_unfit(factory, keywords, scenario, context.people)
    if copy_options:
        keywords = _cells_own(keywords, context, share_tools=True)
    keywords = _with_histories(factory, context, keywords)
    for name in SPACE_PARAMETERS:
        if name in signature.parameters:
            keywords[name] = getattr(context, name)
    try:  # Apart from the call, so that a TypeError inside the factory is not hidden.
        signature.bind(*arguments, **keywords)
    except TypeError as error:
        raise EdgeCacheError(f"Cannot call the policy {factory!r} with the scenario: {error}.") from None
    return factory(*arguments, **keywords)


def _with_histories(factory: Callable[..., Any], context: PolicyContext, keywords: dict[str, Any]) -> dict[str, Any]:
    """The keywords, with the training people's requests if the factory asks for them."""
    if not reads_histories(factory):
        return keywords
    if context.people:
        return keywords | {HISTORIES: context.people.training_histories}
    if HISTORIES not in keywords:  # It has no default, and so is no option either.
        raise EdgeCacheError(
            "This policy learns from people's histories, so it needs demand='histories', as EdgeCache-Viewers-v0 has."
        )
    return keywords


def _with_options(built: Any, context: PolicyContext, options: Mapping[str, Any]) -> Any:
    """Apply options to an object that is already built. Only a model takes any, and a dict passes them on."""
    if _is_model(built):
        model = built if isinstance(built, Model) else Model(built)
        return model.with_options(options)
    if not options:
        return built
    if isinstance(built, Mapping):
        return {agent: build(policy, context, options) for agent, policy in built.items()}
    raise EdgeCacheError(f"This policy takes no options, but was given {', '.join(options)}.")


def _as_policy(built: Any, context: PolicyContext) -> Policy:
    """A result of `build`, as an object with `reset` and `act`."""
    if isinstance(built, Model):
        return built.policy(context)
    if context.vec_env is not None and not plays_unwrapped(built):
        raise EdgeCacheError("A VecEnv serves only Stable-Baselines3 models. Pass one environment with its wrappers.")
    if isinstance(built, Policy):
        return built
    if hasattr(built, "act"):
        return FunctionPolicy(built.act)
    if callable(built):
        return FunctionPolicy(built)
    raise _not_a_policy(built)


def _not_a_policy(given: Any) -> EdgeCacheError:
    return EdgeCacheError(f"{given!r:.80} is not a policy: it has no act(observation) method.")
