"""A policy that is given a `VecEnv` is scored on a single environment, which must pose the same problem."""

from typing import Any

import gymnasium as gym

from edgecache_env.env import EdgeCacheEnv
from edgecache_env.errors import EdgeCacheError
from edgecache_env.policies.context import layers
from edgecache_env.policies.neutral_wrappers import neutral_classes
from edgecache_env.policies.sb3.training import clone_wrappers, layers_of_first_env, names_in_subprocess, unwrap_vec_env
from edgecache_env.policies.through_wrappers import cannot_play_through, layer_to_play, names_not_neutral


def with_problem_of(vec_env: Any, bare_env: gym.Env[Any, Any]) -> gym.Env[Any, Any]:
    """`bare_env` inside clones of those wrappers of the `VecEnv`'s first env that may change the problem."""
    batch, _ = unwrap_vec_env(vec_env)
    gym_layers = layers_of_first_env(batch)
    env = bare_env
    if gym_layers and type(gym_layers[0]) is EdgeCacheEnv:
        try:
            env = clone_wrappers(layer_to_play(gym_layers[-1]), around=bare_env)
        except Exception as error:  # Whatever a user's wrapper raises.
            raise _left_behind(names_not_neutral(gym_layers), reason=f"it cannot be copied ({error})") from None
    check_same_problem(vec_env, env)
    return env


def check_same_problem(vec_env: Any, env: gym.Env[Any, Any], normalizer: Any = None) -> None:
    """Refuse `env` in place of the `VecEnv`, if it lacks a wrapper of that one which may change the problem.

    Args:
        normalizer: the `VecEnv`'s `VecNormalize`, of whatever subclass, if the policy applies it itself.
    """
    batch, vec_wrappers = unwrap_vec_env(vec_env)
    present = {type(layer) for layer in [*layers(env), normalizer]}
    in_this_process = [*layers_of_first_env(batch), batch, *vec_wrappers]
    missing = [name for name in names_in_subprocess(batch) if not _has_neutral_wrapper(batch, name)]
    missing += names_not_neutral([layer for layer in in_this_process if type(layer) not in present])
    if missing:
        raise _left_behind(missing, reason="it cannot be taken out of the VecEnv")


def _left_behind(names: list[str], reason: str) -> EdgeCacheError:
    way_on = "pass one Gymnasium environment with that change, in place of the VecEnv"
    return cannot_play_through(names, reason=reason, way_on=way_on)


def _has_neutral_wrapper(batch: Any, name: str) -> bool:
    """Whether the wrapper of this name in another process is the neutral one, and not a namesake."""
    return any(batch.env_is_wrapped(neutral, indices=0)[0] for neutral in neutral_classes(name))
