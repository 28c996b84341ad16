"""Zipf demand from users who never ask twice for a file."""

import numpy as np
from numpy.random import Generator

from edgecache_env.loading.setup import Setup
from edgecache_env.scenario.settings import Scenario
from edgecache_env.support.arrays import BoolArray, FloatArray, IntArray
from edgecache_env.support.compiled import kernel
from edgecache_env.world.demand.activity import Activity
from edgecache_env.world.demand.popularity import Popularity
from edgecache_env.world.parts import Requests, Site

_LEAST_DIVISOR = 1e-300  # keeps the law of a user with no file left at 0


class NoRepeatsDemand:
    """Demand in which a request follows the community's popularity over the files that its user has yet to ask for.

    A user who has asked for every file makes no more requests.
    """

    def __init__(self, scenario: Scenario, site: Site, rng: Generator) -> None:
        self._scenario = scenario
        self._community = site.community
        popularity_rng, self._rng = rng.spawn(2)
        self._popularity = Popularity(scenario, popularity_rng)
        self._activity = Activity(scenario, self._rng)
        self._unseen = np.ones((scenario.users, scenario.files), np.bool_)

    def requests(self, slots: int) -> Requests:
        scenario = self._scenario
        draws = self._rng.random((slots, scenario.max_requests, 1 + self._activity.draws_per_request))
        file_draw = draws[..., 0].copy()  # contiguous, for the kernel
        user = self._activity.users(draws[..., 1:])
        popularity = self._popularity.law(self._popularity.advance(slots))

        files = np.zeros((slots, scenario.max_requests, 1), np.int64)
        revealed_users = scenario.users if scenario.reveal_popularity else 0
        user_weights = np.empty((slots, revealed_users, scenario.files))
        for slot, law in enumerate(popularity):
            if scenario.reveal_popularity:
                user_weights[slot] = np.where(self._unseen, law[self._community], 0.0)
            _draw_unseen(law, self._community, self._unseen, file_draw[slot], user[slot], files[slot])
        if not scenario.reveal_popularity:
            return Requests(user, files)
        return Requests(user, files, self._reveal(user_weights))

    def _reveal(self, user_weights: FloatArray) -> dict[str, FloatArray]:
        """The signals of the true law, given the popularity of each user's unseen files, [slots, users, files]."""
        total = user_weights.sum(axis=2, keepdims=True)
        signals = self._activity.reveal(user_weights / np.maximum(total, _LEAST_DIVISOR))
        has_files_left = total[..., 0] > 0
        signals["user_activity"] = np.where(has_files_left, signals["user_activity"], 0.0)
        return signals


def build(setup: Setup, seed: int, site: Site, rng: Generator) -> NoRepeatsDemand:
    return NoRepeatsDemand(setup.scenario, site, rng)


@kernel
def _draw_unseen(
    law: FloatArray, community: IntArray, unseen: BoolArray, draws: FloatArray, users: IntArray, out_files: IntArray
) -> None:
    """Draw one slot's files in order, and mark them as seen. A user with nothing left to ask for becomes −1."""
    for request, user in enumerate(users):
        if user < 0:
            continue
        cdf = np.cumsum(law[community[user]] * unseen[user])  # The product masks without a branch for each file.
        total = cdf[-1]
        if total > 0:
            drawn = np.sum(cdf <= draws[request] * total)
            last_unseen = np.sum(cdf < total)
            file = min(drawn, last_unseen)  # Rounding could carry the draw past the end.
            out_files[request, 0] = file
            unseen[user, file] = False
        else:
            users[request] = -1
