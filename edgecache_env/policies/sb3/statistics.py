"""Finding, loading and checking the statistics of the `VecNormalize` that a model was trained behind.

The *statistics* are the running mean and variance of the observations. They live in the `VecNormalize`, or the
*normalizer*, which is saved apart from the model's zip and so is easily lost.
"""

import os
import pickle
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces

from edgecache_env.errors import EdgeCacheError, MissingFileError
from edgecache_env.policies.foreign_classes import is_instance_of
from edgecache_env.policies.options import NONE
from edgecache_env.policies.sb3.observations import arrays_of, bound_of, shapes_of, size_of
from edgecache_env.policies.sb3.steps import Normalize, Step, VecFrameStack, apply_steps
from edgecache_env.support.arrays import Array
from edgecache_env.wrappers.swaps import could_be_swaps

_USUAL_FILE_NAMES = ("vecnormalize", "vec_normalize")

# A normalizer counts the observations of resets too, so its count may be off by a few for each env.
_SPARE_OBSERVATIONS_PER_ENV = 4
# The share by which its count may differ from the model's timesteps, if both were saved at about the same time.
_COUNT_TOLERANCE = 0.1

_BOUND_TOLERANCE = 1e-6
_CLEARLY_ABOVE_ZERO = 0.25
_ABOUT_ZERO = 0.05


def load_normalizer(source: Any) -> Any:
    """A `VecNormalize`, given as itself or as its file. The file is a pickle, like the zip that it belongs to."""
    if isinstance(source, str | os.PathLike):
        return _read_normalizer(source)
    if not is_instance_of(source, "VecNormalize"):
        raise EdgeCacheError(f"statistics should be a VecNormalize, its file or {NONE!r}, not {source!r:.60}.")
    return source


def _read_normalizer(path: str | os.PathLike[str]) -> Any:
    try:
        normalizer = pickle.loads(Path(path).read_bytes())
    except FileNotFoundError:
        raise MissingFileError(f"The statistics file {path} does not exist.") from None
    except Exception as error:  # Unpickling can raise anything.
        raise EdgeCacheError(f"{path} is not a file that VecNormalize.save wrote: {error}.") from None
    if not is_instance_of(normalizer, "VecNormalize"):
        raise EdgeCacheError(f"{path} is not a file that VecNormalize.save wrote.")
    return normalizer


def find_beside_zip(zip_path: Path, surely_normalized: bool) -> Path | None:
    """The statistics file that lies beside a zip under a usual name, or None.

    A name that could belong to another model, or to something else, counts only if the model surely needs statistics.
    """
    folder = zip_path.parent
    stem = zip_path.stem
    paths = [folder / f"{stem}{separator}{name}.pkl" for name in _USUAL_FILE_NAMES for separator in "_.-"]
    paths += [folder / stem / f"{name}.pkl" for name in _USUAL_FILE_NAMES]  # as RL Zoo saves them
    checkpoint = re.fullmatch(r"(?P<prefix>.+)_(?P<steps>\d+_steps)", stem)  # as CheckpointCallback names a zip
    if checkpoint:
        paths.append(folder / f"{checkpoint['prefix']}_vecnormalize_{checkpoint['steps']}.pkl")
    if surely_normalized:
        paths.append(folder / f"{stem}.pkl")
        is_only_zip = len(list(folder.glob("*.zip"))) == 1
        if is_only_zip:
            paths += [folder / f"{name}.pkl" for name in _USUAL_FILE_NAMES]
    return next((path for path in paths if path.is_file()), None)


def check_not_fresh(normalizer: Any, timesteps: int) -> None:
    """Refuse a normalizer that has seen next to nothing, for a model that has trained for `timesteps`."""
    too_few = min(timesteps / 2, _SPARE_OBSERVATIONS_PER_ENV * normalizer.num_envs)
    if _observations_seen(normalizer) < too_few:
        raise EdgeCacheError(
            "This VecNormalize has seen no observation to speak of. Load the one that the model was trained with."
        )


def warn_if_saved_apart(normalizer: Any, timesteps: int, zip_path: Path | None) -> None:
    """Warn if the normalizer beside a zip has seen far more or fewer observations than the model's `timesteps`."""
    seen = _observations_seen(normalizer)
    tolerance = _COUNT_TOLERANCE * timesteps + _SPARE_OBSERVATIONS_PER_ENV * normalizer.num_envs
    if abs(seen - timesteps) > tolerance:
        warnings.warn(
            f"The statistics beside {zip_path} have seen {seen:,.0f} observations, and the model {timesteps:,}. "
            "They may be from another time in its training; the option statistics=FILE names the right ones.",
            stacklevel=2,
        )


def _observations_seen(normalizer: Any) -> float:
    moments = normalizer.obs_rms  # For a Dict observation, there is one for each entry.
    if isinstance(moments, dict):
        return float(min(entry.count for entry in moments.values()))
    return float(moments.count)


def insert_normalizer(steps: Sequence[Step], space: spaces.Space[Any], normalizer: Any) -> list[Step]:
    """The steps with a `Normalize` where it stood in training: at the end, or before a final `VecFrameStack`.

    The shapes of its statistics tell which. `space` is that of the observation before the steps.
    """
    places = [len(steps)]
    if steps and isinstance(steps[-1], VecFrameStack):
        places.append(len(steps) - 1)
    for place in places:
        before = steps[:place]
        after = steps[place:]
        observation_there = apply_steps(before, bound_of(space, "low"))
        if shapes_of(observation_there) == shapes_of(bound_of(normalizer.observation_space, "low")):
            return [*before, Normalize(normalizer), *after]
    raise EdgeCacheError(
        f"The statistics are of other observations than the model's: {normalizer.observation_space!s:.100}."
    )


def was_normalized(model: Any, sees_swaps: bool, has_unknown_wrapper: bool) -> bool | None:
    """Whether a model was trained on observations that a `VecNormalize` had normalized.

    It is None only where the model keeps no observation to judge by. Where a wrapper that we do not know may be the
    cause, it is True only if the raw observation speaks for a normalizer, and otherwise False.

    A model keeps the last observation that it trained on, even in its zip. If the environment could not have shown
    that observation, something changed it. A model may also keep the *raw* observation, from before any normalizing:
    an off-policy model always does, and an on-policy model only if it had a `VecNormalize`.

    Args:
        sees_swaps: whether it was trained behind `SwapActions`, whose observation has very wide bounds.
        has_unknown_wrapper: whether a wrapper that we do not know may have changed the observation instead.
    """
    if not hasattr(model, "observation_space"):
        return False  # It only looks like an SB3 model, so it had no `VecNormalize`.
    space = model.observation_space
    last = getattr(model, "_last_obs", None)
    raw = getattr(model, "_last_original_obs", None)
    is_on_policy = getattr(model, "buffer_size", None) is None
    surely_had_normalizer = is_on_policy and raw is not None

    if last is None or size_of(space) == 0:  # There is no observation to judge by.
        return True if surely_had_normalizer else None
    if _could_be_raw(last, space, sees_swaps):
        if not surely_had_normalizer:
            return False
        # The normalizer may have been for the rewards alone, or for entries that it left within their bounds.
        entries = zip(_entries_of(raw, space), _entries_of(last, space), strict=False)
        return any(_was_zeroed(raw_entry, last_entry) for raw_entry, last_entry in entries)

    # Something changed the observation. With no unknown wrapper, only a normalizer can have.
    if surely_had_normalizer or not has_unknown_wrapper:
        return True
    # The unknown wrapper is not the cause if the observation was still a usual one when it left that wrapper.
    return raw is not None and _could_be_raw(raw, space, sees_swaps)


def _could_be_raw(observation: Any, space: spaces.Space[Any], sees_swaps: bool) -> bool:
    """Whether the environment and our wrappers could have shown this observation."""
    entries = _entries_of(observation, space)
    lows = arrays_of(bound_of(space, "low"))
    highs = arrays_of(bound_of(space, "high"))
    for entry, low, high in zip(entries, lows, highs, strict=True):
        if not np.all((entry >= low - _BOUND_TOLERANCE) & (entry <= high + _BOUND_TOLERANCE)):
            return False
    # The bounds of swap features are so wide that normalized ones lie within them too.
    return could_be_swaps(entries[0]) if sees_swaps else True


def _entries_of(observation: Any, space: Any) -> list[Array]:
    """An observation's arrays, in the order of its space."""
    if isinstance(observation, dict):
        return [observation[name] for name in space]
    return [observation]


def _was_zeroed(raw: Array, last: Array) -> bool:
    """Whether all the large numbers of `raw` are about 0 in `last`.

    Normalizing does that to an entry that stays constant, such as the cells' capacity.
    """
    large = raw > _CLEARLY_ABOVE_ZERO
    if raw.shape != last.shape or not large.any():
        return False
    return bool(np.abs(last[large]).max() < _ABOUT_ZERO)
