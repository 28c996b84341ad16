"""Scores over several scenarios. Each scenario weighs the same, however many episodes it has.

After Agarwal et al. (2021), "Deep Reinforcement Learning at the Edge of the Statistical Precipice".
"""

from collections.abc import Sequence

import numpy as np

from edgecache_env.benchmark.statistics import Estimate
from edgecache_env.support.arrays import FloatArray, IntArray

_RESAMPLES = 1000
_LOWER_QUARTILE = 0.25
_UPPER_QUARTILE = 0.75


def aggregate(scores: Sequence[FloatArray], thresholds: Sequence[float] = ()) -> list[Estimate]:
    """The interquartile mean of the scores, followed by the share of episodes above each threshold.

    Those shares are the *performance profile*. The intervals come from a stratified percentile bootstrap: a resample
    draws the training runs once for all scenarios, and the episodes of each scenario apart.

    Args:
        scores: [training runs, episodes] for each scenario. Only as many runs are used as every scenario has.
    """
    from scipy import stats  # Slow to import, and most commands do not need it.

    run_count = min(len(of_scenario) for of_scenario in scores)
    episode_counts = [of_scenario.shape[1] for of_scenario in scores]
    weights = _score_weights(run_count, episode_counts)

    # What SciPy resamples is indices: those of the training runs, and then those of each scenario's episodes.
    # It draws only from samples of two or more, so a lone index is given twice, and `statistic` drops the extra one.
    sample_sizes = [run_count, *episode_counts]
    samples = [np.arange(max(size, 2)) % size for size in sample_sizes]

    def statistic(*resamples: IntArray, axis: int = -1) -> FloatArray:
        """[1 + thresholds, ...], from indices [..., sample size]. SciPy passes `axis`, which is always the last."""
        runs, *episodes = (drawn[..., :size] for drawn, size in zip(resamples, sample_sizes, strict=True))
        values = _gather(scores, runs, episodes)
        shares_above = [(values > threshold) @ weights for threshold in thresholds]
        return np.stack([_interquartile_mean(values, weights), *shares_above])

    result = stats.bootstrap(
        samples, statistic, n_resamples=_RESAMPLES, vectorized=True, method="percentile", rng=np.random.default_rng(0)
    )
    lows, highs = np.array(result.confidence_interval)
    values = statistic(*samples)
    return [
        Estimate(float(value), float(low), float(high)) for value, low, high in zip(values, lows, highs, strict=True)
    ]


def _score_weights(run_count: int, episode_counts: list[int]) -> FloatArray:
    """The weight of each score, in the order of `_gather`. They add up to 1, and to the same in each scenario."""
    scenario_count = len(episode_counts)
    score_counts = [run_count * episode_count for episode_count in episode_counts]
    return np.concatenate([np.full(count, 1 / (scenario_count * count)) for count in score_counts])


def _gather(scores: Sequence[FloatArray], runs: IntArray, episodes: Sequence[IntArray]) -> FloatArray:
    """The score of every drawn run on every drawn episode, one scenario after another, [..., scores].

    Args:
        runs: indices of training runs, [..., runs].
        episodes: for each scenario, indices of its episodes, [..., episodes].
    """
    resample_shape = runs.shape[:-1]
    gathered = []
    for of_scenario, drawn_episodes in zip(scores, episodes, strict=True):
        by_run_and_episode = of_scenario[runs[..., :, None], drawn_episodes[..., None, :]]
        gathered.append(by_run_and_episode.reshape(*resample_shape, -1))
    return np.concatenate(gathered, axis=-1)


def _interquartile_mean(values: FloatArray, weights: FloatArray) -> FloatArray:
    """The weighted mean of the middle half of `values`, along the last axis.

    In sorted order, each value covers a stretch of [0, 1] as long as its weight. It counts by the part of that stretch
    which lies between the quartiles.
    """
    order = np.argsort(values, axis=-1)
    sorted_values = np.take_along_axis(values, order, axis=-1)
    sorted_weights = weights[order]
    ends = np.cumsum(sorted_weights, axis=-1)
    starts = ends - sorted_weights
    inside = np.clip(ends, _LOWER_QUARTILE, _UPPER_QUARTILE) - np.clip(starts, _LOWER_QUARTILE, _UPPER_QUARTILE)
    mean: FloatArray = (sorted_values * inside).sum(axis=-1) / (_UPPER_QUARTILE - _LOWER_QUARTILE)
    return mean
