"""Which wrappers could lie between an environment and a model, going by their spaces."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from edgecache_env.policies.sb3.steps import Flatten, Stack, Step, VecStack, arrays_of
from edgecache_env.policies.context import PolicyContext
from edgecache_env.wrappers.downloads import Downloads
from edgecache_env.wrappers.evict import Evict
from edgecache_env.wrappers.forms import Form, all_forms


@dataclass(frozen=True)
class Reading:
    """One of our action wrappers or none, then the steps that reshape the observation of `space`."""

    form: Form | None
    space: spaces.Space[Any]
    steps: Sequence[Step]

    @property
    def name(self) -> str:
        return "+".join(step.name for step in self.steps)


def readings(context: PolicyContext, observations: spaces.Space[Any], actions: spaces.Space[Any]) -> list[Reading]:
    """Every way from the context's spaces to a model's."""
    found = []
    forms: list[Form | None] = [None, *(all_forms(context.scenario) if context.bare else ())]
    if context.bare and isinstance(actions, spaces.Discrete) and actions.n > 1 and Evict.suits(context.scenario):
        forms.append(Evict(context.scenario, int(actions.n) - 1))
    if context.bare and context.scenario.is_queued:
        forms.append(Downloads(context.scenario))
    for form in forms:
        shown = form or context
        space = shown.observation_space
        if not _same_or_flat(shown.action_space, actions):
            continue
        if space == observations:
            return [Reading(form, space, [])]
        if (size := size_of(space)) and size_of(observations) and size_of(observations) % size == 0:
            layouts = _layouts(space, size_of(observations) // size)
            found += [Reading(form, space, steps) for steps in layouts if _leads_to(space, steps, observations)]
    return found


def bound_of(space: spaces.Space[Any], end: str = "low") -> Any:
    """The lowest or the highest observation of a Box, or of a Dict of them."""
    return (
        {name: getattr(box, end) for name, box in space.items()}
        if isinstance(space, spaces.Dict)
        else getattr(space, end)
    )


def shapes_of(observation: Any) -> Any:
    return (
        {name: array.shape for name, array in observation.items()}
        if isinstance(observation, dict)
        else observation.shape
    )


def through(steps: Sequence[Step], observation: Any) -> Any:
    for step in steps:
        observation = step(observation)
    return observation


def _same_or_flat(ours: spaces.Space[Any], theirs: spaces.Space[Any]) -> bool:
    return ours == theirs or (isinstance(ours, spaces.Box) and spaces.flatten_space(ours) == theirs)


def size_of(space: spaces.Space[Any]) -> int:
    """0 unless it is all Boxes."""
    parts = list(space.values()) if isinstance(space, spaces.Dict) else [space]
    return spaces.flatdim(space) if all(isinstance(part, spaces.Box) for part in parts) else 0


def _layouts(space: spaces.Space[Any], frames: int) -> Iterator[list[Step]]:
    flat, arrays = Flatten(list(space) if isinstance(space, spaces.Dict) else []), arrays_of(bound_of(space))
    yield [flat]
    if frames == 1:
        return
    yield [Stack(frames)]
    yield [Stack(frames), flat]
    yield [VecStack(frames)]
    if any(array.ndim > 1 for array in arrays):
        yield [VecStack(frames, axis=0)]
    if isinstance(space, spaces.Dict) or arrays[0].ndim > 1:
        yield from ([flat, Stack(frames)], [flat, VecStack(frames)])
    if len(arrays) > 1:  # With one entry, it makes no difference which comes first.
        yield [flat, Stack(frames), flat]


def _leads_to(space: spaces.Space[Any], steps: Sequence[Step], target: spaces.Space[Any]) -> bool:
    """Whether the steps turn one space's bounds into the other's."""
    frames = max(getattr(step, "length", 1) for step in steps)
    for end in ("low", "high"):
        ours, theirs = [through(steps, bound_of(space, end)) for _ in range(frames)][-1], bound_of(target, end)
        if shapes_of(ours) != shapes_of(theirs):
            return False
        # VecFrameStack lists its bounds in another order than its frames.
        ours, theirs = (np.sort(np.concatenate(arrays_of(each), axis=None)) for each in (ours, theirs))
        if not np.allclose(ours, theirs):
            return False
    return True
