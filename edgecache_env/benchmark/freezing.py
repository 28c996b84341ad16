"""Keeps wrappers from learning while a policy is scored, so that a score does not depend on what was scored before."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from copy import deepcopy
from typing import Any

import gymnasium as gym
from gymnasium.utils.env_checker import data_equivalence

from edgecache_env.errors import EdgeCacheError
from edgecache_env.policies.context import layers

_SWITCHES = ("update_running_mean", "training")
_KNOWN = ("gymnasium.", "stable_baselines3.", "sb3_contrib.", "edgecache_env.", "minari.")


@contextmanager
def frozen(env: Any, seed: int) -> Iterator[None]:
    """Switch learning off, and on again afterward. A wrapper that learns all the same is put back and refused."""
    wrappers = layers(env)[1:]
    with ExitStack() as stack:
        for wrapper in wrappers:
            _freeze(wrapper, stack)
        unknown = [w for w in wrappers if isinstance(w, gym.Wrapper) and not type(w).__module__.startswith(_KNOWN)]
        if unknown:
            stack.enter_context(_unchanged(unknown, seed))
        yield


def _freeze(wrapper: Any, stack: ExitStack) -> None:
    for name in _SWITCHES:
        if (name in vars(wrapper) or hasattr(type(wrapper), name)) and getattr(wrapper, name) is True:
            setattr(wrapper, name, False)
            stack.callback(setattr, wrapper, name, True)
    for name, value in vars(wrapper).items():
        if all(hasattr(value, part) for part in ("mean", "var", "count", "update", "__dict__")):  # a RunningMeanStd
            if name == "obs_rms" and value.count < 3:  # A reset or two count for nothing.
                raise EdgeCacheError(
                    f"{type(wrapper).__name__} has seen no observation to speak of, and may not learn during scoring. "
                    "Pass the wrapper that the policy was trained with, or give this one its obs_rms."
                )
            vars(value)["update"] = lambda *_: None
            stack.callback(vars(value).pop, "update", None)


@contextmanager
def _unchanged(wrappers: list[Any], seed: int) -> Iterator[None]:
    """A wrapper has learned if an episode starts otherwise than before, until its attributes are put back."""

    def first_observation() -> Any:
        return deepcopy(wrappers[-1].reset(seed=seed)[0])

    def swap_in(states: list[dict[str, Any]]) -> None:
        for wrapper, state in zip(wrappers, states, strict=True):
            vars(wrapper).update(state)

    saved, trial = ([_attributes(wrapper) for wrapper in wrappers] for _ in range(2))
    before = first_observation()
    yield
    if data_equivalence(before, first_observation(), exact=True):
        return
    played = [dict(vars(wrapper)) for wrapper in wrappers]
    swap_in(trial)
    learns = data_equivalence(before, first_observation(), exact=True)  # If not, it only adds noise.
    swap_in(saved if learns else played)
    if learns:
        raise EdgeCacheError(
            f"{' or '.join(type(wrapper).__name__ for wrapper in wrappers)} learns from the episodes that it is "
            "scored on. Give it an attribute update_running_mean, and let it learn only while that is True."
        )


def _attributes(wrapper: Any) -> dict[str, Any]:
    """Copies of those that can be copied. The environments and what is frozen already stay as they are."""
    kept, copies = {id(each): each for each in layers(wrapper)}, {}
    for name, value in vars(wrapper).items():
        if "update" not in getattr(value, "__dict__", ()) and "Generator" not in type(value).__name__:
            with suppress(Exception):
                copies[name] = deepcopy(value, dict(kept))
    return copies
