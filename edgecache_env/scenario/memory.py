"""What a scenario will allocate, worked out before it does."""

from edgecache_env.errors import EdgeCacheError
from edgecache_env.scenario.settings import BYTES_PER_MB, Scenario
from edgecache_env.scenario.variation import at_last_ends

_BLOCK_BYTES, _CACHED_BYTES = 4_000_000, 1_100_000
_LONGEST_BLOCK = 256


def _slot_bytes(scenario: Scenario) -> int:
    """The world's arrays for one slot."""
    s = scenario
    total = 4 * s.users * (s.cells + 8) + s.max_requests * (40 + 16 * s.flexibility)
    total += 8 * s.trends * (s.community_count + 5) * (s.trend_share > 0)
    if s.reveal_popularity or s.flexibility > 1 or s.is_social:
        total += 16 * s.popularity_rows * s.files
    if s.demand == "no-repeats":
        total += 16 * s.community_count * s.files
    if s.demand == "sessions":
        total += 8 * s.community_count * s.title_count
    if s.mobility == "streets":
        total += s.users * (40 + 8 * int(s.step_m * s.street_count / s.area_m))
    if s.is_social:
        total += 4 * s.users * (2 * s.files + 2 * s.friends + 2 * s.categories)
    return total


def block_slots(scenario: Scenario, copies: int) -> int:
    """How many slots of world are made at a time. Episodes do not depend on it."""
    scenario = at_last_ends(scenario)
    fitting = _BLOCK_BYTES // _slot_bytes(scenario)
    # One copy is faster with a block that stays in the CPU's cache. A batch outgrows that anyway.
    length = min(fitting, max(_CACHED_BYTES // _slot_bytes(scenario), 16)) if copies == 1 else fitting
    return max(1, min(scenario.slots + 1, _LONGEST_BLOCK, length))


def check_memory(scenario: Scenario, copies: int = 1) -> None:
    """Refuse a scenario whose arrays would pass its `memory_limit_mb`."""
    s = at_last_ends(scenario)
    parts = {
        "cells × files": (64 + 32 * s.is_queued) * s.cells * s.files,
        "communities × files": 48 * s.community_count * s.files,
        "users × cells, requests_per_slot and trends": (2 * block_slots(s, copies) + 6) * _slot_bytes(s),
        "users × files": s.users * s.files * (s.demand == "no-repeats"),
        "servers × cells": 32 * s.servers * s.cells,
        "streets": 1000 * s.street_count**2 * (s.mobility == "streets"),
        "hot_spots": 16 * s.hot_spots,
        "flexibility × files": 2400 * s.flexibility * s.files * (s.flexibility > 1),
        "sub-carriers × cells": int(16_000 * s.bandwidth_mhz / s.subcarrier_khz * s.cells) * (s.radio == "subcarriers"),
    }
    needed_mb = copies * sum(parts.values()) / BYTES_PER_MB
    if needed_mb > s.memory_limit_mb:
        what = "This scenario needs" if copies == 1 else f"{copies} copies of this scenario need"
        raise EdgeCacheError(
            f"{what} about {needed_mb:,.0f} MB of memory, mostly for {max(parts, key=parts.__getitem__)} "
            f"(cells={s.cells}, users={s.users}, files={s.files}), over memory_limit_mb="
            f"{s.memory_limit_mb:g}. Make it smaller, or raise memory_limit_mb."
        )
