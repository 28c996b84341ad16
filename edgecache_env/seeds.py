"""The ranges of seeds for training, validation and testing, and the seeds that are derived from others."""

import hashlib

from numpy.random import Generator

# No two ranges meet, and all lie below 2**32, the most that Stable-Baselines3 takes.
TRAINING_SEEDS = range(1_000_000_000, 2_000_000_000)
VALIDATION_SEEDS = range(2_000_000_000, 3_000_000_000)
TEST_SEEDS = range(3_000_000_000, 4_000_000_000)
_FIRST_UNSEEDED = 2**62

# Only these select a trace's validation and test parts. They are few because a library that is given no seed, such as
# Stable-Baselines3, draws one from all of 0 to 2**32, and must then train on the training part.
VALIDATION_PART_SEEDS = VALIDATION_SEEDS[:1000]
TEST_PART_SEEDS = TEST_SEEDS[:1000]


def episode_seed(given: int | None, rng: Generator) -> int:
    """The seed of a reset. Without one, it is drawn from a range that no one names by hand."""
    if given is not None:
        return given
    return int(rng.integers(_FIRST_UNSEEDED, 2 * _FIRST_UNSEEDED))


def policy_seed(world_seed: int) -> int:
    """A policy's seed for an episode. It is not the world's, which would rebuild every request."""
    digest = hashlib.sha256(f"policy {world_seed}".encode()).digest()
    return int.from_bytes(digest[:4], "big")  # 32 bits
