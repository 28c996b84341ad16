"""The wrappers that a model was trained behind, read from the `VecEnv` that it was trained in.

A `VecEnv` can have wrappers at two levels: Gymnasium's around each env, and its own kind around the whole batch.

    VecNormalize(VecFrameStack(DummyVecEnv([Flat(SwapActions(EdgeCacheEnv)), ...])))
"""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import gymnasium as gym

from edgecache_env.env import EdgeCacheEnv
from edgecache_env.errors import EdgeCacheError
from edgecache_env.policies.context import beneath_reshaping, layers, wrappers_of
from edgecache_env.policies.copying import deep_copy
from edgecache_env.policies.foreign_classes import is_instance_of
from edgecache_env.policies.sb3.known_wrappers import HARMLESS, REPLACEABLE, class_name, is_harmless, is_vec_env

_OBSERVATION_AND_ACTION_WRAPPERS = (
    gym.ObservationWrapper,
    gym.ActionWrapper,
    gym.vector.VectorObservationWrapper,
    gym.vector.VectorActionWrapper,
)


@dataclass
class TrainingWrappers:
    """What is known of the wrappers of a model's training. It is empty for a zip, which holds no environment.

    Attributes:
        names: the class names of the wrappers at both levels, innermost first, but for the harmless ones.
        gym_layers: one training environment and then each Gymnasium wrapper around it. It is empty if they live
            in another process.
        normalizer: the `VecNormalize`, if there is one.
    """

    names: list[str] = field(default_factory=list)
    gym_layers: list[Any] = field(default_factory=list)
    normalizer: Any = None

    @classmethod
    def of(cls, vec_env: Any) -> "TrainingWrappers":
        """The wrappers in and around a `VecEnv`. Anything else, such as None, has none."""
        if not is_vec_env(vec_env):
            return cls()
        batch, vec_wrappers = unwrap_vec_env(vec_env)
        gym_layers = layers_of_first_env(batch)
        if gym_layers:
            gym_names = _names_that_matter(gym_layers[1:])
        else:
            gym_names = [name for name in names_in_subprocess(batch) if name not in HARMLESS]
        normalizer = next((wrapper for wrapper in vec_wrappers if is_instance_of(wrapper, "VecNormalize")), None)
        return cls(names=gym_names + _names_that_matter(vec_wrappers), gym_layers=gym_layers, normalizer=normalizer)

    def completed_by(self, other: "TrainingWrappers") -> "TrainingWrappers":
        """These wrappers, with each attribute that is empty taken from `other`."""
        return TrainingWrappers(
            names=self.names or other.names,
            gym_layers=self.gym_layers or other.gym_layers,
            normalizer=self.normalizer or other.normalizer,
        )

    @property
    def padding(self) -> str | None:
        """How `FrameStackObservation` padded an episode's first frames, or None if that is not known."""
        for layer in self.gym_layers:
            if is_instance_of(layer, "FrameStackObservation"):
                padding: str = layer.padding_type
                return padding
        return None

    def rewrap(self, env: gym.Env[Any, Any]) -> gym.Env[Any, Any]:
        """`env` inside clones of the training's Gymnasium wrappers, if there is one that no pipeline can replace.

        Where cloning is not needed or not possible, `env` is returned as it is.
        """
        if not (self._missing_from(()) and self._can_rewrap(env)):
            return env
        try:
            return clone_wrappers(self.gym_layers[-1], around=beneath_reshaping(env))
        except Exception:  # Whatever a user's wrapper raises. `check_present` then names the wrapper.
            return env

    def _can_rewrap(self, env: gym.Env[Any, Any]) -> bool:
        """Whether the training's wrappers fit `env`, and nothing is lost if they take the place of its own."""
        if not self.gym_layers:
            return False
        trained_core = self.gym_layers[0]
        core = env.unwrapped
        if not (isinstance(trained_core, EdgeCacheEnv) and isinstance(core, EdgeCacheEnv)):
            return False
        if trained_core.observation_space != core.observation_space or trained_core.action_space != core.action_space:
            return False
        also_in_training = {type(layer) for layer in self.gym_layers if class_name(layer) in REPLACEABLE}
        return all(is_harmless(wrapper) or type(wrapper) in also_in_training for wrapper in wrappers_of(env))

    def check_present(self, given: Sequence[Any], masks_settled: bool) -> None:
        """Refuse to play without a wrapper that the model was trained behind, or warn if it may not matter.

        Args:
            given: the wrappers of the environment that is to be played.
            masks_settled: whether the model has its action masks or was told to do without, so that it needs no
                `ActionMasker`.
        """
        self._check_gym_normalizer(given)
        missing = self._missing_from(given)
        if masks_settled:
            missing = [name for name in missing if name != "ActionMasker"]
        if not missing:
            return
        message = (
            f"The model was trained behind {', '.join(missing)}, which this environment lacks. "
            "Pass evaluate one environment with the same wrappers, holding what they learned in training."
        )
        if any(self._surely_matters(name) for name in missing):
            raise EdgeCacheError(message)
        # A wrapper of the user's own may only log, or shape the reward.
        warnings.warn(f"{message} If they change what it sees or does, this score is wrong.", stacklevel=2)

    def _check_gym_normalizer(self, given: Sequence[Any]) -> None:
        """Refuse a `NormalizeObservation` that has seen less than half as much as the training's: it is another."""
        seen_in_training = _observations_normalized(self.gym_layers)
        seen_by_given = _observations_normalized(given)
        if 0 < seen_by_given < seen_in_training / 2:
            raise EdgeCacheError(
                "This environment's normalizer is not the one that the model was trained with; pass the id."
            )

    def _missing_from(self, given: Sequence[Any]) -> list[str]:
        """The names of the training's wrappers that are not among `given`, and that no pipeline can replace."""
        replaced = REPLACEABLE | {"VecFrameStack", class_name(self.normalizer)}
        present = {class_name(wrapper) for wrapper in given}
        return [name for name in self.names if name not in replaced | present]

    def _surely_matters(self, name: str) -> bool:
        """Whether the training's wrapper of this name is known to change observations or actions."""
        # A library's wrappers that change neither are listed as harmless, and so are not among `names`.
        if hasattr(gym.wrappers, name) or name.startswith("Vec"):
            return True
        return any(
            class_name(layer) == name and isinstance(layer, _OBSERVATION_AND_ACTION_WRAPPERS)
            for layer in self.gym_layers
        )


def clone_wrappers(env: gym.Env[Any, Any], around: gym.Env[Any, Any]) -> gym.Env[Any, Any]:
    """`around` inside clones of `env`'s wrappers, but for the harmless ones."""
    old_core, *wrappers = layers(env)
    new_core: Any = around.unwrapped
    wrapped = around
    replacements = [(old_core, new_core), (old_core.scenario, new_core.scenario)]
    for wrapper in wrappers:
        if not is_harmless(wrapper):
            wrapped = deep_copy(wrapper, replacements=[*replacements, (wrapper.env, wrapped)])
        replacements.append((wrapper, wrapped))
    return wrapped


def unwrap_vec_env(vec_env: Any) -> tuple[Any, list[Any]]:
    """The innermost `VecEnv`, and the `VecEnv` wrappers around it, innermost first."""
    vec_wrappers: list[Any] = []
    while is_instance_of(vec_env, "VecEnvWrapper") and is_vec_env(vec_env.venv):
        vec_wrappers.insert(0, vec_env)
        vec_env = vec_env.venv
    return vec_env, vec_wrappers


def layers_of_first_env(batch: Any) -> list[Any]:
    """The `layers` of the first env of a `VecEnv`, or none if that env is not in this process."""
    # `vars`, because `getattr` on a wrapper would go on to ask what it wraps.
    envs = vars(batch).get("envs")
    if isinstance(envs, list):  # a DummyVecEnv
        return layers(envs[0])
    if envs is not None:  # our SB3VecEnv, which holds one batched environment
        return layers(envs)
    supersuit_batch = vars(batch).get("venv", batch)
    supersuit_envs = vars(supersuit_batch).get("vec_envs")
    if supersuit_envs:
        first = supersuit_envs[0]
        return layers(getattr(first, "par_env", first))
    return []


def names_in_subprocess(batch: Any) -> list[str]:
    """The names of the Gymnasium wrappers in a running `SubprocVecEnv`, innermost first."""
    if not is_instance_of(batch, "SubprocVecEnv") or batch.closed:
        return []
    description = batch.env_method("__str__", indices=0)[0]  # <Outer<Inner<EdgeCacheEnv<id>>>>
    around_core, *_ = re.split(r"<EdgeCacheEnv\b", description)
    outermost_first = re.findall(r"<(\w+)", around_core)
    return outermost_first[::-1]


def _names_that_matter(wrappers: Sequence[Any]) -> list[str]:
    return [class_name(wrapper) for wrapper in wrappers if not is_harmless(wrapper)]


def _observations_normalized(wrappers: Sequence[Any]) -> float:
    """How many observations the Gymnasium normalizers among these wrappers have seen; 0 if there are none."""
    return sum(wrapper.obs_rms.count for wrapper in wrappers if "obs_rms" in vars(wrapper))
