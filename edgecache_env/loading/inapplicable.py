"""Refuses a setting that cannot apply to a scenario, and would still change its observations or its scores.

Most settings that cannot apply have no effect at all, and are let through, so that one file can serve a sweep.
"""

from collections.abc import Collection
from typing import Any

from edgecache_env.errors import EdgeCacheError
from edgecache_env.loading.setup import Setup
from edgecache_env.scenario.ids import preset
from edgecache_env.scenario.settings import Scenario
from edgecache_env.scenario.units import Units

# With friendships, a trace's shares come from the social model. The first six settings would shift that model's
# random numbers, and a planner would believe the last.
_NOT_FOR_SOCIAL_TRACES = (
    "request_probability",
    "activity_skew",
    "rankings",
    "taste",
    "trend_share",
    "trends",
    "social_share",
)


def refuse_inapplicable(setup: Setup, named: Collection[str]) -> None:
    """Refuse the first such setting among those that the user `named`. Naming the base id's own value is harmless."""
    scenario = setup.scenario
    for name, reason in _reasons(setup).items():
        if name in named and any(value != _base_value(scenario, name) for value in scenario.ends(name)):
            raise EdgeCacheError(f"{name} does not apply here, since {reason}. Leave it out.")
    # Here even the base id's value does harm.
    if named and _thins_a_traces_backhaul(scenario):
        raise EdgeCacheError(
            "request_probability does not apply here, since a trace's requests are all made. Leave it out, or set it "
            "to 1. To give the backhaul less time in a slot, set backhaul_seconds."
        )


def _thins_a_traces_backhaul(scenario: Scenario) -> bool:
    """Whether `request_probability` would shorten a slot's backhaul time, though it takes no request from a trace."""
    time_follows_requests = not scenario.backhaul_seconds and not scenario.slot_seconds
    is_queued = "queued" in scenario.ends("fetching")
    return scenario.is_trace and is_queued and time_follows_requests and min(scenario.ends("request_probability")) < 1


def _reasons(setup: Setup) -> dict[str, str]:
    """Why each setting cannot apply, for those that would have an effect."""
    scenario = setup.scenario
    reasons: dict[str, str] = {}
    if scenario.demand == "social-trace":
        reasons |= dict.fromkeys(_NOT_FOR_SOCIAL_TRACES, "the trace decides the requests")

    if not _has_trace_sizes(setup):
        reasons["max_file_mb"] = "no trace gives the files' sizes"

    if "radio" not in setup.parts:  # A radio of the user's own may read any setting.
        radios = set(scenario.ends("radio"))
        if "fixed" not in radios and _changes_rate_unit(scenario, "link_mbps"):
            reasons["link_mbps"] = "the radio is not 'fixed'"
        if radios == {"fixed"} and _changes_rate_unit(scenario, "power_dbm"):
            reasons["power_dbm"] = "the radio is 'fixed'"
    return reasons


def _has_trace_sizes(setup: Setup) -> bool:
    if not setup.scenario.trace_sizes:
        return False
    if setup.people:
        return setup.people.size_bytes is not None
    return setup.trace is not None and setup.trace.trace.size is not None


def _changes_rate_unit(scenario: Scenario, name: str) -> bool:
    """Whether the observation's rates would be scaled otherwise with the base id's value of this setting."""
    base_value = _base_value(scenario, name)
    if scenario.ends(name) == [base_value]:
        return False
    vary = scenario.vary.without([name]) if scenario.vary else None
    without_it = scenario.model_copy(update={name: base_value, "vary": vary})
    return Units.of(without_it).rate != Units.of(scenario).rate


def _base_value(scenario: Scenario, name: str) -> Any:
    """The value that a setting has in the scenario's base id."""
    return preset(scenario.base).get(name, Scenario.model_fields[name].default)
