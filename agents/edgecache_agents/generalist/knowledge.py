"""What the agent is told of a scenario, and what it works out for itself."""

import numpy as np

from edgecache_env import Scenario, Snapshot
from edgecache_env.scenario.units import Units
from edgecache_env.scenario.variation import DEMAND, MOBILITY
from edgecache_env.support.arrays import FloatArray
from edgecache_env.world.demand.flexible import flexible_law

_HIDDEN = ("base", *DEMAND, *MOBILITY)
_EXPONENTS = np.arange(0, 4.01, 0.25).tolist()


def physical(scenario: Scenario) -> Scenario:
    """The scenario with its id and the parameters of demand and mobility replaced by the defaults.

    What it takes to read an observation stays: its shapes, which entries it has, and their units.
    """
    s, blank = scenario, {name: Scenario.model_fields[name].default for name in _HIDDEN}
    kept = {"mobility": "streets", "step_m": Units.of(s).step} if s.mobility == "streets" else {}
    rules = {"backhaul_seconds": s.slot_backhaul_seconds, "vary": s.vary and s.vary.without(_HIDDEN)}
    return s.model_copy(update=blank | kept | rules)


def with_platoons(first: Snapshot) -> Scenario:
    """On streets, the scenario with the size of a platoon as it looks: that many users in a row share a speed."""
    if first.scenario.mobility != "streets":
        return first.scenario
    speed = np.abs(first.user_velocity).sum(axis=1)
    leaders = np.flatnonzero(np.abs(np.diff(speed, prepend=-1, append=-1)) > 1e-5 * first.scenario.step_m)
    return first.scenario.model_copy(update={"platoon_size": int(np.gcd.reduce(leaders[:-1]) or len(speed))})


def with_fitted_sets(scenario: Scenario, popularity: FloatArray) -> Scenario:
    """For flexible users, the scenario with the exponent whose law of sets comes closest to `popularity`."""
    ranked = -np.sort(-popularity, axis=1).mean(axis=0)

    def misfit(exponent: float) -> float:
        law = flexible_law(scenario.files, scenario.flexibility, exponent)
        return float(np.abs(law.inclusion / law.flexibility - ranked).sum())

    return scenario.model_copy(update={"zipf": min(_EXPONENTS, key=misfit)})
