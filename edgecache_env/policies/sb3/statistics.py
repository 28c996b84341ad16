"""The `VecNormalize` statistics that a model needs: its own, those named by an option, or those beside its zip."""

import os
import pickle
import re
from pathlib import Path
from typing import Any

import numpy as np

from edgecache_env.errors import EdgeCacheError, MissingFileError
from edgecache_env.policies.sb3.readings import bound_of, size_of
from edgecache_env.policies.sb3.steps import arrays_of
from edgecache_env.policies.sb3.training import is_a
from edgecache_env.support.arrays import Array
from edgecache_env.wrappers.swaps import could_be_swaps

NONE = "none"
_NAMES = ("vecnormalize", "vec_normalize")


def load_statistics(source: Any) -> Any:
    """From a `VecNormalize` or its file. The file is a pickle, like the zip that it belongs to."""
    if isinstance(source, str | os.PathLike):
        try:
            source, path = pickle.loads(Path(source).read_bytes()), source
        except FileNotFoundError:
            raise MissingFileError(f"The statistics file {source} does not exist.") from None
        except Exception as error:  # Unpickling can raise anything.
            raise EdgeCacheError(f"{source} is not a file that VecNormalize.save wrote: {error}.") from None
        if not is_a(source, "VecNormalize"):
            raise EdgeCacheError(f"{path} is not a file that VecNormalize.save wrote.")
    if not is_a(source, "VecNormalize"):
        raise EdgeCacheError(f"statistics should be a VecNormalize, its file or {NONE!r}, not {source!r:.60}.")
    return source


def beside(zip_path: Path, normalized: bool) -> Path | None:
    """The statistics file that belongs to a zip. A name that could be another model's counts only if it must."""
    folder, stem = zip_path.parent, zip_path.stem
    own = [folder / f"{stem}{mark}{name}.pkl" for name in _NAMES for mark in "_.-"]
    own += [folder / stem / f"{name}.pkl" for name in _NAMES]  # RL Zoo's
    if found := re.fullmatch(r"(.+)_(\d+_steps)", stem):  # CheckpointCallback's
        own.append(folder / f"{found[1]}_vecnormalize_{found[2]}.pkl")
    if normalized:
        alone = len(list(folder.glob("*.zip"))) == 1
        own += [folder / f"{name}.pkl" for name in (stem, *(_NAMES if alone else ()))]
    return next((path for path in own if path.is_file()), None)


def observations_seen(statistics: Any) -> float:
    moments = statistics.obs_rms
    return float(min(each.count for each in (moments.values() if isinstance(moments, dict) else [moments])))


def was_normalized(model: Any, swaps: bool, foreign: bool) -> bool | None:
    """A model keeps the last observation that it trained on, and a normalized one is not one that we could show.

    An on-policy model also keeps a raw one, but only if it had a `VecNormalize`. None where nothing tells.

    Args:
        swaps: whether the observation is made of `SWAP_FEATURES`.
        foreign: whether a wrapper that we do not know may have made it.
    """
    last, raw = (getattr(model, name, None) for name in ("_last_obs", "_last_original_obs"))
    had_normalizer, space = raw is not None and getattr(model, "buffer_size", None) is None, model.observation_space
    if last is None or not size_of(space):
        return had_normalizer or None

    def entries(observation: Any) -> list[Array]:
        return [observation[name] for name in space] if isinstance(observation, dict) else [observation]

    def could_be_raw(observation: Any) -> bool:
        ends = zip(entries(observation), *(arrays_of(bound_of(space, end)) for end in ("low", "high")), strict=True)
        inside = all(np.all((array >= low - 1e-6) & (array <= high + 1e-6)) for array, low, high in ends)
        return inside and (not swaps or could_be_swaps(entries(observation)[0]))

    if had_normalizer:  # It may have been for the rewards alone.
        return not could_be_raw(last) or any(map(_is_wiped_out, entries(raw), entries(last)))
    return not could_be_raw(last) and (not foreign or (raw is not None and could_be_raw(raw)))


def _is_wiped_out(raw: Array, last: Array) -> bool:
    """Normalizing turns what stays constant into about 0, which is within bounds."""
    large = raw > 0.25
    return raw.shape == last.shape and bool(large.any()) and bool(np.abs(last[large]).max() < 0.05)
