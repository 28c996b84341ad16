"""Which wrappers could lie between an environment and a model, going by their spaces.

For example, take a model that sees 120 numbers and gives 8 bits, on a scenario with 8 cells. The 8 bits are the
action of `SwapActions`, which shows 40 numbers. So three frames of those were stacked, in one of a few ways.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from edgecache_env.errors import EdgeCacheError
from edgecache_env.policies.context import PolicyContext
from edgecache_env.policies.sb3.observations import arrays_of, bound_of, shapes_of, size_of
from edgecache_env.policies.sb3.steps import Flatten, FrameStack, Step, VecFrameStack, apply_steps
from edgecache_env.wrappers.adapters import ActionAdapter, Binary, Swap, SwapCount, with_twists
from edgecache_env.wrappers.downloads import Downloads
from edgecache_env.wrappers.evict import Evict
from edgecache_env.wrappers.flat import can_flatten, entry_names, flatten, flatten_space

# From a wrapper's name to the name of the step that stands in for it.
_STEP_NAMES = {
    "Flat": Flatten.name,
    "FlattenObservation": Flatten.name,
    "FrameStackObservation": FrameStack.name,
    "VecFrameStack": VecFrameStack.name,
}


@dataclass(frozen=True)
class Pipeline:
    """One way from an environment's spaces to a model's: an action adapter, and then preprocessing steps.

    Attributes:
        adapter: None if the model takes the environment's own actions.
        observation_space: that of the adapter, or else of the environment. It is what the first step is given.
        action_space: likewise. The model's is the same, or its flat form.
        steps: those that flatten the observation and stack its frames.
    """

    adapter: ActionAdapter | None
    observation_space: spaces.Space[Any]
    action_space: spaces.Space[Any]
    steps: Sequence[Step]

    @property
    def name(self) -> str:
        """What the option `wrappers` calls it, such as `FlattenObservation+VecFrameStack`. Empty without steps."""
        return "+".join(step.name for step in self.steps)


def find_pipelines(
    context: PolicyContext, model_observations: spaces.Space[Any], model_actions: spaces.Space[Any]
) -> list[Pipeline]:
    """Every pipeline from the context's spaces to a model's. If one needs no steps, it is the only one returned."""
    found = []
    for adapter in (None, *_possible_adapters(context, model_actions)):
        source = context if adapter is None else adapter
        observations = source.observation_space
        actions = source.action_space
        if not _is_same_or_flat(actions, model_actions):
            continue
        if observations == model_observations:
            return [Pipeline(adapter, observation_space=observations, action_space=actions, steps=[])]
        for steps in _possible_steps(observations, model_observations):
            if _leads_to(observations, steps, model_observations):
                found.append(Pipeline(adapter, observation_space=observations, action_space=actions, steps=steps))
    return found


def choose_pipeline(pipelines: Sequence[Pipeline], asked: str | None, trained_behind: Sequence[str]) -> Pipeline:
    """The pipeline that the user asks for, else the one most like the training's wrappers, else the only one.

    Args:
        pipelines: those that fit the model, of which there is at least one.
        asked: the option `wrappers`, a pipeline's name.
        trained_behind: the names of the training's wrappers, innermost first, where they are known.
    """
    names = [pipeline.name for pipeline in pipelines]
    if asked is not None and asked not in names:
        raise EdgeCacheError(f"wrappers={asked} does not fit the model; {' or '.join(names) or 'none'} would.")
    chosen = asked or _most_like_training(names, trained_behind)
    if chosen is not None:
        return pipelines[names.index(chosen)]
    if len(pipelines) > 1:
        choices = " or ".join(f"wrappers={name}" for name in names)
        raise EdgeCacheError(
            "The model sees several frames, and does not record how they were stacked. "
            f"Say which with the option {choices}."
        )
    return pipelines[0]


def _most_like_training(names: Sequence[str], trained_behind: Sequence[str]) -> str | None:
    """The longest of these pipelines' names with which the training's wrappers end, or None.

    Only the end need match, since the environment that is played may have the inner wrappers already.
    """
    trained = "+".join(_STEP_NAMES[wrapper] for wrapper in trained_behind if wrapper in _STEP_NAMES)
    matching = [name for name in names if name and trained.endswith(name)]
    return max(matching, key=len, default=None)


def _possible_adapters(context: PolicyContext, model_actions: spaces.Space[Any]) -> list[ActionAdapter]:
    """The action adapters that could be put on the context's environment."""
    has_second_action = isinstance(context.action_space, spaces.Dict)
    if not context.has_original_spaces or has_second_action:
        return []
    scenario = context.scenario
    adapters = [Swap(scenario), Swap(scenario, continuous=True), SwapCount(scenario), Binary(scenario)]
    if isinstance(model_actions, spaces.Discrete) and model_actions.n > 1 and Evict.suits(scenario):
        adapters.append(Evict(scenario, candidates=int(model_actions.n) - 1))
    if scenario.is_queued:
        adapters.append(Downloads(scenario))
    return [with_twists(adapter) for adapter in adapters]


def _is_same_or_flat(actions: spaces.Space[Any], model_actions: spaces.Space[Any]) -> bool:
    if actions == model_actions:
        return True
    return can_flatten(actions) and flatten_space(actions, np.float32) == model_actions


def _possible_steps(space: spaces.Space[Any], target: spaces.Space[Any]) -> Iterator[list[Step]]:
    """Each distinct way to flatten and stack observations of `space` that gives as many numbers as `target` has."""
    size = size_of(space)
    target_size = size_of(target)
    if size == 0 or target_size == 0 or target_size % size != 0:
        return
    frames = target_size // size
    flat = Flatten(entry_names(space))
    yield [flat]
    if frames == 1:
        return

    arrays = arrays_of(bound_of(space, "low"))
    has_several_axes = any(array.ndim > 1 for array in arrays)
    yield [FrameStack(frames)]
    yield [FrameStack(frames), flat]
    yield [VecFrameStack(frames)]
    if has_several_axes:
        yield [VecFrameStack(frames, axis=0)]
    if isinstance(space, spaces.Dict) or has_several_axes:  # Otherwise it is flat already.
        yield [flat, FrameStack(frames)]
        yield [flat, VecFrameStack(frames)]
    if len(arrays) > 1:  # With one entry, this is the same as stacking and then flattening.
        yield [flat, FrameStack(frames), Flatten()]


def _leads_to(space: spaces.Space[Any], steps: Sequence[Step], target: spaces.Space[Any]) -> bool:
    """Whether the steps turn the lowest and the highest observation of `space` into those of `target`."""
    frames = max((step.length for step in steps if isinstance(step, FrameStack)), default=1)
    for end in ("low", "high"):
        for _ in range(frames):  # Fill the stack, so that no padding or earlier frame is left in it.
            result = apply_steps(steps, bound_of(space, end))
        expected = bound_of(target, end)
        if shapes_of(result) != shapes_of(expected):
            return False
        # Sorted, because Stable-Baselines3's VecFrameStack lists its bounds in another order than its frames.
        if not np.allclose(_sorted_numbers(result), _sorted_numbers(expected)):
            return False
    return True


def _sorted_numbers(observation: Any) -> Any:
    names = list(observation) if isinstance(observation, dict) else []
    return np.sort(flatten(observation, names))
