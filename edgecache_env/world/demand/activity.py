"""Who makes the requests."""

import numpy as np
from numpy.random import Generator

from edgecache_env.scenario.settings import Scenario
from edgecache_env.support.arrays import FloatArray, IntArray
from edgecache_env.world.sampling import permutation, pick, zipf_law


class Activity:
    """The model that picks the user of each request.

    Every user asks once a slot, unless `requests_per_slot` or `activity_skew` has the users drawn by a Zipf law.
    Each request then happens with `request_probability`.

    Attributes:
        share: each user's share of the requests, [users].
        draws_per_request: how many uniforms `users` needs for each request.
    """

    def __init__(self, scenario: Scenario, rng: Generator) -> None:
        self._scenario = scenario
        self._users_are_drawn = scenario.requests_per_slot is not None or scenario.activity_skew > 0
        rank = permutation(rng, scenario.users)
        self.share = zipf_law(scenario.users, scenario.activity_skew)[rank]
        self.draws_per_request = 0
        if self._users_are_drawn:
            self.draws_per_request += 1
        if scenario.request_probability < 1:
            self.draws_per_request += 1

    def users(self, draws: FloatArray) -> IntArray:
        """The user of each request, or −1 where the request does not happen, [slots, max_requests].

        Args:
            draws: uniforms, [slots, max_requests, draws_per_request]. A request's first picks its user, and its
                last decides whether it happens.
        """
        scenario = self._scenario
        if self._users_are_drawn:
            user = pick(self.share, draws[..., 0])
        else:
            slots = len(draws)
            user = np.tile(np.arange(scenario.users), (slots, 1))
        if scenario.request_probability < 1:
            skipped = draws[..., -1] >= scenario.request_probability
            user[skipped] = -1
        return user

    def reveal(self, popularity: FloatArray) -> dict[str, FloatArray]:
        """The signals that show the true request law, given the popularity [slots, popularity_rows, files]."""
        slots = len(popularity)
        activity = self.share * self._scenario.request_probability
        return {"popularity": popularity, "user_activity": np.tile(activity, (slots, 1))}
