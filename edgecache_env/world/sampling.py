"""Random draws built on uniforms alone, the one NumPy stream that is the same in every release."""

import numpy as np
from numpy.random import Generator

from edgecache_env.scenario.settings import Scenario
from edgecache_env.support.arrays import FloatArray, IntArray

# A stream's number is its place here, so new streams go at the end.
_STREAMS = ("layout", "mobility", "radio", "demand", "catalog", "routing", "twists")


def permutations(rng: Generator, rows: int, length: int) -> IntArray:
    """Independent orderings of `range(length)`, [rows, length]."""
    return np.argsort(rng.random((rows, length)), axis=1, kind="stable")


def permutation(rng: Generator, length: int) -> IntArray:
    """One ordering of `range(length)`."""
    return permutations(rng, 1, length).ravel()


def normal(rng: Generator, *shape: int) -> FloatArray:
    """Standard normal values, by Box and Muller's transform."""
    radius_draw, angle_draw = rng.random((2, *shape))
    radius = np.sqrt(-2 * np.log1p(-radius_draw))
    return np.asarray(radius * np.cos(2 * np.pi * angle_draw))


def around_one(uniform: FloatArray, spread: float) -> FloatArray:
    """Factors that are uniform in 1 ± `spread`, from uniforms in [0, 1)."""
    return 1 + spread * (2 * uniform - 1)


def zipf_law(count: int, exponent: float | FloatArray) -> FloatArray:
    """Zipf's law over `count` ranks, P(rank r) ∝ r^−exponent, along the last axis."""
    return normalized(np.arange(1.0, count + 1) ** -exponent)


def normalized(weights: FloatArray) -> FloatArray:
    """Each row divided by its sum; a row of zeros stays."""
    total = weights.sum(axis=-1, keepdims=True)
    return np.asarray(weights / np.where(total > 0, total, 1))


def pick(law: FloatArray, uniform: FloatArray) -> IntArray:
    """An index for each uniform, drawn with the chances in `law`."""
    index = np.searchsorted(np.cumsum(law), uniform, side="right")
    return np.minimum(index, len(law) - 1)  # Rounding may leave the sum just below 1.


def stream_of(seed: int, name: str) -> Generator:
    """The random stream of one part of an episode's world. Each has its own, so none moves another's draws."""
    sequence = np.random.SeedSequence(seed, spawn_key=(_STREAMS.index(name),))
    return Generator(np.random.PCG64(sequence))


def twist_stream(seed: int, number: int) -> Generator:
    """The random stream of an episode's twist, by its place in the list. It moves none of the world's draws."""
    sequence = np.random.SeedSequence(seed, spawn_key=(_STREAMS.index("twists"), number))
    return Generator(np.random.PCG64(sequence))


def sizes_from(uniform: FloatArray, scenario: Scenario) -> FloatArray:
    """A file size for each uniform: whole bytes, at least 1, within `size_spread` of the mean."""
    size_bytes = np.rint(scenario.file_bytes * around_one(uniform, scenario.size_spread))
    return np.asarray(np.maximum(size_bytes, 1))
