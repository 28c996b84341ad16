"""Scores over several scenarios. Each scenario weighs the same, however many episodes it has.

The statistics are those of Agarwal et al. (2021), "Deep Reinforcement Learning at the Edge of the Statistical
Precipice". Their intervals differ from that paper's in two ways:

- A seed gives related scenarios the same cells, users and tastes, so their episodes are not independent. The bootstrap
  therefore redraws *seeds*, once for all scenarios.
- A percentile bootstrap is too narrow with few seeds or training runs. So the bootstrap gives only the spread over
  seeds, and the interval is Student's, as in `paired_estimate`.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from edgecache_env.benchmark.statistics import Estimate, half_width_of_mean, t_quantile
from edgecache_env.support.arrays import FloatArray

_RESAMPLES = 1000
_LOWER_QUARTILE = 0.25
_UPPER_QUARTILE = 0.75

_Seeds = Sequence[Sequence[int]]  # for each scenario, the seed of each of its episodes


class _Spread(NamedTuple):
    """One statistic of a policy, and how it moves with the seeds and with the training run.

    Attributes:
        by_resample: its value in each resample of the seeds, [resamples].
        by_run: its value for each training run alone, [training runs].
    """

    value: float
    by_resample: FloatArray
    by_run: FloatArray


def aggregate(
    scores: Sequence[FloatArray], thresholds: Sequence[float] = (), seeds: _Seeds | None = None
) -> list[Estimate]:
    """The interquartile mean of the scores, followed by the share of episodes above each threshold.

    Those shares are the *performance profile*. There are no intervals if some scenario has only one episode.

    Args:
        scores: [training runs, episodes] for each scenario. Only as many runs are used as every scenario has.
        seeds: for each scenario, the seed of each episode. By default, each has the seeds from 0 on.
    """
    seeds = seeds or [range(of_scenario.shape[1]) for of_scenario in scores]
    mean, *shares_above = (
        _estimate(spread.value, spread.by_resample, sides=[spread], seeds=seeds)
        for spread in _spreads(scores, thresholds, seeds)
    )
    return [mean, *(_as_share(share) for share in shares_above)]


def aggregate_difference(scores: Sequence[FloatArray], minus: Sequence[FloatArray], seeds: _Seeds) -> Estimate:
    """The interquartile mean of `scores`, less that of `minus` on the same episodes. Both meet the same resamples."""
    (ours,) = _spreads(scores, thresholds=(), seeds=seeds)
    (theirs,) = _spreads(minus, thresholds=(), seeds=seeds)
    by_resample = ours.by_resample - theirs.by_resample
    return _estimate(ours.value - theirs.value, by_resample, sides=[ours, theirs], seeds=seeds)


def _estimate(value: float, by_resample: FloatArray, sides: list[_Spread], seeds: _Seeds) -> Estimate:
    """A value with its interval: a half-width over the seeds, and one for each side's training runs, in quadrature."""
    episode_counts = [len(of_scenario) for of_scenario in seeds]
    if min(episode_counts) < 2:
        return Estimate(value, low=-math.inf, high=math.inf)
    # The scenarios share their seeds, so together they are worth as many samples as a typical one has.
    count = int(np.median(episode_counts))
    # A bootstrap's variance is too small by (n − 1) ÷ n.
    standard_error = float(by_resample.std()) * math.sqrt(count / (count - 1))
    over_seeds = t_quantile(count) * standard_error
    over_runs = [half_width_of_mean(side.by_run) for side in sides if len(side.by_run) > 1]
    half_width = math.hypot(over_seeds, *over_runs)
    return Estimate(value, low=value - half_width, high=value + half_width)


def _as_share(share: Estimate) -> Estimate:
    """The same share, with its interval, if it has one, cut to [0, 1]."""
    if math.isinf(share.high):
        return share
    return Estimate(share.value, low=max(share.low, 0.0), high=min(share.high, 1.0))


def _spreads(scores: Sequence[FloatArray], thresholds: Sequence[float], seeds: _Seeds) -> list[_Spread]:
    """The spread of the interquartile mean, and then that of the share above each threshold."""
    run_count = min(len(of_scenario) for of_scenario in scores)
    # [training runs, episodes], one scenario after another
    values = np.concatenate([of_scenario[:run_count] for of_scenario in scores], axis=1)
    as_played = _episode_weights([np.ones(len(of_scenario)) for of_scenario in seeds])
    resampled = _episode_weights(_redraw(seeds))

    overall = _statistics(values, as_played, thresholds)
    by_resample = _statistics(values, resampled, thresholds)
    by_run = np.column_stack([_statistics(of_run[None], as_played, thresholds) for of_run in values])
    return [_Spread(float(overall[index]), by_resample[index], by_run[index]) for index in range(len(overall))]


def _redraw(seeds: _Seeds) -> list[FloatArray]:
    """How often each resample draws each episode, [resamples, episodes] for each scenario.

    A resample draws from all the seeds with replacement, and each scenario takes those that it has. The same seeds
    always give the same resamples, which is what pairs two policies.
    """
    rng = np.random.default_rng(0)

    def draw_counts(size: int, resamples: int) -> FloatArray:
        counts = np.zeros((resamples, size))
        drawn = rng.integers(size, size=(resamples, size))  # Unlike `multinomial`, this is the same in every NumPy.
        np.add.at(counts, (np.arange(resamples)[:, None], drawn), 1)
        return counts

    all_seeds = sorted({seed for of_scenario in seeds for seed in of_scenario})
    column_of_seed = {seed: column for column, seed in enumerate(all_seeds)}
    shared = draw_counts(len(all_seeds), _RESAMPLES)
    counts = []
    for of_scenario in seeds:
        own = shared[:, [column_of_seed[seed] for seed in of_scenario]]
        # A resample may miss every seed of a scenario that has few. That scenario then draws for itself.
        missed = own.sum(axis=1) == 0
        own[missed] = draw_counts(len(of_scenario), int(missed.sum()))
        counts.append(own)
    return counts


def _episode_weights(counts: list[FloatArray]) -> FloatArray:
    """Each episode's weight, [..., episodes]. They add up to 1, and to the same in each scenario.

    Args:
        counts: how often each episode is drawn, [..., episodes] for each scenario.
    """
    within_scenario = [of_scenario / of_scenario.sum(axis=-1, keepdims=True) for of_scenario in counts]
    return np.asarray(np.concatenate(within_scenario, axis=-1) / len(counts))


def _statistics(values: FloatArray, episode_weights: FloatArray, thresholds: Sequence[float]) -> FloatArray:
    """The interquartile mean and the share above each threshold, [1 + thresholds, ...].

    Args:
        values: [training runs, episodes].
        episode_weights: [..., episodes].
    """
    run_count = len(values)
    all_values = values.ravel()
    weights = np.tile(episode_weights, run_count) / run_count
    shares_above = [weights @ (all_values > threshold) for threshold in thresholds]
    return np.stack([_interquartile_mean(all_values, weights), *shares_above])


def _interquartile_mean(values: FloatArray, weights: FloatArray) -> FloatArray:
    """The weighted mean of the middle half of `values`, for each row of `weights`, which are [..., values].

    In sorted order, each value covers a piece of [0, 1] as long as its weight. It counts by the part of that piece
    which lies between the quartiles.
    """
    order = np.argsort(values)
    sorted_weights = weights[..., order]
    ends = np.cumsum(sorted_weights, axis=-1)
    starts = ends - sorted_weights
    inside = np.clip(ends, _LOWER_QUARTILE, _UPPER_QUARTILE) - np.clip(starts, _LOWER_QUARTILE, _UPPER_QUARTILE)
    mean: FloatArray = (values[order] * inside).sum(axis=-1) / (_UPPER_QUARTILE - _LOWER_QUARTILE)
    return mean
