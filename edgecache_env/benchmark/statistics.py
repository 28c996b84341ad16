"""Means of scores, with their 95% confidence intervals."""

import math
from collections.abc import Sequence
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

    half_widths = [_half_width(by_episode)]
    for side in (scores, minus):
        if side is not None and len(side) > 1:
            by_run = side.mean(axis=1)
            half_widths.append(_half_width(by_run))

    mean = float(by_episode.mean())
    half_width = math.hypot(*half_widths)
    return Estimate(mean, low=mean - half_width, high=mean + half_width)


def _half_width(samples: FloatArray) -> float:
    """Half the width of Student's 95% interval for the mean of n samples, t(n − 1) · s ÷ √n."""
    from scipy.special import stdtrit  # Slow to import, and stepping an environment does not need it.

    count = len(samples)
    if count < 2:
        return math.inf
    t_quantile = stdtrit(count - 1, _UPPER_QUANTILE)
    return float(t_quantile * samples.std(ddof=1)) / math.sqrt(count)


def by_window(scores: FloatArray, seeds: Sequence[int], windows: int | None) -> FloatArray:
    """The mean score on each window of a trace that was played, [training runs, windows].

    Episodes that replay the same window are not independent, so they count as one.

    Args:
        scores: [training runs, episodes].
        seeds: the episodes'.
        windows: how many the trace holds. Without a trace it is None, and the scores are returned as they are.
    """
    if windows is None:
        return scores
    window_of_episode = np.array([seed % windows for seed in seeds])
    means = [scores[:, window_of_episode == window].mean(axis=1) for window in np.unique(window_of_episode)]
    return np.stack(means, axis=1)
