"""What the agent is told of a scenario, and what it works out for itself."""

from typing import Any

import numpy as np

from edgecache_env import Scenario, Snapshot
from edgecache_env.scenario.units import Units
from edgecache_env.scenario.variation import DEMAND, MOBILITY
from edgecache_env.support.arrays import FloatArray
from edgecache_env.world.demand.flexible import flexible_law

_HIDDEN_SETTINGS = ("base", *DEMAND, *MOBILITY)
_ZIPF_EXPONENTS = np.arange(0, 4.01, 0.25).tolist()  # those that a fit chooses among
_SPEED_TOLERANCE = 1e-5  # as a share of the top speed


def without_hidden_settings(scenario: Scenario) -> Scenario:
    """The scenario with its id and the parameters of demand and mobility replaced by the defaults.

    What it takes to read an observation stays: its shapes, which entries it has, and their units.
    """
    changes: dict[str, Any] = {name: Scenario.model_fields[name].default for name in _HIDDEN_SETTINGS}
    if scenario.mobility == "streets":  # The observation then has velocities, in units of a step.
        changes["mobility"] = "streets"
        changes["step_m"] = Units.of(scenario).step
    changes["backhaul_seconds"] = scenario.slot_backhaul_seconds  # Its default would follow the changed demand.
    if scenario.vary:
        changes["vary"] = scenario.vary.without(_HIDDEN_SETTINGS)
    return scenario.model_copy(update=changes)


def with_observed_platoons(first: Snapshot) -> Scenario:
    """On streets, the scenario with the `platoon_size` that an episode's first observation suggests.

    A platoon's users have consecutive numbers and share a speed. So the speed changes only at multiples of its size.
    """
    scenario = first.scenario
    if scenario.mobility != "streets":
        return scenario
    speed = np.abs(first.user_velocity).sum(axis=1)
    change_from_previous_user = np.abs(np.diff(speed, prepend=-1))
    leaders = np.flatnonzero(change_from_previous_user > _SPEED_TOLERANCE * scenario.step_m)
    platoon_size = int(np.gcd.reduce(leaders))
    if platoon_size == 0:  # User 0 is the only leader.
        platoon_size = len(speed)
    return scenario.model_copy(update={"platoon_size": platoon_size})


def with_fitted_zipf(scenario: Scenario, popularity: FloatArray) -> Scenario:
    """For flexible users, the scenario with the `zipf` whose law of sets best fits `popularity` [rows, files]."""
    popularity_by_rank = -np.sort(-popularity, axis=1).mean(axis=0)

    def absolute_error(exponent: float) -> float:
        law = flexible_law(scenario.files, scenario.flexibility, exponent)
        return float(np.abs(law.inclusion / law.flexibility - popularity_by_rank).sum())

    return scenario.model_copy(update={"zipf": min(_ZIPF_EXPONENTS, key=absolute_error)})
