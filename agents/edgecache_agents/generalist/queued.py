"""Where downloads take time: `look-ahead`'s scheduler, on terms that the network sets for each cell in each slot."""

import numpy as np

from edgecache_agents.generalist.demand import HALF_LIVES, MixedDemand
from edgecache_agents.generalist.network import Shape, as_factor, balance, run
from edgecache_baselines.planners.look_ahead.outlook import Outlook, UsualLoad
from edgecache_baselines.planners.look_ahead.schedule import Worth, files_a_slot, schedule
from edgecache_baselines.planners.look_ahead.travel import Travel
from edgecache_baselines.planners.look_ahead.viewing import Tastes, Viewing
from edgecache_env import Scenario, Snapshot
from edgecache_env.support.arrays import FloatArray

SHAPE = Shape(inputs=7, hidden=0, outputs=7)
_SLOTS_AHEAD, _SLOTS_SHOWN = 14, 4
# Where training starts from, and how far an output of 1 moves each. The first three are odds, w ÷ (1 − w).
_TERMS = {
    "discount": (4.0, 0.7),
    "patience for the first slot": (1.0, 1.5),
    "patience for later slots": (1.0, 1.5),
    "fallback": (0.5, 1.5),
    "keep_bonus": (0.5, 2.0),
    "doubt": (0.5, 1.5),
    "share of the backhaul to count on": (1.0, 0.2),
}
_START, _REACH = np.array(list(_TERMS.values())).T[..., None, None]


class Queued:
    """Plans for several versions of the network, which play one episode and differ only in their caches."""

    def __init__(self, scenario: Scenario) -> None:
        self._travel, self._load = Travel(scenario), UsualLoad()
        self._demand = (
            Viewing(scenario, HALF_LIVES[-1], 0.5) if scenario.demand == "sessions" else MixedDemand(scenario)
        )

    def scores(self, view: Snapshot, caches: Snapshot, weights: FloatArray) -> FloatArray:
        """`view` is any one version's snapshot, and `caches` the batch of all."""
        s, outlook, carried = view.scenario, self._outlook(view), files_a_slot(view)
        lacking = (caches.in_hand < 1) * float(s.origin == "relay")
        misses = np.einsum("tcf,vcf->tvc", outlook.requests[:_SLOTS_SHOWN].astype(float), lacking)
        shared = [
            balance(outlook.later.sum(axis=1, dtype=float), carried),
            balance(outlook.requests[_SLOTS_SHOWN:].sum(axis=2, dtype=float).mean(axis=0), carried),
            balance(6 * carried, view.capacity_bytes / s.file_bytes),
        ]
        terms = _START * as_factor(_REACH * run(SHAPE, weights, shared, list(balance(2 * misses, carried))))
        terms[:3] /= 1 + terms[:3]
        *_, keep_bonus, doubt, share = terms

        def scores_of(version: int) -> FloatArray:
            own = Snapshot(s, {name: array[version] for name, array in caches.observation.items()})
            worth = Worth.by_cell(outlook, own, terms[:4, version].T.copy())
            worth = worth._replace(spare=share[version] * carried - misses[0, version])
            return schedule(worth, own, keep_bonus[version], doubt[version] * np.sqrt(misses[0, version] + 0.1))

        return np.array([scores_of(version) for version in range(len(weights))])

    def _outlook(self, view: Snapshot) -> Outlook:
        self._travel.update(view)
        if isinstance(self._demand, Viewing):
            self._demand.update(view)
            tastes = self._demand.tastes(view, _SLOTS_AHEAD)
        else:
            tastes = Tastes.without_sessions(self._demand.update(view))
        return Outlook.of(
            self._travel.visits(view, _SLOTS_AHEAD), tastes, _SLOTS_AHEAD, self._load.update(view, tastes)
        )
