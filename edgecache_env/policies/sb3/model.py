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
from edgecache_env.policies.context import PolicyContext
from edgecache_env.policies.functions import reset_if_possible
from edgecache_env.policies.names import import_named
from edgecache_env.policies.options import MODEL_OPTIONS, NONE
from edgecache_env.policies.sb3.known_wrappers import SHOW_SWAPS, class_name, may_change_observations
from edgecache_env.policies.sb3.pipelines import Pipeline, choose_pipeline, find_pipelines
from edgecache_env.policies.sb3.statistics import (
    check_not_fresh,
    find_beside_zip,
    insert_normalizer,
    load_normalizer,
    warn_if_saved_apart,
    was_normalized,
)
from edgecache_env.policies.sb3.steps import FrameStack, Step, apply_steps
from edgecache_env.policies.sb3.training import TrainingWrappers
from edgecache_env.support.arrays import Array
from edgecache_env.wrappers.adapters import ActionAdapter, Swap
from edgecache_env.wrappers.flat import unflatten_action

# From an observation to the mask of the actions that are allowed.
MaskFunction = Callable[[Any], Any]

_PADDINGS = ("reset", "zero")


@dataclass(frozen=True)
class Model:
    """A Stable-Baselines3 model, with the options by which its user says how it was trained.

    It is not yet a policy: `policy` makes one for a given environment. An option that is None is worked out from the
    model and the environment. docs/own-tools.md says when to give each.

    Attributes:
        model: anything with Stable-Baselines3's `predict`.
        path: the zip that it came from, if any.
        statistics: its `VecNormalize`, that one's file, or "none".
        wrappers: how its observations were flattened and stacked, as the name of a `Pipeline`.
        padding: how `FrameStackObservation` padded an episode's first frames, "reset" or "zero".
        masks: a function from the observation to the action masks, its `module:function`, or "none".
    """

    model: Any
    path: Path | None = None
    statistics: Any = None
    wrappers: str | None = None
    padding: str | None = None
    masks: Any = None

    def with_options(self, options: Mapping[str, Any]) -> "Model":
        """The same model with these options set. An unknown option or padding is refused."""
        for name in options:
            if name not in MODEL_OPTIONS:
                raise unknown_name("option", name, MODEL_OPTIONS)
        padding = options.get("padding")
        if padding is not None and padding not in _PADDINGS:
            raise unknown_name("padding", str(padding), _PADDINGS)
        return replace(self, **options)

    def fits(self, context: PolicyContext) -> bool:
        """Whether some pipeline leads from the context's spaces to the model's."""
        return bool(self._pipelines(context))

    def policy(self, context: PolicyContext) -> "ModelPolicy":
        """The policy that plays the model in this context as it was trained. An error says what is missing for that."""
        masks = self._mask_function(context)
        training = self._checked_training(context, masks_settled=masks is not None or self.masks == NONE)
        pipeline = self._choose_pipeline(context, training)
        steps = [self._with_padding(step, training) for step in pipeline.steps]

        statistics = self._find_statistics(context, training, pipeline)
        if statistics is not None:
            steps = self._with_normalizing(steps, pipeline, statistics)

        action_is_flat = self._action_space(context).shape != pipeline.action_space.shape
        return ModelPolicy(
            model=self.model,
            adapter=pipeline.adapter,
            steps=steps,
            masks=masks,
            unflattened_actions=pipeline.action_space if action_is_flat else None,
            statistics_file=statistics if isinstance(statistics, str | Path) else None,
        )

    def _observation_space(self, context: PolicyContext) -> gym.Space[Any]:
        """The model's. One that states none is taken to have the context's."""
        return getattr(self.model, "observation_space", context.observation_space)

    def _action_space(self, context: PolicyContext) -> gym.Space[Any]:
        """The model's. One that states none is taken to have the context's."""
        return getattr(self.model, "action_space", context.action_space)

    def _mask_function(self, context: PolicyContext) -> MaskFunction | None:
        """Where the action masks come from: the option `masks`, or else the environment. None to play without."""
        takes_masks = "action_masks" in inspect.signature(self.model.predict).parameters
        if not takes_masks:
            if self.masks is not None:
                raise EdgeCacheError("This model takes no action masks.")
            return None
        if self.masks == NONE:
            return None
        if self.masks is not None:
            function: MaskFunction = import_named(self.masks) if isinstance(self.masks, str) else self.masks
            return function
        env_masks = context.masks  # The policy keeps this method, and not the whole context.
        if env_masks is None:
            raise EdgeCacheError(
                "The model was trained with action masks, and this environment has no action_masks(). Pass evaluate "
                "the one that has, or give the option masks=module:function (of the observation) or masks=none."
            )
        return lambda _observation: env_masks()

    def _checked_training(self, context: PolicyContext, masks_settled: bool) -> TrainingWrappers:
        """The wrappers of the model's training, after a check that the context lacks none that it needs.

        Two `VecEnv`s can tell of them: the one that the model still holds, which counts first, and the user's.
        """
        held = TrainingWrappers.of(getattr(self.model, "env", None))
        given = TrainingWrappers.of(context.vec_env)
        held.check_present(context.wrappers, masks_settled)
        given.check_present(context.wrappers, masks_settled)
        return held.completed_by(given)

    def _pipelines(self, context: PolicyContext) -> list[Pipeline]:
        return find_pipelines(
            context, model_observations=self._observation_space(context), model_actions=self._action_space(context)
        )

    def _choose_pipeline(self, context: PolicyContext, training: TrainingWrappers) -> Pipeline:
        """The pipeline that the model was trained behind. A model that none fits is refused."""
        pipelines = self._pipelines(context)
        if pipelines:
            return choose_pipeline(pipelines, asked=self.wrappers, trained_behind=training.names)
        observations = self._observation_space(context)
        hint = ""
        if isinstance(observations, gym.spaces.Box) and not observations.is_bounded():
            hint = " Its observation has no bounds, as behind NormalizeObservation, whose statistics no zip holds."
        raise EdgeCacheError(
            f"The model was trained on other spaces than this scenario's: it sees {observations!s:.100}, and "
            f"its actions are {self._action_space(context)}.{hint} Give it the settings that it was trained with, or "
            "pass evaluate an environment with its wrappers."
        )

    def _with_padding(self, step: Step, training: TrainingWrappers) -> Step:
        """The step, with the training's padding if it is Gymnasium's frame stack. Spaces do not show the padding."""
        if type(step) is not FrameStack:  # Its subclass `VecFrameStack` always pads with zeros.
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
        return FrameStack(step.length, zero_padding=padding == "zero")

    def _find_statistics(self, context: PolicyContext, training: TrainingWrappers, pipeline: Pipeline) -> Any:
        """The model's `VecNormalize`, or that one's file. None to play without.

        The option `statistics` counts first, then the training's own normalizer, and then a file beside the zip.
        """
        if isinstance(self.statistics, str) and self.statistics == NONE:
            return None
        if self.statistics is not None:
            return self.statistics
        if training.normalizer is not None:
            _check_not_normalized_twice(context, training)
            return training.normalizer
        return self._find_statistics_file(context, pipeline)

    def _find_statistics_file(self, context: PolicyContext, pipeline: Pipeline) -> Path | None:
        """The statistics file beside the zip, unless the model needs none. It is refused if it needs one in vain."""
        env_shows_swaps = any(class_name(wrapper) in SHOW_SWAPS for wrapper in context.wrappers)
        normalized = was_normalized(
            self.model,
            sees_swaps=env_shows_swaps or isinstance(pipeline.adapter, Swap),
            has_unknown_wrapper=any(may_change_observations(wrapper) for wrapper in context.wrappers),
        )
        if normalized is False:  # None means that nothing tells, and then a file that is there is used.
            return None
        file = find_beside_zip(self.path, surely_normalized=bool(normalized)) if self.path else None
        if normalized and file is None:
            other_way = f", or put it beside the zip as {self.path.stem}_vecnormalize.pkl" if self.path else ""
            raise EdgeCacheError(
                "The model was trained behind VecNormalize, and its statistics are missing. Name the file "
                f"that VecNormalize.save wrote with the option statistics=FILE{other_way}. "
                "If it normalized only rewards, give statistics=none."
            )
        return file

    def _with_normalizing(self, steps: list[Step], pipeline: Pipeline, statistics: Any) -> list[Step]:
        """The steps with one more, which normalizes by `statistics`: a `VecNormalize` or its file."""
        normalizer = load_normalizer(statistics)
        if not normalizer.norm_obs:  # It normalized only the rewards.
            return steps
        timesteps = getattr(self.model, "num_timesteps", 0) or 0
        check_not_fresh(normalizer, timesteps)
        found_beside_zip = self.statistics is None and isinstance(statistics, Path)
        if found_beside_zip:
            warn_if_saved_apart(normalizer, timesteps, self.path)
        return insert_normalizer(steps, pipeline.observation_space, normalizer)


def _check_not_normalized_twice(context: PolicyContext, training: TrainingWrappers) -> None:
    """Refuse an unknown observation wrapper that the training did not have, since it may normalize as well."""
    unknown = {
        class_name(wrapper)
        for wrapper in context.wrappers
        if isinstance(wrapper, gym.ObservationWrapper) and may_change_observations(wrapper)
    }
    added_since_training = unknown - set(training.names)
    if training.normalizer.norm_obs and added_since_training:
        raise EdgeCacheError(
            "The model has a VecNormalize, and this environment changes observations too. If it normalizes "
            "them itself, give the option statistics=none; if not, give the VecNormalize as that option."
        )


@dataclass
class ModelPolicy:
    """The policy that plays a model. In each slot: observation → adapter → steps → `predict` → adapter → scores.

    Attributes:
        model: anything with Stable-Baselines3's `predict`.
        adapter: the action adapter that it was trained behind, if the environment lacks it.
        steps: those that flatten, stack and normalize the observation.
        masks: gives the action masks, from the observation as it is before `steps`.
        unflattened_actions: the space to put the model's action into if that is flat, or else None.
        statistics_file: the file that its statistics came from, for a run to record.
    """

    model: Any
    adapter: ActionAdapter | None
    steps: Sequence[Step]
    masks: MaskFunction | None
    unflattened_actions: gym.Space[Any] | None
    statistics_file: str | Path | None

    def __post_init__(self) -> None:
        self._passes_state = hands_out_state(self.model)
        self._start_episode()

    def reset(self, seed: int | None = None) -> None:
        reset_if_possible(self.model, seed)
        if self.adapter:
            self.adapter.reset()
        self._start_episode()

    def _start_episode(self) -> None:
        self._recurrent_state = None
        self._is_first_slot = True
        for step in self.steps:
            step.reset()

    def act(self, observation: Any) -> Array:
        if self.adapter:
            observation = self.adapter.observe_one(observation)
        action = self._predict(observation)
        if self.unflattened_actions is not None:
            action = unflatten_action(np.ravel(action), self.unflattened_actions)
        if self.adapter:
            return self.adapter.scores_one(action)
        return action

    def _predict(self, observation: Any) -> Array:
        """The model's deterministic action. A recurrent model's state is carried from one call to the next."""
        keywords: dict[str, Any] = {}
        if self.masks:
            keywords["action_masks"] = np.asarray(self.masks(observation))
        if self._passes_state:
            keywords["state"] = self._recurrent_state
            keywords["episode_start"] = np.array([self._is_first_slot])
        action_and_state = self.model.predict(apply_steps(self.steps, observation), deterministic=True, **keywords)
        if self._passes_state:
            self._recurrent_state = action_and_state[1]
        self._is_first_slot = False
        action: Array = action_and_state[0]
        return action


def hands_out_state(model: Any) -> bool:
    """Whether `predict` returns its recurrent state and takes it back, so that the model needs no memory itself.

    Stable-Baselines3's models all do.
    """
    parameters = inspect.signature(model.predict).parameters
    return "state" in parameters and "episode_start" in parameters
