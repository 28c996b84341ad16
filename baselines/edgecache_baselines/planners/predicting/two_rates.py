"""Predicts demand from two discounted counts of the requests, one with a short memory and one with a long."""

from dataclasses import KW_ONLY, dataclass

from edgecache_baselines.base import HALF_LIVES, exact_half_life
from edgecache_baselines.knobs import hides_popularity, knob
from edgecache_baselines.planners.predicting.base import PredictingGreedy
from edgecache_env import Scenario, Snapshot
from edgecache_env.planning import DemandEstimator, Predictor, RequestLaw
from edgecache_env.scenario.settings import Positive, Share


class Mixture:
    """A predictor whose popularity is `share` of the second's and the rest of the first's. Activity is the first's."""

    def __init__(self, first: Predictor, second: Predictor, share: float) -> None:
        self._first = first
        self._second = second
        self._share = share

    @property
    def informed(self) -> bool:
        return self._first.informed

    def update(self, snapshot: Snapshot) -> None:
        self._first.update(snapshot)
        self._second.update(snapshot)

    def law(self, snapshot: Snapshot) -> RequestLaw:
        first = self._first.law(snapshot)
        second = self._second.law(snapshot)
        popularity = (1 - self._share) * first.popularity + self._share * second.popularity
        return first._replace(popularity=popularity)


@dataclass
class TwoRateGreedy(PredictingGreedy):
    """Fetch-aware greedy on a mix of two counts: one for bursts, and a slow one for lasting favorites.

    Attributes:
        slow_half_life: the slots after which a request counts half in the slow count.
        slow_share: the slow count's weight in the mix.
    """

    _: KW_ONLY
    slow_half_life: Positive = knob(1e3, HALF_LIVES, hides_popularity)
    slow_share: Share = knob(0.3, [0.0, 0.1, 0.3, 0.5, 0.7, 0.85, 1.0], hides_popularity)

    @classmethod
    def is_tuned_on(cls, scenario: Scenario) -> bool:
        return hides_popularity(scenario)

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        if hides_popularity(self.scenario):
            slow = DemandEstimator(self.scenario, exact_half_life(self.slow_half_life), self.pooling)
            self.estimator = Mixture(self.estimator, slow, self.slow_share)
