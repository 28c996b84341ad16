"""Sweeps: one setting, price or option of a twist, at several values.

A run keeps what the user changed as they wrote it. A swept `prices.energy` or `Stale.lifetime` is a key of its own
there, and `as_settings` puts it where it belongs.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from edgecache_env.errors import EdgeCacheError
from edgecache_env.scenario.own_code import PARTS, CodeSpec, as_list_of_twists
from edgecache_env.scenario.settings import Scenario
from edgecache_env.scenario.suggestions import unknown_setting


class Sweep(NamedTuple):
    """One setting, and the values at which a run plays it."""

    setting: str
    values: Sequence[Any]


class Point(NamedTuple):
    """One scenario of a run: its name there, its id or file, and what the user changed in that."""

    name: str
    source: str
    changes: dict[str, Any]

    @property
    def title(self) -> str:
        """Its name, with the changes that the name does not show."""
        changes = [text for setting, value in self.changes.items() for text in _change_texts(setting, value)]
        not_in_name = [change for change in changes if change not in self.name]
        return f"{self.name} ({', '.join(not_in_name)})" if not_in_name else self.name


def points_of(sources: Sequence[str], settings: dict[str, Any], sweep: Sweep | None) -> list[Point]:
    """Each source at each value of the sweep. Without a sweep, each source is one point."""
    if sweep is None:
        return [Point(source, source, dict(settings)) for source in sources]
    if sweep.setting in settings:
        raise _set_and_swept(sweep.setting)
    if settings.get("twists") and "." not in sweep.setting and sweep.setting not in Scenario.model_fields:
        unknown = unknown_setting(sweep.setting)
        raise EdgeCacheError(f"{unknown} A twist's option is swept by its class, as in CLASS.{sweep.setting}.")
    return [
        Point(point_name(source, sweep.setting, value), source, settings | {sweep.setting: value})
        for source in sources
        for value in sweep.values
    ]


def point_name(source: str, setting: str, value: Any) -> str:
    """The name in a run of one point of a sweep."""
    return f"{source} {setting}={value}"


def _change_texts(setting: str, value: Any) -> list[str]:
    """One of the user's changes in words, for a title: one text for each twist or price, and else one in all."""
    if setting == "twists":
        return [str(twist) for twist in as_list_of_twists(value)]
    if setting == "prices" and isinstance(value, Mapping):
        return [f"prices.{name}={price}" for name, price in value.items()]
    return [f"{setting}={value}"]


def as_settings(changes: Mapping[str, Any]) -> dict[str, Any]:
    """The user's changes as keywords for loading a scenario."""
    settings = {key: value for key, value in changes.items() if "." not in key}
    for key, value in changes.items():
        owner, dot, name = key.partition(".")
        if not dot:
            continue
        if owner in Scenario.model_fields and owner not in PARTS:
            settings[owner] = _with_entry(settings.get(owner) or {}, key, value)
        else:
            settings |= _with_option(settings, class_name=owner, option=name, value=value)
    return settings


def _with_entry(table: Any, key: str, value: Any) -> dict[str, Any]:
    """A setting that is a table, such as `prices`, with the entry that `key` names after its dot."""
    _, _, name = key.partition(".")
    if not isinstance(table, Mapping) or name in table:
        raise _set_and_swept(key)
    return {**table, name: value}


def _with_option(settings: dict[str, Any], class_name: str, option: str, value: Any) -> dict[str, Any]:
    """The one setting that changes when an option is given to the twist or the world part of this class."""

    def has_class(text: Any) -> bool:
        return isinstance(text, str) and text.partition(",")[0].partition(":")[2].strip() == class_name

    def changed(text: str) -> str:
        try:
            spec = CodeSpec.of(text)
        except ValueError as error:
            raise EdgeCacheError(f"In {text!r}: {error}.") from None
        if option in spec.options:
            raise _set_and_swept(f"{class_name}.{option}")
        return str(CodeSpec(spec.name, spec.options | {option: value}))

    twists = list(as_list_of_twists(settings.get("twists")))
    parts = [name for name in PARTS if has_class(settings.get(name))]
    matches = len(parts) + sum(has_class(twist) for twist in twists)
    if matches != 1:
        raise EdgeCacheError(
            f"Cannot sweep {class_name}.{option}: {matches} twists or world parts have a class named {class_name!r}. "
            "Sweep a setting, a price as in prices.energy, or an option by its class as in Stale.lifetime."
        )
    if parts:
        return {parts[0]: changed(settings[parts[0]])}
    return {"twists": [changed(twist) if has_class(twist) else twist for twist in twists]}


def _set_and_swept(key: str) -> EdgeCacheError:
    return EdgeCacheError(f"{key} is both set and swept.")
