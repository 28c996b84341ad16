"""Whether a policy can play a scenario at all. Most can play any; a factory says otherwise through two hooks."""

from collections.abc import Mapping
from typing import Any

from edgecache_env.errors import EdgeCacheError
from edgecache_env.loading.people import People
from edgecache_env.scenario.settings import Scenario


def why_unfit(factory: Any, scenario: Scenario) -> str | None:
    """The reason that a policy's factory gives for not playing a scenario, or None if it plays it."""
    return factory.refusal(scenario) if hasattr(factory, "refusal") else None


def refuse_unfit(factory: Any, options: Mapping[str, Any], scenario: Scenario, people: People | None) -> None:
    """Raise if the policy does not play this kind of scenario, or if its weights are for another catalog."""
    reason = why_unfit(factory, scenario)
    if reason:
        raise EdgeCacheError(reason)
    trained_for = factory.catalog_hash(**options) if hasattr(factory, "catalog_hash") else None
    if trained_for and (people is None or people.catalog_hash != trained_for):
        raise EdgeCacheError(
            "These weights were trained on another catalog, whose file numbers stand for other files. Play them with "
            "demand='histories' and the trace, files and trace_train_share of their training, or train them anew."
        )
