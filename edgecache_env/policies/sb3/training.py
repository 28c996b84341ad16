"""What the environment that a model still holds says about its training."""

import re
import warnings
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any

import gymnasium as gym

from edgecache_env.env import EdgeCacheEnv
from edgecache_env.errors import EdgeCacheError
from edgecache_env.policies.context import beneath_reshaping, layers

# These change neither what a policy sees nor what its actions do.
_IDLE = {
    *("Monitor", "RecordEpisodeStatistics", "RecordVideo", "RenderCollection", "HumanRendering", "TimeLimit"),
    *("OrderEnforcing", "PassiveEnvChecker", "NormalizeReward", "TransformReward", "ClipReward"),
    *("VecMonitor", "VecCheckNan", "VecVideoRecorder", "SB3VecEnvWrapper"),
}
# These can be told from a model's spaces and applied by the adapter.
SWAPS = {"SwapActions", "DiscreteActions"}
_REBUILT = {
    *SWAPS,
    "BinaryActions",
    "DownloadActions",
    "EvictActions",
    "FormWrapper",
    "Flat",
    "FlattenObservation",
    "FrameStackObservation",
}
_SHOW_THE_SAME = {"ActionMasker", "RepeatAction", "StickyAction"}


def is_vec_env(env: object) -> bool:
    return hasattr(env, "step_wait") and hasattr(env, "env_is_wrapped")


def is_a(wrapper: object, name: str) -> bool:
    return any(kind.__name__ == name for kind in type(wrapper).__mro__)


def is_idle(wrapper: object) -> bool:
    return type(wrapper).__name__ in _IDLE or isinstance(wrapper, gym.RewardWrapper | gym.vector.VectorRewardWrapper)


def may_change_observations(wrapper: object) -> bool:
    """In a way that the adapter does not know."""
    known = type(wrapper).__name__ in _REBUILT | _SHOW_THE_SAME
    return not (known or is_idle(wrapper) or isinstance(wrapper, gym.ActionWrapper))


@dataclass
class Training:
    """Lists run from the innermost wrapper to the outermost.

    Attributes:
        names: of the wrappers that matter, both Gymnasium's kind and the `VecEnv` kind.
        inner: the environment with the former, where it is in this process.
        normalizer: the `VecNormalize`.
    """

    names: list[str] = field(default_factory=list)
    inner: list[Any] = field(default_factory=list)
    normalizer: Any = None

    @classmethod
    def of(cls, vec_env: Any) -> "Training":
        if not is_vec_env(vec_env):
            return cls()
        outer: list[Any] = []
        while is_a(vec_env, "VecEnvWrapper") and is_vec_env(vec_env.venv):
            outer.insert(0, vec_env)
            vec_env = vec_env.venv
        envs, inner, names = vars(vec_env).get("envs"), [], []
        if envs is not None:  # a DummyVecEnv's list, or our batch
            inner = layers(envs[0] if isinstance(envs, list) else envs)
        elif copies := vars(vars(vec_env).get("venv", vec_env)).get("vec_envs"):  # SuperSuit's
            inner = layers(getattr(copies[0], "par_env", copies[0]))
        elif is_a(vec_env, "SubprocVecEnv") and not vec_env.closed:
            described = vec_env.env_method("__str__", indices=0)[0]  # <Outer<Inner<Env<id>>>>
            names = [
                name for name in re.findall(r"<(\w+)", described.partition("<EdgeCacheEnv")[0]) if name not in _IDLE
            ]
        names = names[::-1] + [type(each).__name__ for each in (*inner[1:], *outer) if not is_idle(each)]
        return cls(names, inner, next((each for each in outer if is_a(each, "VecNormalize")), None))

    @property
    def padding(self) -> str | None:
        return next((each.padding_type for each in self.inner if is_a(each, "FrameStackObservation")), None)

    def rewrapped(self, env: gym.Env[Any, Any]) -> gym.Env[Any, Any]:
        """`env` inside copies of the model's wrappers, where the adapter cannot stand in for them."""
        old, core = self.inner[0] if self.inner else None, env.unwrapped
        if not (isinstance(old, EdgeCacheEnv) and isinstance(core, EdgeCacheEnv) and self._lacking(())):
            return env
        same = (old.observation_space, old.action_space) == (core.observation_space, core.action_space)
        if not (
            same and all(is_idle(each) or type(each).__name__ in _REBUILT & {*self.names} for each in layers(env)[1:])
        ):
            return env
        wrapped: gym.Env[Any, Any] = beneath_reshaping(env)
        try:
            for wrapper in (each for each in self.inner[1:] if not is_idle(each)):
                wrapped = deepcopy(wrapper, {id(wrapper.env): wrapped, id(old): core, id(old.scenario): core.scenario})
        except Exception:  # Whatever a user's wrapper raises. `check` then names it.
            return env
        return wrapped

    def check(self, given: tuple[Any, ...], masked: bool) -> None:
        """Refuse to play without a wrapper that the model was trained behind, and that `given` lacks."""
        own, theirs = (
            sum(each.obs_rms.count for each in side if "obs_rms" in vars(each)) for side in (self.inner, given)
        )
        if 0 < theirs < own / 2:
            raise EdgeCacheError(
                "This environment's normalizer is not the one that the model was trained with; pass the id."
            )
        lacking = [name for name in self._lacking(given) if not (masked and name == "ActionMasker")]
        if not lacking:
            return
        kinds = (
            gym.ObservationWrapper,
            gym.ActionWrapper,
            gym.vector.VectorObservationWrapper,
            gym.vector.VectorActionWrapper,
        )
        reshaping = {type(each).__name__ for each in self.inner if isinstance(each, kinds)}
        message = (
            f"The model was trained behind {', '.join(lacking)}, which this environment lacks. "
            "Pass evaluate one environment with the same wrappers, holding what they learned in training."
        )
        if any(name in reshaping or hasattr(gym.wrappers, name) or name.startswith("Vec") for name in lacking):
            raise EdgeCacheError(message)
        # A wrapper of the user's own may only log, or shape the reward.
        warnings.warn(f"{message} If they change what it sees or does, this score is wrong.", stacklevel=2)

    def _lacking(self, given: tuple[Any, ...]) -> list[str]:
        there = _REBUILT | {"VecFrameStack", type(self.normalizer).__name__} | {type(each).__name__ for each in given}
        return [name for name in self.names if name not in there]
