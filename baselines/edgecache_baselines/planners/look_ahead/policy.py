"""The `look-ahead` policy."""

from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Any, ClassVar

from pydantic import Field

from edgecache_baselines.base import HALF_LIVES, POOLINGS, ObjectiveAware, exact_half_life
from edgecache_baselines.knobs import fetching_has_a_cost, hides_popularity, knob
from edgecache_baselines.planners.look_ahead.at_once import place_for_visits
from edgecache_baselines.planners.look_ahead.outlook import Outlook, UsualLoad
from edgecache_baselines.planners.look_ahead.schedule import Worth, schedule
from edgecache_baselines.planners.look_ahead.travel import MovementPredictor
from edgecache_baselines.planners.look_ahead.viewing import RequestModel, SessionEstimator
from edgecache_env import Scenario, Snapshot
from edgecache_env.planning import DemandEstimator, Payoffs
from edgecache_env.scenario.settings import NonNegative, Positive, Share, Spread
from edgecache_env.support.arrays import Array


def _is_queued(scenario: Scenario) -> bool:
    return scenario.is_queued


def _has_communities_to_pool(scenario: Scenario) -> bool:
    return hides_popularity(scenario) and scenario.community_count > 1


@dataclass
class LookAhead(ObjectiveAware):
    """Predicts each cell's requests for `slots_ahead` slots past the coming one, and fetches by value and deadline.

    Attributes:
        slots_ahead: how many slots it predicts after the coming one.
        half_life, pooling: those of its estimate of popularity, as in `DemandEstimator`.
        discount: the factor by which a request's weight falls for each slot that it lies ahead.
        fallback: the weight of long-run popularity, which stands in for the slots after those that it predicts.
        patience: with queued fetching, a second such discount, which sets only the order of the downloads.
        keep_bonus: with queued fetching, a whole file gives way only to one that is worth 1 + this times as much.
    """

    kind: ClassVar[str] = "planner"
    uses_popularity: ClassVar[bool] = True

    _: KW_ONLY
    slots_ahead: Annotated[int, Field(ge=0, le=100)] = knob(
        2, [0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 40], fetching_has_a_cost
    )
    half_life: Positive = knob(8.0, HALF_LIVES, hides_popularity)
    pooling: Share = knob(0.2, POOLINGS, _has_communities_to_pool)
    discount: Spread = knob(
        0.7, [0.0, 0.3, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.98, 0.995, 0.999], fetching_has_a_cost
    )
    fallback: NonNegative = knob(1.0, [0.0, 0.3, 0.6, 1.0, 1.5, 2.5, 4.0, 8.0], fetching_has_a_cost)
    patience: Share = knob(0.6, [0.0, 0.2, 0.4, 0.5, 0.6, 0.7, 0.85, 1.0], _is_queued)
    keep_bonus: NonNegative = knob(0.3, [0.0, 0.15, 0.3, 0.6, 1.0, 2.0, 4.0, 8.0], _is_queued)

    @classmethod
    def is_tuned_on(cls, scenario: Scenario) -> bool:
        return scenario.base != "EdgeCache-Large-v0"  # A trial there takes minutes.

    @classmethod
    def defaults(cls, scenario: Scenario) -> dict[str, Any]:
        """The knobs tuned for the scenario's id, or the flagship's where it is not tuned."""
        return super().defaults(scenario if cls.is_tuned_on(scenario) else Scenario())

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        scenario = self.scenario
        half_life = exact_half_life(self.half_life)
        self._travel = MovementPredictor(scenario)
        self._usual_load = UsualLoad()
        self._demand: SessionEstimator | DemandEstimator
        if scenario.demand == "sessions":
            self._demand = SessionEstimator(scenario, half_life, self.pooling)
        else:
            self._demand = DemandEstimator(scenario, half_life, self.pooling)

    def decide(self, snapshot: Snapshot) -> Array:
        self._travel.update(snapshot)
        self._demand.update(snapshot)
        if fetching_has_a_cost(self.scenario, snapshot.objective):
            slots_ahead = self.slots_ahead
            discount = self.discount
        else:  # Any file can be had at once and for nothing, so only the coming slot counts.
            slots_ahead = 0
            discount = 0.0
        tastes = self._tastes(snapshot, slots_ahead)
        visits = self._travel.visits(snapshot, slots_ahead)
        if not self.scenario.is_queued:
            return place_for_visits(
                visits, tastes, slots_ahead, discount=discount, fallback=self.fallback, objective=snapshot.objective
            )

        usual_load = self._usual_load.update(snapshot, tastes)
        outlook = Outlook.of(visits, tastes, slots_ahead, usual_load)
        worth = Worth.of(outlook, snapshot, discount=discount, patience=self.patience, fallback=self.fallback)
        return schedule(worth.by_objective(Payoffs(snapshot)), snapshot, self.keep_bonus)

    def _tastes(self, snapshot: Snapshot, slots_ahead: int) -> RequestModel:
        if isinstance(self._demand, SessionEstimator):
            return self._demand.tastes(snapshot, slots_ahead)
        return RequestModel.without_sessions(self._demand.law(snapshot))
