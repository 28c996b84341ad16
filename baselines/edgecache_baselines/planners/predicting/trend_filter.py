"""A Bayes filter for the age and the strength of each file's trend."""

from dataclasses import dataclass

import numpy as np

from edgecache_baselines.planners.predicting.base import PredictingGreedy
from edgecache_env import Scenario, Snapshot
from edgecache_env.planning import Predictor, RequestLaw
from edgecache_env.support.arrays import FloatArray, IntArray

_LIFETIME = 5.0  # of a trend, in rise times
_STAGES = 12  # into which that life is cut
_STRENGTHS = (1.5, 3.2, 7.0)  # the middles of three equal parts of their log-uniform range
_PRIOR_REQUESTS = 1.5  # how far a community's lasting rate is drawn to everyone's
_MOST_PAIRS = 500_000  # of a community and a file


class TrendFilter:
    """A predictor that tracks a hidden Markov chain for each *pair* of a community and a file.

    State 0 is that the pair has no trend. The others are a trend of each strength at each stage of its life: first
    all the strengths of the first stage, then those of the second, and so on.

    A pair's requests are taken as Poisson. Their rate, in requests a slot, is a lasting rate, plus that of the pair's
    own trend, plus the spillover from the file's trends in other communities.

    Args:
        plain: a predictor that gives the users' rows and activity.
    """

    def __init__(self, scenario: Scenario, plain: Predictor) -> None:
        self._scenario = scenario
        self._plain = plain
        self._slots_seen = -1  # An episode's first observation shows no slot's requests.
        communities = scenario.community_count
        pairs = communities * scenario.files
        self._community_requests = max(scenario.max_requests * scenario.request_probability / communities, 1e-9)
        self._state_rate = _rates_by_state(scenario, self._community_requests)

        mean_life_slots = _LIFETIME * sum(scenario.trend_rise_slots) / 2
        self._aging_chance = min(_STAGES / mean_life_slots, 1.0)  # of reaching the next stage in a slot
        self._trending_share = min(scenario.trends / pairs, 0.5)  # of the pairs
        trend_states = _STAGES * len(_STRENGTHS)
        prior = np.append(1 - self._trending_share, np.full(trend_states, self._trending_share / trend_states))
        self._belief = np.repeat(prior[:, None], pairs, axis=1)  # the chance of each state, [states, pairs]
        self._lasting_counts = np.zeros((communities, scenario.files))  # the requests put down to the lasting rate

    @property
    def informed(self) -> bool:
        return self._plain.informed

    def update(self, snapshot: Snapshot) -> None:
        """Learn from the last slot's requests, and work out the coming slot's three rates, [communities, files]."""
        self._plain.update(snapshot)
        if self._slots_seen >= 0:
            requests = snapshot.requests
            pairs = snapshot.community[requests.user] * self._scenario.files + requests.files[:, 0]
            asked, count = np.unique(pairs, return_counts=True)
            self._observe(asked, count)
            self._age()
        self._slots_seen += 1
        self._lasting_rate = self._estimated_lasting_rate()
        self._trend_rate = np.einsum("s,sp->p", self._state_rate, self._belief).reshape(self._lasting_rate.shape)
        self._spillover_rate = self._scenario.trend_spillover * (self._trend_rate.sum(axis=0) - self._trend_rate)

    def law(self, snapshot: Snapshot) -> RequestLaw:
        rate = self._lasting_rate + self._spillover_rate + self._trend_rate
        return self._plain.law(snapshot)._replace(popularity=rate / self._community_requests)

    def _estimated_lasting_rate(self) -> FloatArray:
        """Each pair's lasting rate: its own count, drawn toward the file's mean rate over the communities."""
        prior_count = self._community_requests / self._scenario.files / 2  # half a slot of uniform requests
        pooled_rate = (self._lasting_counts.mean(axis=0) + prior_count) / (self._slots_seen + 1)
        pooled_count = self._slots_seen * pooled_rate
        return np.asarray(pooled_rate * (self._lasting_counts + _PRIOR_REQUESTS) / (pooled_count + _PRIOR_REQUESTS))

    def _observe(self, asked: IntArray, count: IntArray) -> None:
        """Apply Bayes' rule to a slot in which the pairs `asked` got `count` requests each, and the rest none.

        A state's likelihood is total_rate^count · e^−state_rate, but for a factor that all states share.
        """
        state_rate = self._state_rate[:, None]
        lasting_rate = self._lasting_rate.ravel()[asked]
        total_rate = lasting_rate + self._spillover_rate.ravel()[asked] + state_rate  # [states, asked]
        log_belief = np.log(self._belief[:, asked] + 1e-300) + count * np.log(total_rate) - state_rate
        self._belief *= np.exp(-state_rate)  # for a count of 0
        self._belief[:, asked] = np.exp(log_belief - log_belief.max(axis=0))
        self._belief /= np.maximum(self._belief.sum(axis=0), 1e-300)
        # A request counts as lasting by the expected share of the lasting rate in the total.
        self._lasting_counts.ravel()[asked] += count * lasting_rate * (self._belief[:, asked] / total_rate).sum(axis=0)

    def _age(self) -> None:
        """Move the chains on by a slot: some trends reach their next stage, some end, and about as many start."""
        strengths = len(_STRENGTHS)
        no_trend = self._belief[0]  # This and the next are views, which are changed in place.
        by_stage = self._belief[1:].reshape(_STAGES, strengths, -1)
        aging = self._aging_chance * by_stage
        starting = no_trend * self._trending_share * self._aging_chance / _STAGES
        ending = aging[-1].sum(axis=0)
        by_stage -= aging
        by_stage[1:] += aging[:-1]
        by_stage[0] += starting / strengths
        no_trend += ending - starting


def _rates_by_state(scenario: Scenario, community_requests: float) -> FloatArray:
    """The requests a slot that a pair's own trend brings in each state, [states].

    They follow the trend model's curve, and are scaled so that all trends together get `trend_share` of the requests.
    """
    communities = scenario.community_count
    age = (np.arange(_STAGES) + 0.5) * _LIFETIME / _STAGES  # the middle of each stage, in rise times
    weight = np.outer(age**2 * np.exp(2 - 2 * age), _STRENGTHS).ravel()
    audience = 1 + scenario.trend_spillover * (communities - 1)  # of a trend, in communities
    weight_in_a_community = scenario.trends * weight.mean() * audience / communities  # of all trends
    return np.append(0, weight * community_requests * scenario.trend_share / weight_in_a_community)


@dataclass
class TrendGreedy(PredictingGreedy):
    """Fetch-aware greedy on a filter for each file's trend. It knows the form and the settings of the trend model."""

    @classmethod
    def is_tuned_on(cls, scenario: Scenario) -> bool:
        has_trends = scenario.demand == "zipf" and scenario.trend_share > 0 and scenario.flexibility == 1
        pairs = scenario.community_count * scenario.files
        return has_trends and not scenario.reveal_popularity and pairs <= _MOST_PAIRS

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        if self.is_tuned_on(self.scenario):
            self.estimator = TrendFilter(self.scenario, self.estimator)
