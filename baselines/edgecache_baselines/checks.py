"""Checks on the arguments of the plain functions. Kernels check nothing themselves."""

import numpy as np
from numpy.typing import ArrayLike

from edgecache_env import EdgeCacheError
from edgecache_env.support.arrays import FloatArray

ROOM_MARGIN = 1 + 1e-12  # a factor on capacity that lets ten files of 0.7 fit in 7, whichever way their sum rounds


def checked(name: str, values: ArrayLike, shape: tuple[int | None, ...], low: float = -np.inf) -> FloatArray:
    """An argument as a fresh float array, or an error that says what is wrong with it.

    Args:
        name: the argument's name, for the message.
        shape: what it must have; None stands for any length. If all lengths are given, one number fills the array.
        low: the least value allowed. NaN is never allowed.
    """
    try:
        array = np.array(values, float, order="C")
    except (TypeError, ValueError):
        raise EdgeCacheError(f"{name} should be an array of numbers.") from None

    known_lengths = [length for length in shape if length is not None]
    if array.ndim == 0 and len(known_lengths) == len(shape):
        array = np.full(known_lengths, array)
    if not _has_shape(array, shape):
        wanted = ", ".join("any" if length is None else str(length) for length in shape)
        raise EdgeCacheError(f"{name} has shape {array.shape}, not ({wanted}).")

    if not (array >= low).all():  # A NaN fails every comparison.
        fault = f"a NaN or a value below {low:g}" if low > -np.inf else "a NaN"
        raise EdgeCacheError(f"{name} holds {fault}.")
    return array


def _has_shape(array: FloatArray, shape: tuple[int | None, ...]) -> bool:
    if array.ndim != len(shape):
        return False
    return all(wanted in (None, length) for wanted, length in zip(shape, array.shape, strict=True))


def room_and_sizes(
    capacity: ArrayLike, sizes: ArrayLike | None, cells: int, files: int
) -> tuple[FloatArray, FloatArray]:
    """Each cell's capacity and each file's size, checked and in one unit. Without sizes, capacity counts files."""
    file_sizes = checked("sizes", 1.0 if sizes is None else sizes, (files,), low=0)
    if not (np.isfinite(file_sizes) & (file_sizes > 0)).all():
        raise EdgeCacheError("sizes should all be finite and above 0.")
    room = checked("capacity", capacity, (cells,), low=0) * ROOM_MARGIN
    return room, file_sizes
