"""An estimate of demand that has no knobs: it mixes several, by how well each has predicted so far."""

import numpy as np

from edgecache_baselines.planners.look_ahead.outlook import laws_by_slot
from edgecache_baselines.planners.look_ahead.viewing import SessionEstimator
from edgecache_baselines.planners.predicting.social_feed import SocialFeed
from edgecache_env import Scenario, Snapshot
from edgecache_env.planning import DemandEstimator, RequestLaw, revealed_law
from edgecache_env.support.arrays import FloatArray, IntArray
from edgecache_env.support.compiled import kernel

HALF_LIVES = (0.6, 1.5, 4.0, 12.0, 60.0, 2000.0)  # in slots. A `scale` is an index into them.
_DECAYS = np.array([0.5 ** (1 / half_life) for half_life in HALF_LIVES], np.float32)
_EVERYONE = -1  # the row of the counts that pools all communities

# Where each kind of component lies among the mixture's weights.
_FIRST_COMMUNITY = 0
_FIRST_POOLED = _FIRST_COMMUNITY + len(HALF_LIVES)
_UNIFORM = _FIRST_POOLED + len(HALF_LIVES)
_FIRST_PERSONAL = _UNIFORM + 1
_SHORT_MEMORIES = [_FIRST_COMMUNITY, _FIRST_COMMUNITY + 1, _FIRST_POOLED, _FIRST_POOLED + 1]

_WINDOW = 2000  # the latest requests, on which the components are judged
_COMPONENT_PRIOR = 0.1  # requests credited to every component, so that a weight near 0 can grow again
_ACTIVITY_DECAY = 0.92  # each slot
_ACTIVITY_PRIOR = 3.0  # requests credited to every user, which pull the users' rates together
_NEGLIGIBLE = 1e-15  # A smaller count is set to 0, since denormal numbers are slow.


def viewing_model(scenario: Scenario) -> SessionEstimator:
    """The agent's model of demand that comes in sessions. It has the longest of the half-lives."""
    return SessionEstimator(scenario, half_life=HALF_LIVES[-1], pooling=0.5)


class MixedDemand:
    """A mixture model of the next request: P(file | user) = Σₖ weightₖ · Pₖ(file | user).

    Its *components* Pₖ are, in order:

    - the file's share of the past requests of the user's community, at each half-life;
    - its share of everyone's past requests (*pooled*), at each half-life;
    - the uniform law, 1 ÷ files;
    - with social demand or sessions only, two *personal* laws, which differ from user to user.

    In each slot, one step of expectation-maximization moves the weights toward those under which the latest requests
    were likeliest.

    Attributes:
        counts: discounted requests, [half-lives, communities + 1, files]; the last row is everyone's.
        shares: the same, with each row divided by all its requests, those for files outside the catalog included.
        weights: of the components; they sum to 1.
        slots_seen: the number of slots whose requests have been counted.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        rows = scenario.community_count + 1
        self.counts = np.zeros((len(HALF_LIVES), rows, scenario.files), np.float32)
        self.shares = np.full_like(self.counts, 1 / scenario.files)
        self._totals = np.zeros((len(HALF_LIVES), rows), np.float32)

        self._social: SocialFeed | None = None
        self._viewing: SessionEstimator | None = None
        if scenario.demand == "social":
            self._social = SocialFeed(scenario, DemandEstimator(scenario, half_life=1.0, pooling=0.0))
        elif scenario.demand == "sessions":
            self._viewing = viewing_model(scenario)
        personal_count = 2 if self._social or self._viewing else 0
        self._personal_laws = np.zeros((personal_count, scenario.users, scenario.files), np.float32)

        components = _FIRST_PERSONAL + personal_count
        self.weights = np.full(components, 1 / components)
        self._likelihoods = np.zeros((components, _WINDOW))  # a ring buffer with a column for each request
        self._requests_recorded = 0

        self.slots_seen = -1  # An episode's first observation follows no slot.
        self._discounted_slots = 0.0
        self._requests_by_user = np.zeros(scenario.users)  # discounted

    def update(self, snapshot: Snapshot) -> RequestLaw:
        """Learn from the last slot's requests, and return the law of the coming slot.

        Call it with every observation of an episode, in order.
        """
        self._forget(snapshot.new_files)
        # The components are judged on these requests before they count them.
        self._update_weights(snapshot)
        requests = snapshot.requests
        _count_requests(requests.user, requests.files, snapshot.community, self.counts, self._totals, self.shares)
        self._count_activity(requests.user)
        if self._scenario.reveal_popularity:
            return revealed_law(snapshot)
        return self._estimated_law(snapshot)

    def short_memory_weight(self) -> float:
        """The weight of the components with the two shortest half-lives. It is high where demand changes fast."""
        return float(self.weights[_SHORT_MEMORIES].sum())

    def pooled_weight(self) -> float:
        """The weight of the components that count everyone. It is high where the communities' tastes are alike."""
        return float(self.weights[_FIRST_POOLED:_UNIFORM].sum())

    def pooled_counts(self, half_life: float) -> FloatArray:
        """Everyone's discounted requests at one of the `HALF_LIVES`, [files]."""
        return np.asarray(self.counts[HALF_LIVES.index(half_life), _EVERYONE])

    def _forget(self, new_files: IntArray) -> None:
        """Clear the numbers that a rolling catalog has just given to other files."""
        self.counts[..., new_files] = 0
        self.shares[..., new_files] = 0
        self._personal_laws[..., new_files] = 0

    def _update_weights(self, snapshot: Snapshot) -> None:
        self._requests_recorded = _record_likelihoods(
            users=snapshot.requests.user,
            files=snapshot.requests.files,
            community=snapshot.community,
            shares=self.shares,
            personal_laws=self._personal_laws,
            likelihoods=self._likelihoods,
            recorded=self._requests_recorded,
        )
        _expectation_maximization_step(self._likelihoods, min(self._requests_recorded, _WINDOW), self.weights)

    def _count_activity(self, users: IntArray) -> None:
        latest = np.bincount(users, minlength=self._scenario.users)
        self._requests_by_user = _ACTIVITY_DECAY * self._requests_by_user + latest
        self.slots_seen += 1
        if self.slots_seen > 0:
            self._discounted_slots = _ACTIVITY_DECAY * self._discounted_slots + 1

    def _activity(self) -> FloatArray:
        """Each user's expected requests a slot: everyone's recent rate, split by the users' smoothed counts."""
        smoothed = self._requests_by_user + _ACTIVITY_PRIOR
        rate_per_count = self._requests_by_user.sum() / smoothed.sum() / max(self._discounted_slots, 1)
        return np.asarray(smoothed * rate_per_count)

    def _estimated_law(self, snapshot: Snapshot) -> RequestLaw:
        """The mixture, with a row for each community, or for each user where there are personal laws."""
        by_community = _mix_by_community(self.shares, self.weights)
        if not len(self._personal_laws):
            return RequestLaw(by_community, row=snapshot.community, activity=self._activity())
        self._personal_laws[:] = self._next_personal_laws(snapshot)
        personal = np.einsum("k,kuf->uf", self.weights[_FIRST_PERSONAL:], self._personal_laws)
        by_user = by_community[snapshot.community] + personal
        return RequestLaw(by_user, row=np.arange(self._scenario.users), activity=self._activity())

    def _next_personal_laws(self, snapshot: Snapshot) -> tuple[FloatArray, FloatArray]:
        """The two personal components for the coming slot, each [users, files]: lasting taste, and what comes next."""
        if self._social:
            # The agent is not told what share of requests follows the friends' feed, so the weights estimate it.
            liking_weight, feed_weight = self.weights[_FIRST_PERSONAL:]
            self._social.share = feed_weight / (liking_weight + feed_weight)
            self._social.update(snapshot)
            return self._social.liking, self._social.feed
        assert self._viewing
        self._viewing.update(snapshot)
        tastes = self._viewing.tastes(snapshot, slots_ahead=0)
        long_run = tastes.laws[0][tastes.row]
        coming_slot = laws_by_slot(tastes, slots_ahead=0)[0]
        return long_run, coming_slot


@kernel
def _record_likelihoods(
    users: IntArray,
    files: IntArray,
    community: IntArray,
    shares: FloatArray,
    personal_laws: FloatArray,
    likelihoods: FloatArray,
    recorded: int,
) -> int:
    """Write the chance that each component gave each requested file into the ring `likelihoods` [components, window].

    `recorded` is the number of columns written so far in the episode. Returns that number afterwards.
    """
    scales, _, catalog_size = shares.shape
    window = likelihoods.shape[1]
    for request, user in enumerate(users):
        for file in files[request]:
            if file < 0:  # outside the catalog
                continue
            column = likelihoods[:, recorded % window]
            for scale in range(scales):
                column[_FIRST_COMMUNITY + scale] = shares[scale, community[user], file]
                column[_FIRST_POOLED + scale] = shares[scale, _EVERYONE, file]
            column[_UNIFORM] = 1 / catalog_size
            for law in range(len(personal_laws)):
                column[_FIRST_PERSONAL + law] = personal_laws[law, user, file]
            recorded += 1
    return recorded


@kernel
def _expectation_maximization_step(likelihoods: FloatArray, requests: int, weights: FloatArray) -> None:
    """Update `weights` in place, from the first `requests` columns of `likelihoods`.

    Component k's *responsibility* for a request is weightₖ · Pₖ ÷ Σⱼ weightⱼ · Pⱼ. Its new weight is in proportion to
    the sum of its responsibilities, plus the prior.
    """
    components = len(weights)
    mixture = np.zeros(requests)
    for component in range(components):
        for request in range(requests):
            mixture[request] += weights[component] * likelihoods[component, request]

    responsibility = np.full(components, _COMPONENT_PRIOR)
    for request in range(requests):
        inverse = 1 / mixture[request]
        for component in range(components):
            responsibility[component] += weights[component] * likelihoods[component, request] * inverse
    weights[:] = responsibility / responsibility.sum()


@kernel
def _count_requests(
    users: IntArray, files: IntArray, community: IntArray, counts: FloatArray, totals: FloatArray, shares: FloatArray
) -> None:
    """Discount `counts` and their rows' `totals` by one slot, add the requests, and work out `shares` anew."""
    scales, rows, catalog_size = counts.shape
    for scale in range(scales):
        for row in range(rows):
            if totals[scale, row] > _NEGLIGIBLE:
                totals[scale, row] *= _DECAYS[scale]
            else:
                totals[scale, row] = 0
            for file in range(catalog_size):
                count = counts[scale, row, file] * _DECAYS[scale]
                counts[scale, row, file] = count if count > _NEGLIGIBLE else 0

        for request, user in enumerate(users):
            for file in files[request]:
                for row in (community[user], rows + _EVERYONE):
                    totals[scale, row] += 1
                    if file >= 0:  # A file outside the catalog counts only toward the total.
                        counts[scale, row, file] += 1

        uniform = np.float32(1 / catalog_size)
        for row in range(rows):
            total = totals[scale, row]
            for file in range(catalog_size):
                shares[scale, row, file] = counts[scale, row, file] / total if total else uniform


@kernel
def _mix_by_community(shares: FloatArray, weights: FloatArray) -> FloatArray:
    """The weighted sum of all components but the personal ones, [communities, files]."""
    scales, rows, files = shares.shape
    communities = rows - 1
    mixture = np.full((communities, files), weights[_UNIFORM] / files)
    for community in range(communities):
        for scale in range(scales):
            own_weight = weights[_FIRST_COMMUNITY + scale]
            pooled_weight = weights[_FIRST_POOLED + scale]
            for file in range(files):
                own = own_weight * shares[scale, community, file]
                pooled = pooled_weight * shares[scale, _EVERYONE, file]
                mixture[community, file] += own + pooled
    return mixture
