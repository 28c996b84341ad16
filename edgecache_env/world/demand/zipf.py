"""Independent requests from each community's popularity."""

import numpy as np
from numpy.random import Generator

from edgecache_env.loading.setup import Setup
from edgecache_env.scenario.settings import Scenario
from edgecache_env.support.arrays import Array, FloatArray, IntArray
from edgecache_env.support.compiled import inner_kernel, kernel
from edgecache_env.world.demand.activity import Activity
from edgecache_env.world.demand.flexible import draw_sets
from edgecache_env.world.demand.popularity import Popularity
from edgecache_env.world.parts import Requests, Site


class ZipfDemand:
    """Demand in which each request is an independent draw from the `Popularity` of its user's community.

    A flexible request is a set of files, drawn by Amerimehr et al.'s eq. 6 from the community's ranking.
    """

    def __init__(self, scenario: Scenario, site: Site, rng: Generator) -> None:
        self._scenario = scenario
        self._community = site.community
        popularity_rng, self._rng = rng.spawn(2)
        self._popularity = Popularity(scenario, popularity_rng)
        self._activity = Activity(scenario, self._rng)
        self._lasting_cdf = np.cumsum(self._popularity.lasting, axis=1)

    def requests(self, slots: int) -> Requests:
        if self._scenario.flexibility == 1:
            return self._single_file_requests(slots)
        return self._flexible_requests(slots)

    def _single_file_requests(self, slots: int) -> Requests:
        scenario = self._scenario
        user, draws = self._draw_users(slots, file_draws=1)
        trending = self._popularity.advance(slots)
        files = np.empty((slots, scenario.max_requests, 1), np.int64)
        _draw_files(
            user=user,
            community=self._community,
            lasting_cdf=self._lasting_cdf,
            trend_share=scenario.trend_share,
            trend_file=trending.file,
            trend_cdf=trending.cdf,
            draws=draws,
            out_files=files,
        )
        if not scenario.reveal_popularity:
            return Requests(user, files)
        return Requests(user, files, self._activity.reveal(self._popularity.law(trending)))

    def _flexible_requests(self, slots: int) -> Requests:
        scenario = self._scenario
        file_draws = scenario.flexibility + 1
        user, draws = self._draw_users(slots, file_draws)
        popularity = self._popularity.law(self._popularity.advance(slots))
        sets, file_share = draw_sets(scenario, popularity, row=self._community[user], draws=draws[..., :file_draws])
        files = np.sort(sets, axis=2)  # The order of ranks would give popularity away.
        if not scenario.reveal_popularity:
            return Requests(user, files)
        return Requests(user, files, self._activity.reveal(file_share))

    def _draw_users(self, slots: int, file_draws: int) -> tuple[IntArray, FloatArray]:
        """Each request's user, and its uniforms [slots, max_requests, draws]. The first `file_draws` are unused yet."""
        draws_per_request = file_draws + self._activity.draws_per_request
        draws = self._rng.random((slots, self._scenario.max_requests, draws_per_request))
        return self._activity.users(draws[..., file_draws:]), draws


def build(setup: Setup, seed: int, site: Site, rng: Generator) -> ZipfDemand:
    return ZipfDemand(setup.scenario, site, rng)


@kernel
def _draw_files(
    user: IntArray,
    community: IntArray,
    lasting_cdf: FloatArray,
    trend_share: float,
    trend_file: IntArray,
    trend_cdf: FloatArray,
    draws: FloatArray,
    out_files: IntArray,
) -> None:
    """Fill `out_files` [slots, requests, 1] with one file for each request.

    A request's first uniform decides all. Below `trend_share` the request follows a trend, and otherwise the lasting
    law. Stretched back to [0, 1), the same uniform then picks the trend or the file.

    A slot's requests are first listed by kind and then searched together, since a branch on random data would
    defeat the CPU's prediction. Unsigned indices spare Numba's test for a negative one.
    """
    slots, requests = user.shape
    # These four go by position in the list, in which the requests that follow the lasting law come first.
    listed = np.empty(requests, np.uint32)
    listed_community = np.empty(requests, np.uint32)
    listed_draw = np.empty(requests)
    found = np.empty(requests, np.uint32)
    for slot in range(slots):
        # To list without a branch, every request is written, and the end moves on only past one of the right kind.
        lasting = 0
        for request in range(requests):
            listed[np.uint32(lasting)] = request
            lasting += draws[slot, request, 0] >= trend_share
        end = lasting
        for request in range(requests):
            if end < requests:
                listed[np.uint32(end)] = request
                end += draws[slot, request, 0] < trend_share

        for index in range(requests):
            listed_request = listed[index]
            listed_community[index] = community[user[slot, listed_request]]
            listed_draw[index] = draws[slot, listed_request, 0]
        for index in range(lasting):
            listed_draw[index] = (listed_draw[index] - trend_share) * (1 / (1 - trend_share))
        for index in range(lasting, requests):
            listed_draw[index] *= 1 / trend_share

        _search(lasting_cdf, listed_community[:lasting], listed_draw[:lasting], found[:lasting])
        _search(trend_cdf[slot], listed_community[lasting:], listed_draw[lasting:], found[lasting:])
        for index in range(requests):
            out_files[slot, listed[index], 0] = found[index] if index < lasting else trend_file[slot, found[index]]


@inner_kernel
def _search(cdf: FloatArray, row: Array, draw: FloatArray, found: Array) -> None:
    """Fill `found` with the first column at which each draw's row of `cdf` exceeds the draw, or else the last.

    All the binary searches take each step together, since one search's steps would each wait for the last.
    """
    for index in range(len(found)):
        found[index] = 0
    span = cdf.shape[1]  # Each answer lies in the `span` columns from `found` on.
    while span > 1:
        half = np.uint32(span >> 1)
        for index in range(len(found)):
            in_upper_half = cdf[row[index], np.uint32(found[index] + half - 1)] <= draw[index]
            found[index] += half * np.uint32(in_upper_half)  # A branch here would be mispredicted half the time.
        span -= span >> 1
