"""Viewers who watch a title part by part, until it ends or they give up.

Here the files stand in viewing order: a part's *index* is title × `title_parts` + part. The files' numbers, which
policies see, are those indices shuffled.
"""

import numpy as np
from numpy.random import Generator

from edgecache_env.loading.setup import Setup
from edgecache_env.scenario.settings import Scenario
from edgecache_env.support.arrays import FloatArray, IntArray
from edgecache_env.support.compiled import inner_kernel, lean_kernel
from edgecache_env.world.demand.activity import Activity
from edgecache_env.world.demand.popularity import Popularity
from edgecache_env.world.parts import Requests, Site
from edgecache_env.world.sampling import permutation

# A request's first uniforms decide whether the viewer goes on, and if not, which title comes next.
_VIEWING_DRAWS = 2
_GO_ON_DRAW, _TITLE_DRAW = range(_VIEWING_DRAWS)


class Sessions:
    """Demand from viewers who watch the parts of a title in order.

    After each part a viewer goes on with the title's own chance, and otherwise picks a title by its popularity.
    A flexible viewer also accepts the files at the next `flexibility` − 1 indices.

    Attributes:
        constants: entries of the observation that last the episode; see `constant_shapes`.
    """

    def __init__(self, scenario: Scenario, site: Site, rng: Generator) -> None:
        self._scenario = scenario
        self._community = site.community
        popularity_rng, self._rng = rng.spawn(2)
        titles_as_files = scenario.model_copy(update={"files": scenario.title_count})
        self._title_popularity = Popularity(titles_as_files, popularity_rng)
        self._activity = Activity(scenario, self._rng)
        self._file_of_index = permutation(rng, scenario.files)
        self._index_of_file = np.argsort(self._file_of_index)

        # These go by index.
        title, part = np.divmod(np.arange(scenario.files), scenario.title_parts)
        has_successor = np.append(part[1:] > 0, False)
        lowest, highest = scenario.go_on_range
        title_go_on = (lowest + (highest - lowest) * rng.random(scenario.title_count))[title]
        self._go_on = np.where(has_successor, title_go_on, 0.0)

        # Viewers start in the middle of their titles, as they would be at any later time.
        view_weight = self._title_popularity.lasting[:, title] * title_go_on**part
        view_cdf = np.cumsum(view_weight, axis=1)[site.community]
        draw = rng.random((scenario.users, 1)) * view_cdf[:, -1:]
        self._last_watched = (view_cdf[:, :-1] <= draw).sum(axis=1)

        next_file = np.roll(self._file_of_index, -1)
        by_index = {
            "file_title": (title + 1) / scenario.title_count,
            "file_successor": np.where(has_successor, next_file + 1, 0) / scenario.files,
            "go_on_odds": self._go_on,
        }
        self.constants = {name: by_index[name][self._index_of_file] for name in constant_shapes(scenario)}

    def requests(self, slots: int) -> Requests:
        scenario = self._scenario
        draws = self._rng.random((slots, scenario.max_requests, _VIEWING_DRAWS + self._activity.draws_per_request))
        user = self._activity.users(draws[..., _VIEWING_DRAWS:])
        title_law = self._title_popularity.law(self._title_popularity.advance(slots))
        index = np.zeros(user.shape, np.int64)
        watched_before = np.empty((slots, scenario.users), np.int64)
        _watch(
            user=user,
            community=self._community,
            title_cdf=np.cumsum(title_law, axis=2),
            title_parts=scenario.title_parts,
            go_on=self._go_on,
            draws=draws,
            last_watched=self._last_watched,
            out_watched_before=watched_before,
            out_index=index,
        )
        files = self._accepted_files(index)
        if not scenario.reveal_popularity:
            return Requests(user, files)
        return Requests(user, files, self._activity.reveal(self._user_laws(watched_before, title_law)))

    def _accepted_files(self, index: IntArray) -> IntArray:
        """The files that would satisfy a request for each index, [slots, max_requests, flexibility]."""
        scenario = self._scenario
        if scenario.flexibility == 1:
            return self._file_of_index[index][..., None]
        accepted = (index[..., None] + np.arange(scenario.flexibility)) % scenario.files
        return np.sort(self._file_of_index[accepted], axis=2)

    def _user_laws(self, last_watched: IntArray, title_law: FloatArray) -> FloatArray:
        """Each file's share of the files that a user's next request will name, [slots, users, files].

        Args:
            last_watched: the index that each user last watched, [slots, users].
            title_law: the popularity of the titles, [slots, communities, titles].
        """
        scenario = self._scenario
        go_on = self._go_on[last_watched][..., None]
        next_part = (last_watched[..., None] + 1) % scenario.files
        first_parts = slice(None, None, scenario.title_parts)
        law = np.zeros((*last_watched.shape, scenario.files))  # by index
        np.put_along_axis(law, next_part, go_on, axis=2)
        law[..., first_parts] += (1 - go_on) * title_law[:, self._community]

        accepted = law
        for ahead in range(1, scenario.flexibility):
            accepted = accepted + np.roll(law, ahead, axis=2)
        return np.asarray(accepted[..., self._index_of_file] / scenario.flexibility)


def build(setup: Setup, seed: int, site: Site, rng: Generator) -> Sessions:
    return Sessions(setup.scenario, site, rng)


def constant_shapes(scenario: Scenario) -> dict[str, tuple[int, ...]]:
    """The observation shows each file's title and next part. The chance of going on is part of the true law."""
    names = ["file_title", "file_successor"]
    if scenario.reveal_popularity:
        names.append("go_on_odds")
    return dict.fromkeys(names, (scenario.files,))


@lean_kernel
def _watch(
    user: IntArray,
    community: IntArray,
    title_cdf: FloatArray,
    title_parts: int,
    go_on: FloatArray,
    draws: FloatArray,
    last_watched: IntArray,
    out_watched_before: IntArray,
    out_index: IntArray,
) -> None:
    """Move each request's viewer on to the next part, or to the first part of a new title.

    Args:
        last_watched: the index that each user last watched, [users]; kept up to date.
        out_watched_before: takes `last_watched` as each slot begins, [slots, users].
        out_index: takes the index that each request asks for, [slots, requests].
    """
    slots, requests = user.shape
    for slot in range(slots):
        for viewer in range(len(last_watched)):
            out_watched_before[slot, viewer] = last_watched[viewer]
        for request in range(requests):
            viewer = user[slot, request]
            if viewer < 0:
                continue
            if draws[slot, request, _GO_ON_DRAW] < go_on[last_watched[viewer]]:
                last_watched[viewer] += 1
            else:
                title = _search(title_cdf[slot, community[viewer]], draws[slot, request, _TITLE_DRAW])
                last_watched[viewer] = title * title_parts
            out_index[slot, request] = last_watched[viewer]


@inner_kernel
def _search(cdf: FloatArray, draw: float) -> int:
    """The first entry at which `cdf` exceeds the draw, or else the last."""
    low = 0
    high = len(cdf) - 1
    while low < high:
        middle = (low + high) // 2
        if cdf[middle] <= draw:
            low = middle + 1
        else:
            high = middle
    return low
