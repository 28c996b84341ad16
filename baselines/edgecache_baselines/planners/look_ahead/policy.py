"""The `look-ahead` policy."""

from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Any, ClassVar

from pydantic import Field

from edgecache_baselines.base import HALF_LIVES, POOLINGS, Baseline, exact_half_life
from edgecache_baselines.knobs import hides_popularity, knob, makes_fetching_dear
from edgecache_baselines.planners.look_ahead.at_once import place_for_visits
from edgecache_baselines.planners.look_ahead.outlook import Outlook, UsualLoad
from edgecache_baselines.planners.look_ahead.schedule import Worth, schedule
from edgecache_baselines.planners.look_ahead.travel import Travel
from edgecache_baselines.planners.look_ahead.viewing import Tastes, Viewing
from edgecache_env import Scenario, Snapshot
from edgecache_env.planning import DemandEstimator
from edgecache_env.scenario.settings import NonNegative, Positive, Share, Spread
from edgecache_env.support.arrays import Array


def _is_queued(scenario: Scenario) -> bool:
    return scenario.is_queued


@dataclass
class LookAhead(Baseline):
    """Predicts each cell's requests for `slots_ahead` slots past the coming one, and fetches by value and deadline.

    Attributes:
        half_life, pooling: of its estimate of popularity, as for a `Planner`.
        discount: what a request counts for each slot that it lies ahead.
        fallback: the weight of long-run popularity, for the slots after those that it predicts.
        patience: what a request counts, in the order of downloads, for each slot that it lies ahead.
        keep_bonus: a whole file gives way only to one that is worth that much more.
    """

    kind: ClassVar[str] = "planner"
    uses_popularity: ClassVar[bool] = True

    _: KW_ONLY
    slots_ahead: Annotated[int, Field(ge=0, le=100)] = knob(
        2, [0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 40], makes_fetching_dear
    )
    half_life: Positive = knob(8.0, HALF_LIVES, hides_popularity)
    pooling: Share = knob(0.2, POOLINGS, lambda s: hides_popularity(s) and s.community_count > 1)
    discount: Spread = knob(
        0.7, [0.0, 0.3, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.98, 0.995, 0.999], makes_fetching_dear
    )
    fallback: NonNegative = knob(1.0, [0.0, 0.3, 0.6, 1.0, 1.5, 2.5, 4.0, 8.0], makes_fetching_dear)
    patience: Share = knob(0.6, [0.0, 0.2, 0.4, 0.5, 0.6, 0.7, 0.85, 1.0], _is_queued)
    keep_bonus: NonNegative = knob(0.3, [0.0, 0.15, 0.3, 0.6, 1.0, 2.0, 4.0, 8.0], _is_queued)

    @classmethod
    def is_tuned_on(cls, scenario: Scenario) -> bool:
        return scenario.base != "EdgeCache-Large-v0"  # A trial there takes minutes.

    @classmethod
    def defaults(cls, scenario: Scenario) -> dict[str, Any]:
        """Where it is not tuned, the flagship's."""
        return super().defaults(scenario if cls.is_tuned_on(scenario) else Scenario())

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        s, half_life = self.scenario, exact_half_life(self.half_life)
        self._travel = Travel(s)
        self._viewing = Viewing(s, half_life, self.pooling) if s.demand == "sessions" else None
        self._estimator = DemandEstimator(s, half_life, self.pooling)
        self._load = UsualLoad()

    def decide(self, snapshot: Snapshot) -> Array:
        self._travel.update(snapshot)
        (self._viewing or self._estimator).update(snapshot)
        # Where any file can be had at once and for nothing, only the coming slot counts.
        ahead, discount = (self.slots_ahead, self.discount) if makes_fetching_dear(self.scenario) else (0, 0.0)
        if self._viewing:
            tastes = self._viewing.tastes(snapshot, ahead)
        else:
            tastes = Tastes.without_sessions(self._estimator.law(snapshot))
        visits = self._travel.visits(snapshot, ahead)
        if not self.scenario.is_queued:
            return place_for_visits(visits, tastes, ahead, discount, self.fallback)
        outlook = Outlook.of(visits, tastes, ahead, self._load.update(snapshot, tastes))
        return schedule(Worth.of(outlook, snapshot, discount, self.patience, self.fallback), snapshot, self.keep_bonus)
