"""Means of scores, with their 95% confidence intervals."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from edgecache_env.support.arrays import FloatArray

_UPPER_QUANTILE = 0.975  # A two-sided 95% interval leaves 2.5% above it.


class Estimate(NamedTuple):
    """A value with its 95% interval. One sample gives no interval: its ends are then infinite."""

    value: float
    low: float
    high: float

    def __str__(self) -> str:
        half_width = (self.high - self.low) / 2
        if not math.isfinite(half_width):
            return f"{self.value:.3f}"
        return f"{self.value:.3f} ± {half_width:.3f}"


class Stretches(NamedTuple):
    """How many stretches the movement holds, if there is any; and the one that a seed plays, if not its own."""

    total: int | None
    others: Mapping[int, int]


Cycle = int | Stretches | None


def mean_estimate(samples: ArrayLike) -> Estimate:
    """The mean of independent samples, with Student's interval."""
    as_one_run = np.asarray(samples, float)[None]
    return paired_estimate(as_one_run)


def paired_estimate(scores: FloatArray, minus: FloatArray | None = None) -> Estimate:
    """The mean of `scores`, less that of `minus` on the same episodes. Both are [training runs, episodes].

    The mean is uncertain because episodes differ, and because training runs do, on each side that has several. Each of
    these gives a Student's half-width, and they add in quadrature, √(h₁² + h₂² + ...). That errs on the wide side,
    which a bootstrap over three runs would not.
    """
    by_episode = scores.mean(axis=0)
    if minus is not None:
        by_episode = by_episode - minus.mean(axis=0)

    half_widths = [half_width_of_mean(by_episode)]
    for side in (scores, minus):
        if side is not None and len(side) > 1:
            by_run = side.mean(axis=1)
            half_widths.append(half_width_of_mean(by_run))

    mean = float(by_episode.mean())
    half_width = math.hypot(*half_widths)
    return Estimate(mean, low=mean - half_width, high=mean + half_width)


def half_width_of_mean(samples: FloatArray) -> float:
    """Half the width of Student's 95% interval for the mean of n samples, t(n − 1) · s ÷ √n."""
    count = len(samples)
    if count < 2:
        return math.inf
    return float(t_quantile(count) * samples.std(ddof=1)) / math.sqrt(count)


def t_quantile(sample_count: int) -> float:
    """How many standard errors a 95% interval reaches to each side, t(n − 1) for n samples."""
    from scipy.special import stdtrit  # Slow to import, and stepping an environment does not need it.

    return float(stdtrit(sample_count - 1, _UPPER_QUANTILE))


def independent_samples(seeds: Sequence[int], cycles: Iterable[Cycle]) -> list[list[int]]:
    """The episodes in groups that are independent of each other. Each group is one *sample*, and lists their indices.

    Two episodes are in one group if they have the same seed, or replay the same window of a trace or the same stretch
    of recorded movement, or if other episodes link them in these ways.

    Args:
        seeds: the episodes'.
        cycles: for each recording, its number of windows or stretches. Seed s replays number s modulo that. None and 0
            stand for no recording. `Stretches` also says which seeds replay another.
    """
    shared_by_episode = [list(seeds)]
    for cycle in cycles:
        count, others = cycle if isinstance(cycle, Stretches) else (cycle, {})
        if count:
            shared_by_episode.append([others.get(seed, seed % count) for seed in seeds])

    # Each episode points to an earlier one of its group, and the group's first to itself.
    earlier = list(range(len(seeds)))

    def first_of_group(episode: int) -> int:
        while earlier[episode] != episode:
            episode = earlier[episode]
        return episode

    for shared in shared_by_episode:
        first_with: dict[int, int] = {}
        for episode, value in enumerate(shared):
            partner = first_with.setdefault(value, episode)
            first, later = sorted([first_of_group(partner), first_of_group(episode)])
            earlier[later] = first

    groups: dict[int, list[int]] = {}
    for episode in range(len(seeds)):
        groups.setdefault(first_of_group(episode), []).append(episode)
    return list(groups.values())


def by_sample(scores: FloatArray, samples: list[list[int]]) -> FloatArray:
    """The mean score of each of the `independent_samples`, [training runs, samples], from [training runs, episodes]."""
    if len(samples) == scores.shape[1]:
        return scores
    return np.stack([scores[:, episodes].mean(axis=1) for episodes in samples], axis=1)


def by_window(scores: FloatArray, seeds: Sequence[int], windows: int | None, stretches: Cycle = None) -> FloatArray:
    """The scores of one scenario, with episodes that are not independent averaged into one, [training runs, samples].

    Args:
        scores: [training runs, episodes].
        seeds: the episodes'.
        windows: how many the trace holds, or None without a trace.
        stretches: how many the recorded movement holds, or None without any.
    """
    return by_sample(scores, independent_samples(seeds, cycles=(windows, stretches)))
