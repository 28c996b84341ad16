"""What each kind of wrapper is known to change. Stable-Baselines3 is not imported, so classes go by their names."""

import gymnasium as gym

from edgecache_env.policies.neutral_wrappers import is_neutral, only_shapes_rewards

# These change neither what a policy sees nor what its actions do.
HARMLESS = {
    # Gymnasium's
    "ClipReward",
    "HumanRendering",
    "NormalizeReward",
    "OrderEnforcing",
    "PassiveEnvChecker",
    "RecordEpisodeStatistics",
    "RecordVideo",
    "RenderCollection",
    "TimeLimit",
    "TransformReward",
    # Stable-Baselines3's
    "Monitor",
    "VecCheckNan",
    "VecMonitor",
    "VecVideoRecorder",
    # SuperSuit's
    "SB3VecEnvWrapper",
}

# These show `SWAP_FEATURES`.
SHOW_SWAPS = {"SwapActions", "DiscreteActions"}

# These can be told from a model's spaces, and a `Pipeline` stands in for them.
REPLACEABLE = SHOW_SWAPS | {
    "AdapterWrapper",
    "BinaryActions",
    "DownloadActions",
    "EvictActions",
    "Flat",
    "FlattenObservation",
    "FrameStackObservation",
}

# These bear on actions alone, though they are not of Gymnasium's class `ActionWrapper`.
_KEEP_OBSERVATIONS = {"ActionMasker", "RepeatAction", "StickyAction"}


def class_name(wrapper: object) -> str:
    return type(wrapper).__name__


def is_vec_env(env: object) -> bool:
    """Whether it is a Stable-Baselines3 `VecEnv`, which is not the same as a Gymnasium `VectorEnv`."""
    return hasattr(env, "step_wait") and hasattr(env, "env_is_wrapped")


def is_harmless(wrapper: object) -> bool:
    """Whether a policy plays the same with the wrapper and without it."""
    # A user's class may have the name of a library's.
    is_from_library = is_neutral(wrapper) or type(wrapper).__module__.startswith("supersuit.")
    return (class_name(wrapper) in HARMLESS and is_from_library) or only_shapes_rewards(wrapper)


def may_change_observations(wrapper: object) -> bool:
    """Whether the wrapper may change observations in a way that we do not know."""
    if class_name(wrapper) in REPLACEABLE | _KEEP_OBSERVATIONS:
        return False
    return not (is_harmless(wrapper) or isinstance(wrapper, gym.ActionWrapper))
