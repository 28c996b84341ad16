"""`make_policy`: from whatever the user has to a policy."""

import inspect
import os
from collections.abc import Callable, Mapping
from copy import deepcopy
from typing import Any

import gymnasium as gym

from edgecache_env.errors import EdgeCacheError
from edgecache_env.policies.functions import Calling
from edgecache_env.policies.names import ORACLE, PER_CELL, PolicyName, find_factory
from edgecache_env.policies.options import SPACES, option_values, split_options
from edgecache_env.policies.per_cell import Agents, Team
from edgecache_env.policies.protocol import Policy, plays_unwrapped
from edgecache_env.policies.sb3.model import Model, hands_out_state
from edgecache_env.policies.context import PolicyContext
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
    return policy_for(policy, PolicyContext.at(env), options)


def policy_for(policy: Any, context: PolicyContext, options: Mapping[str, Any], per_cell: bool = False) -> Policy:
    """With `per_cell`, or where the policy shows itself to be one cell's, the result is a `Team`."""
    if not per_cell and not (isinstance(policy, str) and PolicyName.parse(policy).per_cell):
        made = built(policy, context, options)
        is_local = isinstance(made, Model) and context.bare and not made.fits(context) and made.fits(context.of_one_cell())
        if not is_local and not isinstance(made, Mapping):
            return _adapted(made, context)
        policy, options = made, {}
    if not context.bare:
        raise EdgeCacheError("Per-cell policies need an id, an environment with its own spaces, or parallel_env.")
    views = LocalViews(context.scenario)
    return Team(agents_for(policy, dict.fromkeys(views.agents, context.of_one_cell()), options), views)


def agents_for(policy: Any, contexts: Mapping[str, PolicyContext], options: Mapping[str, Any]) -> Agents:
    """A policy of its own for each agent, so that no memory is shared between cells."""
    policies = {}
    for agent, context in contexts.items():
        made = built(policy, context, options)
        if isinstance(made, Mapping):
            LocalViews(context.scenario).check_agents(made, "policy")
            policy, options = made, {}
            made = built(made[agent], context, {})
        if plays_unwrapped(made):
            raise EdgeCacheError(f"{type(made).__name__} needs the whole observation, so it has no {PER_CELL} form.")
        if isinstance(made, Model) and hands_out_state(made.model):  # It can be shared, and so is loaded only once.
            policy, options = policy if isinstance(policy, Mapping) else made, {}
        elif not inspect.isclass(find_factory(PolicyName.parse(policy).base) if isinstance(policy, str) else policy):
            made = _own_copy(made)
        policies[agent] = _adapted(made, context)
    return Agents(policies)


def _own_copy(made: Any) -> Any:
    try:
        return deepcopy(made)
    except Exception as error:  # Whatever the user's object raises.
        raise EdgeCacheError(
            f"Each cell needs its own copy of the policy, and this one cannot be copied ({error}). Pass its class."
        ) from None


def built(policy: Any, context: PolicyContext, options: Mapping[str, Any]) -> Any:
    """The object that the user means, built if it has yet to be."""
    made: Any
    scenario, options = context.scenario, dict(options)
    if isinstance(policy, str | os.PathLike):
        name = PolicyName.parse(os.fspath(policy))
        policy, options = find_factory(name.base), name.options | options
        if name.oracle and not getattr(policy, "uses_popularity", True):
            raise EdgeCacheError(f"{name.base} does not use popularity, so it has no {ORACLE} form.")
        if name.oracle and not scenario.reveal_popularity:
            raise EdgeCacheError(f"{name.base}{ORACLE} needs an environment made with reveal_popularity=True.")
    if not inspect.isclass(policy) and (hasattr(policy, "act") or is_model(policy) or isinstance(policy, Mapping)):
        made = policy
    elif not callable(policy):
        raise EdgeCacheError(f"{policy!r:.80} is not a policy: it has no act(observation) method.")
    elif _takes_observations(policy):
        made, options = Calling(policy, option_values(policy, scenario, options)), {}
    else:
        own, options = split_options(policy, options)
        made = _build(policy, context, own)
    if is_model(made):
        return (made if isinstance(made, Model) else Model(made)).with_options(options)
    if isinstance(made, Mapping):
        return {agent: built(each, context, options) for agent, each in made.items()} if options else made
    if options:
        raise EdgeCacheError(f"This policy takes no options, but was given {', '.join(options)}.")
    return made


def is_model(policy: Any) -> bool:
    """Whether it is in Stable-Baselines3's mold."""
    return isinstance(policy, Model) or (hasattr(policy, "predict") and not hasattr(policy, "act"))


def _takes_observations(function: Callable[..., Any]) -> bool:
    """A function is itself the policy, unless its first parameter is called `scenario` or it has none."""
    first = next(iter(inspect.signature(function).parameters), "scenario")
    return not inspect.isclass(function) and first != "scenario"


def _build(factory: Callable[..., Any], context: PolicyContext, options: dict[str, Any]) -> Any:
    signature, scenario = inspect.signature(factory), context.scenario.without_data()
    keywords = option_values(factory, scenario, options)
    keywords |= {name: getattr(context, name) for name in SPACES if name in signature.parameters}
    arguments = (scenario,) if signature.parameters else ()
    try:
        signature.bind(*arguments, **keywords)
    except TypeError as error:
        raise EdgeCacheError(f"Cannot call the policy {factory!r} with the scenario: {error}.") from None
    return factory(*arguments, **keywords)


def _adapted(made: Any, context: PolicyContext) -> Policy:
    if isinstance(made, Model):
        return made.policy(context)
    if context.vec_env is not None and not plays_unwrapped(made):
        raise EdgeCacheError("A VecEnv serves only Stable-Baselines3 models. Pass one environment with its wrappers.")
    if isinstance(made, Policy):
        return made
    if hasattr(made, "act"):
        return Calling(made.act)
    if callable(made):
        return Calling(made)
    raise EdgeCacheError(f"{made!r:.80} is not a policy: it has no act(observation) method.")
