"""Scenarios whose settings are drawn anew for each episode."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

from edgecache_env.errors import EdgeCacheError, unknown_name
from edgecache_env.scenario.settings import Scenario

# What can vary. Every other setting decides a shape, a rule of delivery, or how data is read.
PHYSICAL = (
    *("capacity", "capacity_mb", "file_mb", "size_spread", "area_m", "layout", "grid_jitter", "macro_position"),
    *("backhaul_mbps", "backhaul_spread", "radio", "reach_m", "association", "bandwidth_mhz", "power_dbm"),
    *("macro_power_dbm", "noise_dbm", "reference_loss_db", "path_loss_exponent", "min_distance_m", "link_mbps"),
    *("subcarrier_khz", "fading_range_db"),
)
MOBILITY = ("mobility", "step_m", "hot_spots", "hot_spot_radius_m", "dwell_slots", "platoon_size", "turn_skew")
DEMAND = (
    *("request_probability", "activity_skew", "zipf", "zipf_spread", "rankings", "taste", "trend_share", "trends"),
    *(
        "trend_rise_slots",
        "trend_spillover",
        "social_share",
        "share_probability",
        "feed_half_life_slots",
        "go_on_range",
    ),
)
_WHOLE = ("capacity", "hot_spots", "dwell_slots", "platoon_size", "trends")
_SAME_ENTRIES = ("static", "random-direction", "random-waypoint", "hot-spots")  # mobilities with one observation
_MOST_CORNERS = 20_000


def check_varied(scenario: Scenario) -> None:
    """Refuse, by name, what cannot vary."""
    s, varied = scenario, scenario.varied
    for name in varied:
        if name not in Scenario.model_fields:
            raise unknown_name("setting in vary", name, (*PHYSICAL, *MOBILITY, *DEMAND))
        if name not in (*PHYSICAL, *MOBILITY, *DEMAND):
            raise EdgeCacheError(
                f"{name} cannot vary, since it decides a shape, a rule of delivery or how data is read. "
                "Make a scenario for each value; `edgecache train` takes several --env."
            )
    if "mobility" in varied and not all(each in _SAME_ENTRIES for each in (s.mobility, *s.ends("mobility"))):
        raise EdgeCacheError(
            f"mobility can vary only among {', '.join(_SAME_ENTRIES)}, and in a scenario that has one of them."
        )
    if "file_mb" in varied and s.server_seconds:
        raise EdgeCacheError("file_mb cannot vary with server_seconds, which is the time of a file of the mean size.")
    if {"capacity", "capacity_mb"} <= set(varied):
        raise EdgeCacheError("Vary either capacity or capacity_mb.")
    if math.prod(len(s.ends(name)) for name in varied if name in PHYSICAL) > _MOST_CORNERS:
        raise EdgeCacheError(
            f"The ends of the varied settings of the network make over {_MOST_CORNERS:,} combinations."
        )


def values_with(scenario: Scenario, values: Mapping[str, Any]) -> dict[str, Any]:
    """All the settings, with these changed. A capacity in either unit replaces one in the other."""
    neither = {"capacity": None, "capacity_mb": None} if {"capacity", "capacity_mb"} & set(values) else {}
    return dict(scenario) | neither | dict(values)


def draws(scenario: Scenario, seed: int) -> dict[str, Any]:
    """The varied settings' values in the episode of `seed`."""
    vary = scenario.vary
    return {name: vary.draw(name, seed, name in _WHOLE) for name in vary.root} if vary else {}


def corners(scenario: Scenario) -> Iterator[Scenario]:
    """A fixed scenario for each combination of the ends of the varied settings of the network."""
    names = [name for name in scenario.varied if name in PHYSICAL]
    for ends in itertools.product(*map(scenario.ends, names)):
        yield Scenario(**values_with(scenario, dict(zip(names, ends, strict=True)) | {"vary": None}))


def at_last_ends(scenario: Scenario) -> Scenario:
    """With each varied setting at its upper end. It is the same for a scenario and all its episodes."""
    if not scenario.vary:
        return scenario
    return Scenario(**values_with(scenario, {name: scenario.ends(name)[-1] for name in scenario.varied}))
