"""Predicts each user's next request from what their friends have shared."""

from dataclasses import dataclass

import numpy as np

from edgecache_baselines.planners.predicting.base import PredictingGreedy
from edgecache_env import Scenario, Snapshot
from edgecache_env.planning import Predictor, RequestLaw
from edgecache_env.support.arrays import FloatArray

_PRIOR_REQUESTS = 0.3  # of each file, in each community
_LEAST_EXPOSURE = 1e-12  # keeps a division finite


class SocialFeed:
    """A predictor that mixes two laws for each user, as the social model of demand does.

    The *feed* is what the user's friends have lately shared, and can be read from the observation. The *liking* is the
    community's popularity, weighted by the user's interest in each file's category. That popularity is counted, and a
    request counts toward it only as far as the feed does not explain the request.

    Args:
        plain: a predictor that gives the users' activity.

    Attributes:
        share: the share of a user's requests that come from the feed, if the user has one.
        feed, liking: the two laws, [users, files]. For a user without a feed, both are the liking.
    """

    def __init__(self, scenario: Scenario, plain: Predictor) -> None:
        self._scenario = scenario
        self._plain = plain
        self.share = scenario.social_share
        self._counts = np.full((scenario.community_count, scenario.files), _PRIOR_REQUESTS)
        # The chance that a user's request for a file, if it comes in the coming slot, is due to the liking.
        self._due_to_liking = np.zeros((scenario.users, scenario.files))

    @property
    def informed(self) -> bool:
        return self._plain.informed

    def update(self, snapshot: Snapshot) -> None:
        """Count the last slot's requests, and work out the coming slot's laws."""
        self._plain.update(snapshot)
        requests = snapshot.requests
        user = requests.user[:, None]
        np.add.at(self._counts, (snapshot.community[user], requests.files), self._due_to_liking[user, requests.files])

        feed = self._feed(snapshot)
        has_feed = feed.any(axis=1, keepdims=True)
        self.liking = self._liking(snapshot)
        self.feed = np.where(has_feed, feed, self.liking)

        feed_share = np.where(has_feed, self.share, 0.0)
        from_liking = (1 - feed_share) * self.liking
        self._popularity = from_liking + feed_share * feed
        self._due_to_liking = from_liking / np.maximum(self._popularity, 1e-300)

    def law(self, snapshot: Snapshot) -> RequestLaw:
        activity = self._plain.law(snapshot).activity
        return RequestLaw(self._popularity, row=np.arange(self._scenario.users), activity=activity)

    def _feed(self, snapshot: Snapshot) -> FloatArray:
        """The friends' recent shares, weighted by how often the user watches each friend's; all 0 if there are none."""
        friends = snapshot.numbers("friends", self._scenario.users)
        shared = snapshot.observation["recent_shares"][friends]  # [users, friends, files]
        attention = snapshot.observation["friend_views"].astype(float)  # [users, friends]
        return _normalized_rows(np.einsum("uk,ukf->uf", attention, shared))

    def _liking(self, snapshot: Snapshot) -> FloatArray:
        """The community's popularity, weighted by each user's interest in the file's category, [users, files]."""
        category = snapshot.numbers("file_category", self._scenario.categories)
        interest = _normalized_rows(snapshot.observation["category_views"][:, category].astype(float))
        # The counts already reflect the members' interests, so those are divided out.
        exposure = np.full(self._counts.shape, _LEAST_EXPOSURE)
        np.add.at(exposure, snapshot.community, interest)
        popularity = self._counts / exposure
        return _normalized_rows(popularity[snapshot.community] * interest)


def _normalized_rows(weights: FloatArray) -> FloatArray:
    """Each row divided by its sum. A row of zeros stays so."""
    return np.asarray(weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300))


@dataclass
class SocialFeedGreedy(PredictingGreedy):
    """Fetch-aware greedy on each user's feed and tastes. It knows the form of the social model."""

    @classmethod
    def is_tuned_on(cls, scenario: Scenario) -> bool:
        return scenario.demand == "social" and not scenario.reveal_popularity

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        if self.is_tuned_on(self.scenario):
            self.estimator = SocialFeed(self.scenario, self.estimator)
