"""Whether a policy can play a scenario at all. Most can play any; a factory says otherwise through two hooks.

A policy that has learned from some training people is also marked with them, so that scoring can tell once it is made.
"""

import os
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from edgecache_env.errors import EdgeCacheError
from edgecache_env.loading.people import People
from edgecache_env.policies.names import PolicyName, find_factory
from edgecache_env.policies.options import reads_histories
from edgecache_env.scenario.settings import Scenario

_MARK = "_edgecache_training_people"


def why_unfit(factory: Any, scenario: Scenario) -> str | None:
    """The reason that a policy's factory gives for not playing a scenario, or None if it plays it."""
    return factory.refusal(scenario) if may_refuse(factory) else None


def may_refuse(factory: Any) -> bool:
    """Whether a policy's factory plays only some kinds of scenario."""
    return callable(getattr(factory, "refusal", None))


def refuse_unfit(factory: Any, options: Mapping[str, Any], scenario: Scenario, people: People | None) -> None:
    """Raise if the policy does not play this kind of scenario, or if its weights are for another catalog."""
    reason = why_unfit(factory, scenario)
    if reason:
        raise EdgeCacheError(reason)
    trained_for = _catalog_hash(factory, options)
    if trained_for and (people is None or people.catalog_hash != trained_for):
        raise EdgeCacheError(
            "These weights were trained on another catalog, whose file numbers stand for other files. Play them with "
            "demand='histories' and the trace, files and trace_train_share of their training, or train them anew."
        )


def is_handed_histories(policy: Any) -> bool:
    """Whether a policy's name, class or function, or any in a dict of them, asks for the training people's requests."""
    if isinstance(policy, Mapping):
        return any(is_handed_histories(each) for each in policy.values())
    return reads_histories(_factory_of(policy))


def mark_training_people(made: object, source: Any, people: People | None) -> None:
    """Note on a policy that it has learned from these training people, if its `source` says that it has."""
    if people is None:
        return
    if is_handed_histories(source) or _catalog_hash(_factory_of(source), options={}):
        with suppress(AttributeError):  # Its class allows no further attribute.
            setattr(made, _MARK, _identity_of(people))


def knows_training_people(policy: object, people: People | None) -> bool:
    """Whether a policy that is already made has learned from these training people. Any others are an error."""
    mark = getattr(policy, _MARK, None)
    if mark is not None and (people is None or mark != _identity_of(people)):
        raise EdgeCacheError(
            "This policy was made for another catalog or other training people. Make it for this scenario, "
            "or pass its name or class."
        )
    return mark is not None


def _catalog_hash(factory: Any, options: Mapping[str, Any]) -> str | None:
    return factory.catalog_hash(**options) if callable(getattr(factory, "catalog_hash", None)) else None


def _identity_of(people: People) -> tuple[str, int]:
    return people.catalog_hash, len(people.parts["train"])


def _factory_of(policy: Any) -> Any:
    if isinstance(policy, str | os.PathLike):
        return find_factory(PolicyName.parse(os.fspath(policy)).base)
    return policy
