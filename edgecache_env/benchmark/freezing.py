"""Keeps wrappers from learning while a policy is scored, so that a score does not depend on what was scored before."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from copy import deepcopy
from typing import Any

import gymnasium as gym
from gymnasium.utils.env_checker import data_equivalence

from edgecache_env.errors import EdgeCacheError
from edgecache_env.policies.context import layers

# The attributes by which Gymnasium's and Stable-Baselines3's wrappers are told to learn.
_LEARNING_SWITCHES = ("update_running_mean", "training")
# The wrappers of these packages learn only in ways that `_switch_off_learning` stops.
_KNOWN_PACKAGES = ("gymnasium.", "stable_baselines3.", "sb3_contrib.", "edgecache_env.", "minari.")
_FEWEST_OBSERVATIONS = 3  # A reset or two count for nothing.


@contextmanager
def frozen(env: Any, seed: int) -> Iterator[None]:
    """Switch the learning of `env`'s wrappers off, and on again afterward.

    A wrapper that learns all the same is put back as it was, and refused. The episode of `seed` is the test of that.
    """
    _, *wrappers = layers(env)
    with ExitStack() as on_exit:
        for wrapper in wrappers:
            _switch_off_learning(wrapper, on_exit)
            _stop_running_statistics(wrapper, on_exit)
        unknown = [wrapper for wrapper in wrappers if _is_unknown(wrapper)]
        if unknown:
            on_exit.enter_context(_refusing_learners(unknown, seed))
        yield


def _is_unknown(wrapper: Any) -> bool:
    return isinstance(wrapper, gym.Wrapper) and not type(wrapper).__module__.startswith(_KNOWN_PACKAGES)


def _switch_off_learning(wrapper: Any, on_exit: ExitStack) -> None:
    for switch in _LEARNING_SWITCHES:
        # A wrapper may pass an unknown attribute on to the one that it wraps, so `hasattr(wrapper, ...)` will not do.
        is_its_own = switch in vars(wrapper) or hasattr(type(wrapper), switch)
        if is_its_own and getattr(wrapper, switch) is True:
            setattr(wrapper, switch, False)
            on_exit.callback(setattr, wrapper, switch, True)


def _stop_running_statistics(wrapper: Any, on_exit: ExitStack) -> None:
    """Hide the `update` method of each `RunningMeanStd` that the wrapper holds behind one that does nothing."""
    for name, value in vars(wrapper).items():
        if not _is_running_mean_std(value):
            continue
        if name == "obs_rms" and value.count < _FEWEST_OBSERVATIONS:
            raise EdgeCacheError(
                f"{type(wrapper).__name__} has seen no observation to speak of, and may not learn during scoring. "
                "Pass the wrapper that the policy was trained with, or give this one its obs_rms."
            )
        vars(value)["update"] = lambda *_: None
        on_exit.callback(vars(value).pop, "update", None)


def _is_running_mean_std(value: Any) -> bool:
    """Each library has a class of its own, so it is told by its attributes."""
    return all(hasattr(value, attribute) for attribute in ("mean", "var", "count", "update", "__dict__"))


@contextmanager
def _refusing_learners(wrappers: list[Any], seed: int) -> Iterator[None]:
    """Raise on leaving the block if one of the wrappers, which are innermost first, has learned within it.

    The test is the first observation of the episode of `seed`. If that has changed, a wrapper either learns or adds
    noise. It has learned if putting its attributes back also brings the observation back.
    """
    outermost = wrappers[-1]

    def first_observation() -> Any:
        observation, _ = outermost.reset(seed=seed)
        return deepcopy(observation)

    def set_attributes(attributes: list[dict[str, Any]]) -> None:
        for wrapper, of_wrapper in zip(wrappers, attributes, strict=True):
            vars(wrapper).update(of_wrapper)

    # The test itself lets a wrapper learn, so it gets a set of attributes of its own.
    attributes_to_restore = [_saved_attributes(wrapper) for wrapper in wrappers]
    attributes_to_test = [_saved_attributes(wrapper) for wrapper in wrappers]
    observation_before = first_observation()
    yield
    if data_equivalence(observation_before, first_observation(), exact=True):
        return

    attributes_after = [dict(vars(wrapper)) for wrapper in wrappers]
    set_attributes(attributes_to_test)
    has_learned = data_equivalence(observation_before, first_observation(), exact=True)
    if not has_learned:
        set_attributes(attributes_after)
        return
    set_attributes(attributes_to_restore)
    raise EdgeCacheError(
        f"{' or '.join(type(wrapper).__name__ for wrapper in wrappers)} learns from the episodes that it is "
        "scored on. Give it an attribute update_running_mean, and let it learn only while that is True."
    )


def _saved_attributes(wrapper: Any) -> dict[str, Any]:
    """Deep copies of those of a wrapper's attributes that can be copied.

    Statistics that are stopped already are left out. So are random generators, or noise would pass for learning.
    """
    # As `deepcopy`'s memo, this keeps it from copying the environments.
    environments = {id(layer): layer for layer in layers(wrapper)}
    saved = {}
    for name, value in vars(wrapper).items():
        is_stopped = "update" in getattr(value, "__dict__", ())
        is_generator = "Generator" in type(value).__name__
        if not is_stopped and not is_generator:
            with suppress(Exception):
                saved[name] = deepcopy(value, dict(environments))
    return saved
