"""What these planners share."""

from dataclasses import dataclass
from typing import ClassVar

from edgecache_baselines.planners.fetch_aware import FetchAwareGreedy


@dataclass
class PredictingGreedy(FetchAwareGreedy):
    """Where its predictor does not apply, it is `fetch-aware-greedy`, with that policy's knobs."""

    uses_popularity: ClassVar[bool] = False  # Its oracle form would be that policy's.
    borrows_from = FetchAwareGreedy
