"""The wrappers that are known to leave the problem alone.

Such a *neutral* wrapper records, shapes the reward, or shows the same problem in a form that suits a learner. A policy
that plays beneath it escapes nothing. Only these very classes count: a subclass or a namesake may do anything.
"""

import sys
from typing import Any

import gymnasium as gym

_OURS = ("BinaryActions", "DiscreteActions", "DownloadActions", "Flat", "GraphObservations", "SwapActions")
# Gymnasium has these both for one environment and for a batch.
_GYMNASIUMS = (
    "ClipAction",
    "ClipReward",
    "DtypeObservation",
    "FlattenObservation",
    "HumanRendering",
    "NormalizeObservation",
    "NormalizeReward",
    "RecordEpisodeStatistics",
    "RecordVideo",
    "RescaleAction",
    "RescaleObservation",
    "ReshapeObservation",
    "TransformReward",
)
# The classes' names, by module. The environments that hold others are listed too, since a policy goes beneath them.
_NEUTRAL = {
    "edgecache_env.env": ("EdgeCacheEnv",),
    "edgecache_env.multiagent": ("EdgeCacheParallelEnv",),
    "edgecache_env.vector": ("EdgeCacheVectorEnv",),
    "edgecache_env.wrappers": (*_OURS, "EvictActions"),
    "edgecache_env.wrappers.vector": (*_OURS, "AdapterWrapper"),
    "edgecache_agents.vec_env": ("SB3VecEnv",),
    "gymnasium.wrappers": (
        *_GYMNASIUMS,
        "Autoreset",
        "FrameStackObservation",
        "OrderEnforcing",
        "PassiveEnvChecker",
        "RenderCollection",
        "TimeAwareObservation",
        "TimeLimit",
    ),
    "gymnasium.wrappers.vector": (*_GYMNASIUMS, "DictInfoToList"),
    "minari": ("DataCollector",),
    "pettingzoo.utils.wrappers": (
        "AgentIndicatorParallelV1",
        "BaseParallelWrapper",
        "ClipRewardParallelV1",
        "DtypeObservationParallelV1",
        "FlattenObservationParallelV1",
        "RecordVideoParallel",
        "RescaleObservationParallelV1",
        "ReshapeObservationParallelV1",
    ),
    "sb3_contrib.common.wrappers": ("ActionMasker", "TimeFeatureWrapper"),
    "stable_baselines3.common.monitor": ("Monitor",),
    "stable_baselines3.common.vec_env": (
        "DummyVecEnv",
        "SubprocVecEnv",
        "VecCheckNan",
        "VecFrameStack",
        "VecMonitor",
        "VecNormalize",
        "VecVideoRecorder",
    ),
}


def neutral_classes(name: str) -> list[type]:
    """The neutral classes of this name. No module is imported for it: a wrapper in use has had its own imported."""
    modules = [sys.modules.get(module) for module, names in _NEUTRAL.items() if name in names]
    return [getattr(module, name) for module in modules if hasattr(module, name)]


def is_neutral(layer: Any) -> bool:
    """Whether a wrapper is known to leave the problem alone."""
    return type(layer) in neutral_classes(type(layer).__name__) or only_shapes_rewards(layer)


def only_shapes_rewards(wrapper: Any) -> bool:
    """Whether it is a reward wrapper that steps and resets as Gymnasium's base class does. No score reads a reward."""
    kind = type(wrapper)
    bases = (gym.RewardWrapper, gym.vector.VectorRewardWrapper)
    return any(issubclass(kind, base) and kind.step is base.step and kind.reset is base.reset for base in bases)
