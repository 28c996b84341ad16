"""The scenarios that `wolpertinger` can play. This needs no torch."""

from edgecache_env import EdgeCacheError, Scenario


def room_in_files(scenario: Scenario) -> int:
    """How many files of the mean size the cache holds, which is the size of the networks."""
    return scenario.capacity_bytes // scenario.file_bytes


def why_not(scenario: Scenario) -> str | None:
    """Why it cannot play a scenario, or None if it can."""
    if scenario.cells != 1 or scenario.max_requests != 1:
        return (
            "wolpertinger chooses one file to evict after each miss, so it needs one cell and one request a slot, as "
            f"Single and Web have. This scenario has {scenario.cells} and {scenario.max_requests}."
        )
    if {"capacity", "capacity_mb", "file_mb"} & set(scenario.varied):
        return "wolpertinger has an input for each file that the cache holds, so their number cannot vary."
    if room_in_files(scenario) < 1:
        return "wolpertinger needs room for at least one file."
    return None


def require_playable(scenario: Scenario) -> None:
    """Raise if it cannot play a scenario."""
    reason = why_not(scenario)
    if reason:
        raise EdgeCacheError(reason)
