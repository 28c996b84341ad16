"""Each user's next request, from what their friends have shared."""

from dataclasses import dataclass

import numpy as np

from edgecache_baselines.planners.predicting.base import PredictingGreedy
from edgecache_env import Scenario, Snapshot
from edgecache_env.planning import Predictor, RequestLaw
from edgecache_env.support.arrays import FloatArray

_PRIOR_REQUESTS = 0.3  # of each file, in each community


class SocialFeed:
    """The social model's own mixture. The feed is in the observation, and each community's liking is counted.

    A request counts towards the liking only as far as the feed does not explain it.

    Attributes:
        share: of the requests that come from the feed, where there is one.
        feed, liking: the two laws that it mixes, [users, files]. Without a feed, both are the liking.
    """

    def __init__(self, scenario: Scenario, plain: Predictor) -> None:
        self._scenario, self._plain, self.share = scenario, plain, scenario.social_share
        self._counts = np.full((scenario.community_count, scenario.files), _PRIOR_REQUESTS)
        self._unexplained = np.zeros((scenario.users, scenario.files))

    @property
    def informed(self) -> bool:
        return self._plain.informed

    def update(self, snapshot: Snapshot) -> None:
        s, seen, (user, files, *_) = self._scenario, snapshot.observation, snapshot.requests
        self._plain.update(snapshot)
        np.add.at(self._counts, (snapshot.community[user, None], files), self._unexplained[user[:, None], files])
        shared = seen["recent_shares"][snapshot.numbers("friends", s.users)]
        feed = _shares(np.einsum("uk,ukf->uf", seen["friend_views"].astype(float), shared))
        taste = _shares(seen["category_views"][:, snapshot.numbers("file_category", s.categories)].astype(float))
        exposure = np.full(self._counts.shape, 1e-12)
        np.add.at(exposure, snapshot.community, taste)
        has_feed = feed.any(axis=1, keepdims=True)
        from_feed, self.liking = self.share * has_feed, _shares((self._counts / exposure)[snapshot.community] * taste)
        own, self.feed = (1 - from_feed) * self.liking, np.where(has_feed, feed, self.liking)
        self._popularity = own + from_feed * feed
        self._unexplained = own / np.maximum(self._popularity, 1e-300)

    def law(self, snapshot: Snapshot) -> RequestLaw:
        s, activity = self._scenario, self._plain.law(snapshot).activity
        return RequestLaw(self._popularity, np.arange(s.users), activity)


def _shares(weights: FloatArray) -> FloatArray:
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
