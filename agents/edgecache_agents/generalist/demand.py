"""An estimate of demand that has no knobs: it mixes several, by how well each has predicted so far."""

import numpy as np

from edgecache_baselines.planners.look_ahead.outlook import laws_by_slot
from edgecache_baselines.planners.look_ahead.viewing import Viewing
from edgecache_baselines.planners.predicting.social_feed import SocialFeed
from edgecache_env import Scenario, Snapshot
from edgecache_env.planning import DemandEstimator, RequestLaw, revealed_law
from edgecache_env.support.arrays import FloatArray, IntArray
from edgecache_env.support.compiled import kernel

HALF_LIVES = (0.6, 1.5, 4.0, 12.0, 60.0, 2000.0)
_DECAYS = np.array([0.5 ** (1 / slots) for slots in HALF_LIVES], np.float32)
_COUNTED = 2 * len(HALF_LIVES) + 1  # a community's own counts, everyone's, and a law in which all files are equal
_REMEMBERED = 2000  # requests, on which the estimates are judged
_ACTIVITY_DECAY, _PRIOR_REQUESTS = 0.92, 3.0


class MixedDemand:
    """The weights of the mix maximize the likelihood of the latest requests, by expectation-maximization.

    Attributes:
        counts: discounted requests, [half-lives, communities + 1, files]; the last row is everyone's.
        shares: the same, with each row divided by all its requests.
        weights: of each estimate: the communities' counts, everyone's, equal files, then any laws for each user.
    """

    def __init__(self, scenario: Scenario) -> None:
        s = self._scenario = scenario
        self.counts = np.zeros((len(HALF_LIVES), s.community_count + 1, s.files), np.float32)
        self.shares = np.full_like(self.counts, 1 / s.files)
        self._totals = np.zeros(self.counts.shape[:2], np.float32)
        self._social = SocialFeed(s, DemandEstimator(s, 1.0, 0.0)) if s.demand == "social" else None
        self._viewing = Viewing(s, HALF_LIVES[-1], 0.5) if s.demand == "sessions" else None
        self._by_user = np.zeros((2 if self._social or self._viewing else 0, s.users, s.files), np.float32)
        self.weights = np.full(_COUNTED + len(self._by_user), 1 / (_COUNTED + len(self._by_user)))
        self._chances, self._seen = np.zeros((len(self.weights), _REMEMBERED)), 0
        self._asked = np.zeros(s.users)
        self.slots, self._recent_slots = -1, 0.0  # those whose requests were seen, and the same discounted

    def update(self, snapshot: Snapshot) -> RequestLaw:
        """Call it with every observation of an episode. Returns the law of the coming slot."""
        s, (user, files, *_) = self._scenario, snapshot.requests
        asked = user, snapshot.community, files
        for array in (self.counts, self.shares, self._by_user):
            array[..., snapshot.new_files] = 0
        self._seen = _remember(*asked, self.shares, self._by_user, self._chances, self._seen)
        _reweigh(self._chances, min(self._seen, _REMEMBERED), self.weights)
        _count(*asked, self.counts, self._totals, self.shares)
        self._asked = _ACTIVITY_DECAY * self._asked + np.bincount(user, minlength=s.users)
        self.slots += 1
        self._recent_slots = _ACTIVITY_DECAY * self._recent_slots + (self.slots > 0)
        if s.reveal_popularity:
            return revealed_law(snapshot)
        keenness = self._asked + _PRIOR_REQUESTS
        activity = keenness * (self._asked.sum() / keenness.sum() / max(self._recent_slots, 1))
        popularity = _mixed(self.shares, self.weights)
        if not len(self._by_user):
            return RequestLaw(popularity, snapshot.community, activity)
        self._by_user[:] = self._laws_by_user(snapshot)
        personal = np.einsum("e,euf->uf", self.weights[_COUNTED:], self._by_user)
        return RequestLaw(popularity[snapshot.community] + personal, np.arange(s.users), activity)

    def _laws_by_user(self, snapshot: Snapshot) -> tuple[FloatArray, FloatArray]:
        if self._social:
            self._social.share = self.weights[-1] / self.weights[-2:].sum()
            self._social.update(snapshot)
            return self._social.liking, self._social.feed
        assert self._viewing
        self._viewing.update(snapshot)
        tastes = self._viewing.tastes(snapshot, 0)
        return tastes.laws[0][tastes.row], laws_by_slot(tastes, 0)[0]


@kernel
def _remember(
    users: IntArray,
    community: IntArray,
    files: IntArray,
    shares: FloatArray,
    by_user: FloatArray,
    out: FloatArray,
    seen: int,
) -> int:
    """Note the chance that each estimate gave these requests, in a ring. Returns how many were noted in all."""
    scales = len(shares)
    for request, user in enumerate(users):
        for file in files[request]:
            if file >= 0:
                chances = out[:, seen % out.shape[1]]
                for scale in range(scales):
                    chances[scale], chances[scales + scale] = (
                        shares[scale, community[user], file],
                        shares[scale, -1, file],
                    )
                chances[2 * scales] = 1 / shares.shape[2]
                for law in range(len(by_user)):
                    chances[_COUNTED + law] = by_user[law, user, file]
                seen += 1
    return seen


@kernel
def _reweigh(chances: FloatArray, requests: int, weights: FloatArray) -> None:
    """One step of expectation-maximization. A tenth of a request for each keeps a weight able to grow again."""
    mixed, credit = np.zeros(requests), np.full(len(weights), 0.1)
    for estimate in range(len(weights)):
        for request in range(requests):
            mixed[request] += weights[estimate] * chances[estimate, request]
    for request in range(requests):
        inverse = 1 / mixed[request]
        for estimate in range(len(weights)):
            credit[estimate] += weights[estimate] * chances[estimate, request] * inverse
    weights[:] = credit / credit.sum()


@kernel
def _count(
    users: IntArray, community: IntArray, files: IntArray, counts: FloatArray, totals: FloatArray, shares: FloatArray
) -> None:
    scales, rows, catalog = counts.shape
    for scale in range(scales):
        for row in range(rows):
            totals[scale, row] *= _DECAYS[scale] * (totals[scale, row] > 1e-15)
            for file in range(catalog):
                count = counts[scale, row, file] * _DECAYS[scale]
                counts[scale, row, file] = count if count > 1e-15 else 0  # Denormals are slow.
        for request, user in enumerate(users):
            for file in files[request]:
                for row in (community[user], rows - 1):
                    totals[scale, row] += 1
                    counts[scale, row, file] += file >= 0
        for row in range(rows):
            total = totals[scale, row]
            for file in range(catalog):
                shares[scale, row, file] = counts[scale, row, file] / total if total else np.float32(1 / catalog)


@kernel
def _mixed(shares: FloatArray, weights: FloatArray) -> FloatArray:
    scales, rows, files = shares.shape
    out = np.full((rows - 1, files), weights[2 * scales] / files)
    for row in range(rows - 1):
        for scale in range(scales):
            own, pooled = weights[scale], weights[scales + scale]
            for file in range(files):
                out[row, file] += own * shares[scale, row, file] + pooled * shares[scale, -1, file]
    return out
