"""The knob values that `edgecache tune` found for each id."""

import json
from functools import cache
from pathlib import Path
from typing import Any

from edgecache_env import Scenario

TUNED_FILE = Path(__file__).with_name("tuned.json")

# Options by id, and then by the name of the policy's class. That name ends in `@oracle` for the policy's oracle form.
Tuned = dict[str, dict[str, dict[str, Any]]]


@cache
def shipped() -> Tuned:
    """The tuned options that come with the package."""
    tuned: Tuned = json.loads(TUNED_FILE.read_text("utf-8"))["ids"]
    return tuned


def tuned_options(class_name: str, scenario: Scenario) -> dict[str, Any]:
    """A baseline's shipped options for the scenario's id. With true popularity, its oracle form's come first."""
    by_policy = shipped().get(scenario.base, {})
    oracle_name = f"{class_name}@oracle"
    if scenario.reveal_popularity and oracle_name in by_policy:
        return dict(by_policy[oracle_name])
    return dict(by_policy.get(class_name, {}))
