"""A function of the observation, or any callable object, as a policy."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from edgecache_env.policies.copying import deep_copy
from edgecache_env.support.arrays import Array, Observation


@dataclass
class FunctionPolicy:
    """The policy whose action is `function(observation, **options)`."""

    function: Callable[..., Any]
    options: dict[str, Any] = field(default_factory=dict)

    def reset(self, seed: int | None = None) -> None:
        owner = getattr(self.function, "__self__", self.function)  # A method's memory is in its object.
        reset_if_possible(owner, seed)

    def act(self, observation: Observation) -> Array:
        action: Array = self.function(observation, **self.options)
        return action


class RestartingPolicy:
    """A function that cannot be told to forget, as a policy. Each episode is played by a new copy of it."""

    def __init__(self, original: FunctionPolicy) -> None:
        self._original = original
        self._playing = original
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        with suppress(Exception):  # One that cannot be copied, such as one with a network's runtime, plays itself.
            self._playing = deep_copy(self._original, share_tools=True)

    def act(self, observation: Observation) -> Array:
        return self._playing.act(observation)


def reset_if_possible(owner: object, seed: int | None) -> None:
    """Call an object's `reset`, if it has one that needs no argument but perhaps `seed`.

    An object that is not quite a `Policy` may still have a memory, which must not last into the next episode.
    """
    reset = getattr(owner, "reset", None)
    if not inspect.ismethod(reset):
        return
    if hasattr(owner, "step"):  # It is an environment, whose `reset` would start another episode.
        return
    parameters = inspect.signature(reset).parameters
    required = {name for name, parameter in parameters.items() if parameter.default is parameter.empty}
    if required - {"seed"}:
        return
    if "seed" in parameters:
        reset(seed=seed)
    else:
        reset()
