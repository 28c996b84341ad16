"""The constants of a scenario that scale observations and rewards."""

import math
from functools import lru_cache
from typing import NamedTuple

from edgecache_env.scenario.link_budget import lone_rate
from edgecache_env.scenario.settings import Scenario
from edgecache_env.scenario.variation import at_last_ends, corners


class Units(NamedTuple):
    """What 1 stands for. `rate` (bit/s) and `size` (bytes) are powers of two, so scaling by them is exact.

    Where settings vary, each unit is the largest that any episode would have alone.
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
        known = _KNOWN.get(id(scenario))
        if known is None:
            if len(_KNOWN) >= _MOST_KNOWN:
                _KNOWN.clear()
            known = _KNOWN[id(scenario)] = (
                scenario,
                _largest(at_last_ends(scenario)) if scenario.vary else _worked_out(scenario),
            )
        return known[1]


# By identity, since hashing a scenario takes as long as a step's kernels. Keeping the scenario keeps its id taken.
_KNOWN: dict[int, tuple[Scenario, Units]] = {}
_MOST_KNOWN = 256


@lru_cache(maxsize=32)
def _largest(scenario: Scenario) -> Units:
    return Units(*map(max, zip(*map(_worked_out, corners(scenario)), strict=True)))


def _worked_out(s: Scenario) -> Units:
    top_rate = max(float(lone_rate(s, 0.0, max(s.power_dbm, s.macro_power_dbm))), 1e6 * s.link_mbps)
    return Units(
        _power_of_two_above(top_rate),
        1e6 * s.backhaul_mbps * (1 + s.backhaul_spread),
        _power_of_two_above(s.largest_file_bytes),
        _power_of_two_above(max(s.capacity_bytes, 1)),
        max(s.max_requests, 1) * _reward_of_a_hit(s),
        s.area_m,
        1e6 * s.bandwidth_mhz,
        s.step_m,
    )


def _reward_of_a_hit(s: Scenario) -> float:
    if s.objective == "delay":
        return 8 * s.file_bytes * _typical_miss_seconds_per_bit(s)
    return 1.0 if s.objective == "hits" else float(s.file_bytes)


def _power_of_two_above(value: float) -> float:
    return 2.0 ** math.ceil(math.log2(value))


def _typical_miss_seconds_per_bit(s: Scenario) -> float:
    """Roughly; it only keeps rewards near ±1."""
    if s.server_seconds:
        return s.server_seconds_per_bit
    if s.origin == "macro":
        distance, senders = math.dist(s.macro_position, (s.area_m / 2, s.area_m / 2)), 1
        seconds = 1 / float(lone_rate(s, distance, s.macro_power_dbm))
    else:
        distance, senders = min(s.reach_m, s.area_m) / 2, s.cells
        radio = 1e6 * s.link_mbps if s.radio == "fixed" else float(lone_rate(s, distance, s.power_dbm))
        seconds = 1 / radio + 1 / (1e6 * s.backhaul_mbps)
    return seconds * (1 if s.congestion == "none" else 1 + s.max_requests / senders)
