"""What each community wants: a lasting Zipf law bent by its taste, mixed with passing trends."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from edgecache_env.scenario.settings import Scenario
from edgecache_env.support.arrays import FloatArray, IntArray
from edgecache_env.support.compiled import inner_kernel, lean_kernel
from edgecache_env.world.sampling import normal, normalized, permutations, zipf_law

_LIFETIME = 5.0  # in rise times; by then a trend is below 1% of its peak
_STRENGTH_RANGE = 10.0  # peaks are log-uniform over this ratio
_LEAST_WEIGHT = 1e-100  # keeps a law defined for a community that no trend has reached

# The columns of the table of trends. A new trend takes one uniform for each column before `_AGE`, in this order.
_TREND_COLUMNS = 5
_FILE, _COMMUNITY, _RISE_SLOTS, _STRENGTH, _AGE = range(_TREND_COLUMNS)
_DRAWS_PER_NEW_TREND = 4


class Trending(NamedTuple):
    """The trends of a run of slots.

    Attributes:
        file: each trend's file, [slots, trends].
        cdf: the running sum of the trends' shares in each community, [slots, communities, trends].
    """

    file: IntArray
    cdf: FloatArray


class Popularity:
    """Each community's chance of asking for each file, as it changes from slot to slot.

    p(community, file) = (1 − `trend_share`)·lasting + `trend_share`·trending.

    The lasting law is rank^−`zipf` × exp(`taste`·N(0, 1)). A trend of age a and rise time τ weighs
    strength × (a/τ)²·exp(2 − 2a/τ) in its own community, and `trend_spillover` of that in the others.
    When it has faded, a new one takes its place on a uniformly drawn file.

    Attributes:
        lasting: the lasting law, [communities, files].
    """

    def __init__(self, scenario: Scenario, rng: Generator) -> None:
        self._scenario = scenario
        self._rng = rng
        self.lasting = _lasting_law(scenario, rng)

        trend_count = scenario.trends if scenario.trend_share else 0
        self._trends = np.empty((trend_count, _TREND_COLUMNS))
        _start_trends(
            trends=self._trends,
            draws=rng.random(self._trends.shape),
            files=scenario.files,
            communities=len(self.lasting),
            rise_range=scenario.trend_rise_slots,
        )

    def advance(self, slots: int) -> Trending:
        """Age the trends through the next slots, and return them as they are in each."""
        scenario = self._scenario
        trend_count = len(self._trends)
        communities = len(self.lasting)
        file = np.empty((slots, trend_count), np.int64)
        cdf = np.empty((slots, communities, trend_count))
        _age_trends(
            trends=self._trends,
            draws=self._rng.random((slots, trend_count, _DRAWS_PER_NEW_TREND)),
            files=scenario.files,
            rise_range=scenario.trend_rise_slots,
            spillover=scenario.trend_spillover,
            out_file=file,
            out_cdf=cdf,
        )
        return Trending(file, cdf)

    def law(self, trending: Trending) -> FloatArray:
        """The whole law, lasting and trending, in the slots of `trending`: [slots, communities, files]."""
        slots, trend_count = trending.file.shape
        trend_share = self._scenario.trend_share
        law = np.repeat((1 - trend_share) * self.lasting[None], slots, axis=0)
        chance = trend_share * np.diff(trending.cdf, axis=2, prepend=0)
        every_slot = np.arange(slots)
        for trend in range(trend_count):  # One at a time, since two trends may be on the same file.
            law[every_slot, :, trending.file[:, trend]] += chance[:, :, trend]
        return law


def _lasting_law(scenario: Scenario, rng: Generator) -> FloatArray:
    """Draw each community's popularity without trends, [communities, files]."""
    communities = scenario.community_count
    rankings = communities if scenario.rankings == "own" else 1
    ranks = permutations(rng, rankings, scenario.files)
    exponent_shift = scenario.zipf_spread * (2 * rng.random((communities, 1)) - 1)
    exponent = np.maximum(scenario.zipf + exponent_shift, 0)
    law = np.take_along_axis(zipf_law(scenario.files, exponent), ranks, axis=1)
    if not scenario.taste:
        return law
    taste = np.exp(scenario.taste * normal(rng, communities, scenario.files))
    return normalized(law * taste)


@inner_kernel
def _begin_trend(
    trend: FloatArray, draws: FloatArray, files: int, communities: int, rise_range: tuple[float, float]
) -> None:
    """Overwrite one row of the table of trends with a new trend."""
    shortest, longest = rise_range
    trend[_FILE] = int(draws[_FILE] * files)
    trend[_COMMUNITY] = int(draws[_COMMUNITY] * communities)
    trend[_RISE_SLOTS] = shortest + draws[_RISE_SLOTS] * (longest - shortest)
    trend[_STRENGTH] = _STRENGTH_RANGE ** draws[_STRENGTH]
    trend[_AGE] = 0.0


@lean_kernel
def _start_trends(
    trends: FloatArray, draws: FloatArray, files: int, communities: int, rise_range: tuple[float, float]
) -> None:
    """Fill the table with an episode's first trends, each at a uniform point of its life."""
    for index in range(len(trends)):
        _begin_trend(trends[index], draws[index], files, communities, rise_range)
        trends[index, _AGE] = draws[index, _AGE] * _LIFETIME * trends[index, _RISE_SLOTS]


@lean_kernel
def _age_trends(
    trends: FloatArray,
    draws: FloatArray,
    files: int,
    rise_range: tuple[float, float],
    spillover: float,
    out_file: IntArray,
    out_cdf: FloatArray,
) -> None:
    """Age the table of trends slot by slot, replace those that have faded, and fill the arrays of a `Trending`."""
    slots, communities, trend_count = out_cdf.shape
    for slot in range(slots):
        # `out_cdf` first takes each trend's weight in each community.
        for index in range(trend_count):
            trend = trends[index]
            if trend[_AGE] >= _LIFETIME * trend[_RISE_SLOTS]:
                _begin_trend(trend, draws[slot, index], files, communities, rise_range)
            trend[_AGE] += 1
            age = trend[_AGE] / trend[_RISE_SLOTS]
            weight = max(trend[_STRENGTH] * age * age * math.exp(2 - 2 * age), _LEAST_WEIGHT)
            out_file[slot, index] = trend[_FILE]
            for community in range(communities):
                out_cdf[slot, community, index] = weight * max(spillover, _LEAST_WEIGHT)
            out_cdf[slot, int(trend[_COMMUNITY]), index] = weight

        # The weights then become running sums that end at 1.
        for community in range(communities):
            total = 0.0
            for index in range(trend_count):
                total += out_cdf[slot, community, index]
                out_cdf[slot, community, index] = total
            scale = 1 / total
            for index in range(trend_count):
                out_cdf[slot, community, index] *= scale
