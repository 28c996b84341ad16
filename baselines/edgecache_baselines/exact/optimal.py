"""The best placement for a slot, by integer programming."""

from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

from edgecache_baselines.amerimehr import FlexibleGreedy
from edgecache_baselines.base import Planner
from edgecache_baselines.exact import programs
from edgecache_baselines.exact.coverage import check_listable, coverage_of, is_exact
from edgecache_baselines.planners.marginal_gain import is_plain_ranking, plan_greedily
from edgecache_env import EdgeCacheError, Scenario, Snapshot
from edgecache_env.planning.estimate import RequestLaw
from edgecache_env.planning.payoffs import Payoffs
from edgecache_env.scenario.settings import Count
from edgecache_env.support.arrays import Array, BoolArray

_MOST_COPIES = 50_000
_LEAST_LEAD = 1e-9  # relative; a smaller lead over greedy's saving is only rounding


@dataclass
class Optimal(Planner):
    """Maximizes the coming slot's expected gain with HiGHS, fetches ignored.

    Args:
        nodes: how many nodes branch and bound may visit in one solve.

    Attributes:
        solver_gap: the episode's largest (bound − saving) ÷ bound, for the law that it was given. None under
            congestion, on traces and where `Payoffs` only estimates hits. The program is then a heuristic.
    """

    quick: ClassVar[bool] = False
    remark: ClassVar[str] = "for one slot only"
    borrows_from = FlexibleGreedy

    _: KW_ONLY
    nodes: Count = 100

    @classmethod
    def is_tuned_on(cls, scenario: Scenario) -> bool:
        return scenario.base in ("EdgeCache-Small-v0", "EdgeCache-Single-v0")

    def __post_init__(self) -> None:
        copies = self.scenario.cells * self.scenario.files
        if copies > _MOST_COPIES:
            raise EdgeCacheError(f"optimal would have {copies:,} binary variables, over its limit of {_MOST_COPIES:,}.")
        check_listable(self.scenario)
        super().__post_init__()

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self.solver_gap: float | None = None

    def solve(self, snapshot: Snapshot, law: RequestLaw) -> Array:
        has_gap = is_exact(self.scenario) and Payoffs(snapshot).is_exact
        placement = plan_greedily(snapshot, law, keep_ties=self.keep_ties)
        if is_plain_ranking(snapshot):  # Greedy is then optimal.
            self.solver_gap = 0.0 if has_gap else None
            return placement

        coverage = coverage_of(snapshot, law)
        found, bound = programs.solve(coverage, snapshot.capacity_bytes, snapshot.size_bytes, nodes=self.nodes)
        saving = coverage.saving(placement)
        # Greedy stands in when the search stops early with less, or overfills within HiGHS's tolerance.
        if found is not None and _fits(found, snapshot) and coverage.saving(found) > saving * (1 + _LEAST_LEAD):
            placement = found
            saving = coverage.saving(found)

        if has_gap:
            gap = 1 - saving / bound if bound > 0 else 0.0
            self.solver_gap = max(self.solver_gap or 0.0, gap)
        return placement


def _fits(placement: BoolArray, snapshot: Snapshot) -> bool:
    return bool((placement @ snapshot.size_bytes <= snapshot.capacity_bytes).all())
