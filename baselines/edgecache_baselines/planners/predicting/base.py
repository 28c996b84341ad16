"""The base class of the planners that differ from `fetch-aware-greedy` only in their prediction of demand."""

from dataclasses import dataclass
from typing import ClassVar

from edgecache_baselines.planners.fetch_aware import FetchAwareGreedy


@dataclass
class PredictingGreedy(FetchAwareGreedy):
    """Fetch-aware greedy with a predictor of its own, which a subclass sets as `estimator` in `reset`.

    Where its predictor does not apply, it is `fetch-aware-greedy`, with that policy's knobs.
    """

    uses_popularity: ClassVar[bool] = False  # Its oracle form would be that policy's.
    borrows_from = FetchAwareGreedy
