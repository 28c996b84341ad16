"""The constants of a scenario that scale observations and rewards."""

import math
from functools import lru_cache
from typing import NamedTuple

from edgecache_env.scenario.link_budget import lone_rate
from edgecache_env.scenario.settings import Scenario
from edgecache_env.scenario.variation import at_upper_ends, corners


class Units(NamedTuple):
    """What 1 stands for in an observation or a reward.

    `rate`, `size` and `capacity` are powers of two, so scaling by them is exact. Where settings vary, each unit is the
    largest that any episode would have alone.

    Attributes:
        rate: bit/s; no link is faster.
        backhaul_rate: bit/s; no backhaul is faster.
        size: bytes; no file is larger.
        capacity: bytes; no cell has more room.
        reward: roughly what a slot earns if all its requests are hits, in the objective's own unit.
        area: metres, the side of the square.
        bandwidth: Hz, the whole band.
        step: metres, the longest move in a slot.
    """

    rate: float
    backhaul_rate: float
    size: float
    capacity: float
    reward: float
    area: float
    bandwidth: float
    step: float

    @staticmethod
    def of(scenario: Scenario) -> "Units":
        """The scenario's units. They are worked out once, so this is cheap enough for every step."""
        known = _KNOWN.get(id(scenario))
        if known is not None:
            _, units = known
            return units
        units = _largest_units(at_upper_ends(scenario)) if scenario.vary else _fixed_units(scenario)
        if len(_KNOWN) >= _MOST_KNOWN:
            _KNOWN.clear()
        _KNOWN[id(scenario)] = (scenario, units)
        return units


# By identity, since hashing a scenario takes as long as a step's kernels. Keeping the scenario keeps its id taken.
_KNOWN: dict[int, tuple[Scenario, Units]] = {}
_MOST_KNOWN = 256


@lru_cache(maxsize=32)
def _largest_units(scenario: Scenario) -> Units:
    """The units of a scenario that varies: the largest of each, over its corners."""
    of_corners = [_fixed_units(corner) for corner in corners(scenario)]
    largest = {name: max(getattr(units, name) for units in of_corners) for name in Units._fields}
    return Units(**largest)


def _fixed_units(scenario: Scenario) -> Units:
    """The units of a scenario that does not vary."""
    top_power_dbm = max(scenario.largest("power_dbm"), scenario.macro_power_dbm)
    rate_at_the_mast = float(lone_rate(scenario, distance_m=0.0, power_dbm=top_power_dbm))
    return Units(
        rate=_power_of_two_above(max(rate_at_the_mast, 1e6 * scenario.link_mbps)),
        backhaul_rate=1e6 * scenario.largest("backhaul_mbps") * (1 + scenario.backhaul_spread),
        size=_power_of_two_above(scenario.largest_file_bytes),
        capacity=_power_of_two_above(max(scenario.capacity_bytes, 1)),
        reward=max(scenario.max_requests, 1) * _reward_of_a_hit(scenario),
        area=scenario.area_m,
        bandwidth=1e6 * scenario.largest("bandwidth_mhz"),
        step=scenario.step_m,
    )


def _reward_of_a_hit(scenario: Scenario) -> float:
    """Roughly what one hit earns: seconds, hits or bytes, by the objective."""
    if scenario.objective == "delay":
        return 8 * scenario.file_bytes * _typical_miss_seconds_per_bit(scenario)
    if scenario.objective == "hits":
        return 1.0
    return float(scenario.file_bytes)


def _power_of_two_above(value: float) -> float:
    """The least power of two that is `value` or more."""
    return 2.0 ** math.ceil(math.log2(value))


def _typical_miss_seconds_per_bit(scenario: Scenario) -> float:
    """The time that a miss takes for each bit. It is rough, since it only keeps rewards near ±1."""
    if scenario.server_seconds:
        return scenario.server_seconds_per_bit
    if scenario.origin == "macro":
        senders = 1
        middle = (scenario.area_m / 2, scenario.area_m / 2)
        distance = math.dist(scenario.macro_position, middle)
        seconds = 1 / float(lone_rate(scenario, distance, scenario.macro_power_dbm))
    else:
        senders = scenario.cells
        if scenario.radio == "fixed":
            link_rate = 1e6 * scenario.link_mbps
        else:
            distance = min(scenario.mean("reach_m"), scenario.area_m) / 2
            link_rate = float(lone_rate(scenario, distance, scenario.mean("power_dbm")))
        seconds = 1 / link_rate + 1 / (1e6 * scenario.mean("backhaul_mbps"))
    if scenario.congestion == "none":
        return seconds
    return seconds * (1 + scenario.max_requests / senders)
