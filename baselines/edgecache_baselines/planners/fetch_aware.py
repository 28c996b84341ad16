"""Greedy that counts what fetching costs."""

from dataclasses import KW_ONLY, dataclass

from edgecache_baselines.base import Planner
from edgecache_baselines.knobs import fetching_has_a_cost, knob
from edgecache_baselines.planners.marginal_gain import plan_greedily
from edgecache_env import Snapshot
from edgecache_env.planning.estimate import RequestLaw
from edgecache_env.planning.payoffs import Payoffs, charges_for_fetching
from edgecache_env.scenario.settings import Positive
from edgecache_env.support.arrays import Array, BoolArray


def plan_with_fetches(snapshot: Snapshot, law: RequestLaw, horizon: float, keep_ties: bool = False) -> BoolArray:
    """The placement that greedy finds when a copy gains what it saves in a slot, less its fetch ÷ `horizon` slots.

    Both are in the objective's unit. With `keep_ties`, a file that is held never gives way to one that gains just as
    much.
    """
    charge_per_byte = Payoffs(snapshot).fetch_charge / (horizon * snapshot.size_bytes)
    return plan_greedily(snapshot, law, bonus=-charge_per_byte, keep_ties=keep_ties)


@dataclass
class FetchAwareGreedy(Planner):
    """Marginal-gain greedy that replaces a file only when the gain over `horizon` slots repays the fetch."""

    _: KW_ONLY
    horizon: Positive = knob(
        4.0, [0.01, 0.1, 0.25, 0.5, 1.0, 1.5, 2.0, 3.0, 4.0, 6.0, 10.0, 20.0, 50.0, 200.0, 1000.0], charges_for_fetching
    )
    frugal: bool = knob(False, [False, True], fetching_has_a_cost)  # It wastes no fetch to begin with.

    def solve(self, snapshot: Snapshot, law: RequestLaw) -> Array:
        return plan_with_fetches(snapshot, law, self.horizon, self.keep_ties)
