"""Scenarios whose settings are drawn anew for each episode.

A varied setting's *ends* are its least and its greatest value. A *corner* is a fixed scenario in which each varied
setting of the network is at one of its ends.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from edgecache_env.errors import EdgeCacheError, unknown_name
from edgecache_env.scenario.settings import Scenario
from edgecache_env.support.arrays import FloatArray

# What can vary, in three groups. Every other setting decides a shape, a rule of delivery, or how data is read.
# The first group is the network: caches, files, topology and radio.
PHYSICAL = (
    "capacity",
    "capacity_mb",
    "file_mb",
    "size_spread",
    "area_m",
    "layout",
    "grid_jitter",
    "macro_position",
    "backhaul_mbps",
    "backhaul_spread",
    "radio",
    "reach_m",
    "association",
    "bandwidth_mhz",
    "power_dbm",
    "macro_power_dbm",
    "noise_dbm",
    "reference_loss_db",
    "path_loss_exponent",
    "min_distance_m",
    "link_mbps",
    "subcarrier_khz",
    "fading_range_db",
)
MOBILITY = ("mobility", "step_m", "hot_spots", "hot_spot_radius_m", "dwell_slots", "platoon_size", "turn_skew")
DEMAND = (
    "request_probability",
    "activity_skew",
    "zipf",
    "zipf_spread",
    "rankings",
    "taste",
    "trend_share",
    "trends",
    "trend_rise_slots",
    "trend_spillover",
    "social_share",
    "share_probability",
    "feed_half_life_slots",
    "go_on_range",
)
_CAN_VARY = PHYSICAL + MOBILITY + DEMAND
_WHOLE_NUMBERS = ("capacity", "hot_spots", "dwell_slots", "platoon_size", "trends")
# The mobilities that give the observation the same entries, so that one can stand in for another.
_INTERCHANGEABLE_MOBILITIES = ("static", "random-direction", "random-waypoint", "hot-spots")
_MOST_CORNERS = 20_000


def check_varied(scenario: Scenario) -> None:
    """Refuse, by name, what cannot vary."""
    varied = scenario.varied
    for name in varied:
        if name not in Scenario.model_fields:
            raise unknown_name("setting in vary", name, _CAN_VARY)
        if name not in _CAN_VARY:
            raise EdgeCacheError(
                f"{name} cannot vary, since it decides a shape, a rule of delivery or how data is read. "
                "Make a scenario for each value; `edgecache train` takes several --env."
            )
    if "mobility" in varied:
        mobilities = [scenario.mobility, *scenario.ends("mobility")]
        if any(mobility not in _INTERCHANGEABLE_MOBILITIES for mobility in mobilities):
            raise EdgeCacheError(
                f"mobility can vary only among {', '.join(_INTERCHANGEABLE_MOBILITIES)}, "
                "and in a scenario that has one of them."
            )
    if "file_mb" in varied and scenario.server_seconds:
        raise EdgeCacheError("file_mb cannot vary with server_seconds, which is the time of a file of the mean size.")
    if "capacity" in varied and "capacity_mb" in varied:
        raise EdgeCacheError("Vary either capacity or capacity_mb.")
    corner_count = math.prod(len(scenario.ends(name)) for name in varied if name in PHYSICAL)
    if corner_count > _MOST_CORNERS:
        raise EdgeCacheError(
            f"The ends of the varied settings of the network make over {_MOST_CORNERS:,} combinations."
        )


def values_with(scenario: Scenario, changes: Mapping[str, Any]) -> dict[str, Any]:
    """All the scenario's settings, with these changed. A capacity in either unit replaces one in the other."""
    values = dict(scenario)
    if "capacity" in changes or "capacity_mb" in changes:
        values["capacity"] = None
        values["capacity_mb"] = None
    values.update(changes)
    return values


def draws(scenario: Scenario, seed: int) -> dict[str, Any]:
    """The varied settings' values in the episode of `seed`."""
    if not scenario.vary:
        return {}
    return {name: scenario.vary.draw(name, seed, whole=name in _WHOLE_NUMBERS) for name in scenario.varied}


def corners(scenario: Scenario) -> Iterator[Scenario]:
    """A fixed scenario for each combination of the ends of the varied settings of the network."""
    names = [name for name in scenario.varied if name in PHYSICAL]
    ends_of_each = [scenario.ends(name) for name in names]
    for ends in itertools.product(*ends_of_each):
        changes = dict(zip(names, ends, strict=True))
        changes["vary"] = None
        yield Scenario(**values_with(scenario, changes))


def holds_for_every_draw(condition: Callable[[Scenario], bool], scenario: Scenario) -> bool:
    """Whether a condition holds whatever `vary` draws. A varied setting's own value is never played, so is not tried.

    It tries each end of each varied setting, with all the others at their lower ends and then at their upper ones.
    That finds any failure that takes one or two settings at their ends.
    """
    if not scenario.vary:
        return condition(scenario)
    lower_ends = {name: scenario.ends(name)[0] for name in scenario.varied}
    upper_ends = {name: scenario.ends(name)[-1] for name in scenario.varied}
    for others, name in itertools.product((lower_ends, upper_ends), scenario.varied):
        for end in scenario.ends(name):
            changes = others | {name: end, "vary": None}
            if not condition(Scenario(**values_with(scenario, changes))):
                return False
    return True


def longest_reach_by_cell(scenario: Scenario) -> FloatArray:
    """Each cell's longest reach in any episode, in metres, [cells]."""
    longest = np.zeros(scenario.cells)
    for reach_m in scenario.ends("reach_m"):
        np.maximum(longest, reach_m, out=longest)
    return longest


def at_upper_ends(scenario: Scenario) -> Scenario:
    """The scenario with each varied setting at its upper end. It is the same for a scenario and all its episodes."""
    if not scenario.vary:
        return scenario
    upper_ends = {name: scenario.ends(name)[-1] for name in scenario.varied}
    return Scenario(**values_with(scenario, upper_ends))
