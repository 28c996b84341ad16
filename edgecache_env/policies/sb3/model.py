"""A model, played just as it was trained: through its wrappers, with its statistics, its memory and its masks."""

import inspect
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from edgecache_env.errors import EdgeCacheError, unknown_name
from edgecache_env.policies.functions import reset_own
from edgecache_env.policies.names import import_named
from edgecache_env.policies.options import MODEL_OPTIONS, SPACES
from edgecache_env.policies.sb3 import statistics as stored
from edgecache_env.policies.sb3.readings import Reading, bound_of, readings, shapes_of, through
from edgecache_env.policies.sb3.steps import Flatten, Normalize, Stack, Step, VecStack
from edgecache_env.policies.sb3.training import SWAPS, Training, may_change_observations
from edgecache_env.policies.context import PolicyContext
from edgecache_env.support.arrays import Array
from edgecache_env.wrappers.forms import Form, Swap

_PADDINGS = ("reset", "zero")


@dataclass(frozen=True)
class Model:
    """A model with what its user says of it. docs/own-tools.md explains the options.

    Attributes:
        path: of the zip that it came from.
    """

    model: Any
    path: Path | None = None
    statistics: Any = None
    wrappers: str | None = None
    padding: str | None = None
    masks: Any = None

    def with_options(self, options: Mapping[str, Any]) -> "Model":
        for name in options:
            if name not in MODEL_OPTIONS:
                raise unknown_name("option", name, MODEL_OPTIONS)
        if options.get("padding") not in (None, *_PADDINGS):
            raise unknown_name("padding", str(options["padding"]), _PADDINGS)
        return replace(self, **options)

    def fits(self, context: PolicyContext) -> bool:
        return bool(readings(context, *self._spaces(context)))

    def policy(self, context: PolicyContext) -> "Predicting":
        own, given, masks = Training.of(getattr(self.model, "env", None)), Training.of(context.vec_env), self._masks(context)
        for each in (own, given):
            each.check(context.wrappers, masked=masks is not None or self.masks == stored.NONE)
        training = Training(own.names or given.names, own.inner or given.inner, own.normalizer or given.normalizer)
        reading = self._reading(context, training)
        steps = [self._padded(step, training) for step in reading.steps]
        source = self._statistics(context, training, reading)
        if source is not None and (statistics := stored.load_statistics(source)).norm_obs:
            self._check_age(statistics, found_beside=self.statistics is None and isinstance(source, Path))
            steps = _with_statistics(reading, steps, statistics)
        shape = (reading.form or context).action_space.shape
        flat = shape if shape != self._spaces(context)[1].shape else None
        return Predicting(
            self.model, reading.form, steps, masks, flat, source if isinstance(source, str | Path) else None
        )

    def _spaces(self, context: PolicyContext) -> list[gym.Space[Any]]:
        return [getattr(self.model, name, getattr(context, name)) for name in SPACES]

    def _reading(self, context: PolicyContext, training: Training) -> Reading:
        observations, actions = self._spaces(context)
        found = readings(context, observations, actions)
        if not found:
            unbounded = isinstance(observations, gym.spaces.Box) and not observations.is_bounded()
            hint = " Its observation has no bounds, as behind NormalizeObservation, whose statistics no zip holds."
            raise EdgeCacheError(
                f"The model was trained on other spaces than this scenario's: it sees {observations!s:.100}, and "
                f"its actions are {actions}.{hint * unbounded} Give it the settings that it was trained with, or "
                "pass evaluate an environment with its wrappers."
            )
        names = [reading.name for reading in found]
        if self.wrappers is not None and self.wrappers not in names:
            raise EdgeCacheError(
                f"wrappers={self.wrappers} does not fit the model; {' or '.join(names) or 'none'} would."
            )
        told = self.wrappers or _most_alike(names, training.names)
        if told is None and len(found) > 1:
            raise EdgeCacheError(
                "The model sees several frames, and does not record how they were stacked. "
                f"Say which with the option {' or '.join(f'wrappers={name}' for name in names)}."
            )
        return found[names.index(told) if told else 0]

    def _padded(self, step: Step, training: Training) -> Step:
        if type(step) is not Stack:
            return step
        padding = self.padding or training.padding
        if padding is None:
            warnings.warn(
                "The model does not record how FrameStackObservation padded an episode's first frames. Taking "
                "Gymnasium's default; say so with the option padding=reset, or else give padding=zero.",
                stacklevel=2,
            )
        elif padding not in _PADDINGS:
            raise EdgeCacheError(
                "The model's frames had a padding of their own; pass evaluate the wrapped environment."
            )
        return Stack(step.length, padding == "zero")

    def _statistics(self, context: PolicyContext, training: Training, reading: Reading) -> Any:
        """A `VecNormalize`, a path, or None."""
        if self.statistics is not None:
            return None if isinstance(self.statistics, str) and self.statistics == stored.NONE else self.statistics
        unknown = [type(each).__name__ for each in context.wrappers if may_change_observations(each)]
        if training.normalizer is not None:
            added = [each for each in context.wrappers if isinstance(each, gym.ObservationWrapper)]
            if training.normalizer.norm_obs and {type(each).__name__ for each in added} & set(unknown) - set(
                training.names
            ):
                raise EdgeCacheError(
                    "The model has a VecNormalize, and this environment changes observations too. If it normalizes "
                    "them itself, give the option statistics=none; if not, give the VecNormalize as that option."
                )
            return training.normalizer
        swaps = isinstance(reading.form, Swap) or any(type(each).__name__ in SWAPS for each in context.wrappers)
        normalized = hasattr(self.model, "observation_space") and stored.was_normalized(
            self.model, swaps, bool(unknown)
        )
        found = stored.beside(self.path, bool(normalized)) if self.path and normalized is not False else None
        if normalized and found is None:
            name = f", or put it beside the zip as {self.path.stem}_vecnormalize.pkl" if self.path else ""
            raise EdgeCacheError(
                "The model was trained behind VecNormalize, and its statistics are missing. Name the file "
                f"that VecNormalize.save wrote with the option statistics=FILE{name}. "
                "If it normalized only rewards, give statistics=none."
            )
        return found

    def _check_age(self, statistics: Any, found_beside: bool) -> None:
        seen, trained = stored.observations_seen(statistics), getattr(self.model, "num_timesteps", 0) or 0
        if trained and seen < min(trained / 2, 4 * statistics.num_envs):
            raise EdgeCacheError(
                "This VecNormalize has seen no observation to speak of. Load the one that the model was trained with."
            )
        if found_beside and abs(seen - trained) > 0.1 * trained + 4 * statistics.num_envs:
            warnings.warn(
                f"The statistics beside {self.path} have seen {seen:,.0f} observations, and the model {trained:,}. "
                "They may be from another time in its training; the option statistics=FILE names the right ones.",
                stacklevel=2,
            )

    def _masks(self, context: PolicyContext) -> Callable[[Any], Any] | None:
        if "action_masks" not in inspect.signature(self.model.predict).parameters:
            if self.masks is not None:
                raise EdgeCacheError("This model takes no action masks.")
            return None
        if self.masks is not None:
            given: Callable[[Any], Any] | None = None if self.masks == stored.NONE else self.masks
            return import_named(given) if isinstance(given, str) else given
        if (masks := context.masks) is None:
            raise EdgeCacheError(
                "The model was trained with action masks, and this environment has no action_masks(). Pass evaluate "
                "the one that has, or give the option masks=module:function (of the observation) or masks=none."
            )
        return lambda _: masks()


@dataclass
class Predicting:
    """Calls `predict` once a slot.

    Attributes:
        masks: of the observation before `steps`.
        action_shape: what a flat action is folded into.
        statistics_file: for a run to record.
    """

    model: Any
    form: Form | None
    steps: Sequence[Step]
    masks: Callable[[Any], Any] | None
    action_shape: tuple[int, ...] | None
    statistics_file: str | Path | None

    def __post_init__(self) -> None:
        self._remembers, self._state, self._starting = hands_out_state(self.model), None, True
        for step in self.steps:
            step.reset()

    def reset(self, seed: int | None = None) -> None:
        reset_own(self.model, seed)
        if self.form:
            self.form.reset()
        self._state, self._starting = None, True
        for step in self.steps:
            step.reset()

    def act(self, observation: Any) -> Array:
        shown = self.form.observe_one(observation) if self.form else observation
        keywords: dict[str, Any] = {"action_masks": np.asarray(self.masks(shown))} if self.masks else {}
        if self._remembers:
            keywords |= {"state": self._state, "episode_start": np.array([self._starting])}
        answer = self.model.predict(through(self.steps, shown), deterministic=True, **keywords)
        self._state, self._starting = answer[1] if self._remembers else None, False
        action: Array = answer[0] if self.action_shape is None else np.reshape(answer[0], self.action_shape)
        return self.form.scores_one(action) if self.form else action


def _most_alike(names: list[str], trained: list[str]) -> str | None:
    """The reading that ends like the wrappers of training, and the longest if several do."""
    reshaping = {"Flat": Flatten.name} | {step.name: step.name for step in (Flatten, Stack, VecStack)}
    chain = "+".join(reshaping[name] for name in trained if name in reshaping)
    return max((name for name in names if name and chain.endswith(name)), key=len, default=None)


def _with_statistics(reading: Reading, steps: list[Step], statistics: Any) -> list[Step]:
    """`VecNormalize` stood before or after `VecFrameStack`, and its shapes tell which."""
    places = [len(steps), len(steps) - 1] if steps and isinstance(steps[-1], VecStack) else [len(steps)]
    for place in places:
        if shapes_of(through(steps[:place], bound_of(reading.space))) == shapes_of(
            bound_of(statistics.observation_space)
        ):
            return [*steps[:place], Normalize(statistics), *steps[place:]]
    raise EdgeCacheError(
        f"The statistics are of other observations than the model's: {statistics.observation_space!s:.100}."
    )


def hands_out_state(model: Any) -> bool:
    """Stable-Baselines3's models do, and so keep no memory themselves."""
    return {"state", "episode_start"} <= set(inspect.signature(model.predict).parameters)
