"""The knob values that `edgecache tune` found for each id."""

import json
from functools import cache
from pathlib import Path
from typing import Any

from edgecache_env import Scenario
from edgecache_env.scenario.ids import preset

TUNED_FILE = Path(__file__).with_name("tuned.json")

# Options by id, and then by the policy's `key_of_class`, which is followed by `@oracle` for its oracle form.
Tuned = dict[str, dict[str, dict[str, Any]]]


@cache
def shipped() -> Tuned:
    """The tuned options that come with the package."""
    tuned: Tuned = json.loads(TUNED_FILE.read_text("utf-8"))["ids"]
    return tuned


def is_ours(policy_class: type) -> bool:
    """Whether this package defines the class. A user's subclass of one of ours is not ours."""
    return policy_class.__module__.startswith(f"{__package__}.")


def key_of_class(policy_class: type) -> str:
    """The key of a class's tuned options. Only ours go by their bare names, so that no other class can get theirs."""
    if is_ours(policy_class):
        return policy_class.__name__
    return f"{policy_class.__module__}:{policy_class.__qualname__}"


def tuned_options(policy_class: type, scenario: Scenario) -> dict[str, Any]:
    """A baseline's shipped options for the scenario's id. With true popularity, its oracle form's come first."""
    by_policy = shipped().get(scenario.base, {})
    key = key_of_class(policy_class)
    oracle_name = f"{key}@oracle"
    if scenario.reveal_popularity and oracle_name in by_policy:
        return dict(by_policy[oracle_name])
    return dict(by_policy.get(key, {}))


def has_left_delay(scenario: Scenario) -> bool:
    """Whether the scenario's id was tuned for delay, and the scenario has another objective."""
    return scenario.objective != "delay" and preset(scenario.base).get("objective", "delay") == "delay"
