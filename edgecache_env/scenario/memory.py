"""What a scenario will allocate, worked out before it does. The numbers are rough bytes for each entry."""

from edgecache_env.errors import EdgeCacheError
from edgecache_env.scenario.settings import BYTES_PER_MB, Scenario
from edgecache_env.scenario.variation import at_upper_ends

# A *block* is the run of slots for which the world is made at one time.
_BLOCK_BYTES = 4_000_000
_LONGEST_BLOCK = 256  # slots
_CPU_CACHE_BYTES = 1_100_000
_SHORTEST_CACHED_BLOCK = 16  # slots; a block is not cut below this to fit the CPU's cache


def block_slots(scenario: Scenario, num_envs: int) -> int:
    """How many slots of world are made at a time. Episodes do not depend on it."""
    scenario = at_upper_ends(scenario)
    slot_bytes = _slot_bytes(scenario)
    slots = min(_BLOCK_BYTES // slot_bytes, _LONGEST_BLOCK, scenario.slots + 1)
    if num_envs == 1:  # One env is faster with a block that stays in the CPU's cache. A batch outgrows that anyway.
        cached_slots = max(_CPU_CACHE_BYTES // slot_bytes, _SHORTEST_CACHED_BLOCK)
        slots = min(slots, cached_slots)
    return max(1, slots)


def check_memory(scenario: Scenario, num_envs: int = 1) -> None:
    """Refuse a scenario whose arrays, over a batch of `num_envs`, would pass its `memory_limit_mb`."""
    scenario = at_upper_ends(scenario)
    bytes_for = _env_bytes(scenario, num_envs)
    needed_mb = num_envs * sum(bytes_for.values()) / BYTES_PER_MB
    if needed_mb > scenario.memory_limit_mb:
        subject = "This scenario needs" if num_envs == 1 else f"{num_envs} environments of this scenario need"
        largest = max(bytes_for, key=lambda cause: bytes_for[cause])
        raise EdgeCacheError(
            f"{subject} about {needed_mb:,.0f} MB of memory, mostly for {largest} "
            f"(cells={scenario.cells}, users={scenario.users}, files={scenario.files}), over memory_limit_mb="
            f"{scenario.memory_limit_mb:g}. Make it smaller, or raise memory_limit_mb."
        )


def _env_bytes(scenario: Scenario, num_envs: int) -> dict[str, int]:
    """The bytes that one env of a batch needs, by the settings that cause them."""
    bytes_per_copy = 96 if scenario.is_queued else 64
    slots_held = 2 * block_slots(scenario, num_envs) + 6
    bytes_for = {
        "cells × files": bytes_per_copy * scenario.cells * scenario.files,
        "communities × files": 48 * scenario.community_count * scenario.files,
        "users × cells, requests_per_slot and trends": slots_held * _slot_bytes(scenario),
    }
    if scenario.demand == "no-repeats":
        bytes_for["users × files"] = scenario.users * scenario.files
    if scenario.has_histories:
        bytes_for["users × slots"] = 9 * scenario.users * scenario.slots
    bytes_for["servers × cells"] = 32 * scenario.servers * scenario.cells
    if scenario.mobility == "streets":
        bytes_for["streets"] = 1000 * scenario.street_count**2
    bytes_for["hot_spots"] = 16 * scenario.hot_spots
    if scenario.flexibility > 1:
        bytes_for["flexibility × files"] = 2400 * scenario.flexibility * scenario.files
    if scenario.radio == "subcarriers":
        bytes_per_cell = 16_000 * scenario.largest("bandwidth_mhz") / scenario.subcarrier_khz  # 16 for each sub-carrier
        bytes_for["sub-carriers × cells"] = int(bytes_per_cell * scenario.cells)
    return bytes_for


def _slot_bytes(scenario: Scenario) -> int:
    """The bytes of the world's arrays for one slot."""
    total = 4 * scenario.users * (scenario.cells + 8)  # link rates and positions
    total += scenario.max_requests * (40 + 16 * scenario.flexibility)  # requests and their uniforms
    if scenario.trend_share > 0:
        total += 8 * scenario.trends * (scenario.community_count + 5)
    if scenario.reveal_popularity or scenario.flexibility > 1 or scenario.is_social:
        total += 16 * scenario.popularity_rows * scenario.files
    if scenario.demand == "no-repeats":
        total += 16 * scenario.community_count * scenario.files
    if scenario.demand == "sessions":
        total += 8 * scenario.community_count * scenario.title_count
    if scenario.mobility == "streets":
        turns_a_slot = int(scenario.step_m * scenario.street_count / scenario.area_m)
        total += scenario.users * (40 + 8 * turns_a_slot)
    if scenario.is_social:
        total += 4 * scenario.users * (2 * scenario.files + 2 * scenario.friends + 2 * scenario.categories)
    return total
