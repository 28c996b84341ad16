"""The kinds of policy that a report tells apart."""

from typing import Any

from edgecache_env.benchmark.manifest import Entry
from edgecache_env.policies.names import find_factory, registered_policies

# In the order in which pictures group them.
KINDS = {
    "learned": "trained on episodes",
    "planner": "estimates demand and solves for a placement",
    "rule": "reacts to requests by a fixed rule",
    "other": "a user's own code",
    "per cell": "sees only one cell's observation",
    "oracle": "is told the true popularity",
}


def kind_of(entry: Entry) -> str:
    """Which of the `KINDS` a policy is."""
    if entry.oracle:
        return "oracle"
    if entry.per_cell:
        return "per cell"
    if entry.is_path:
        return "learned"
    kind = stated_by_factory(entry, "kind")
    return kind if kind in ("learned", "planner", "rule") else "other"


def stated_by_factory(entry: Entry, attribute: str) -> Any:
    """What a policy's factory says of itself, or None.

    A report imports no module that a run names, so only an installed policy can say anything.
    """
    if entry.yardstick or entry.name not in registered_policies():
        return None
    return getattr(find_factory(entry.name), attribute, None)
