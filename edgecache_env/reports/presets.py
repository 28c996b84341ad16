"""An id in a table: the settings that set it apart. It comes from the presets, and so needs no data."""

import json
from typing import Any

from edgecache_env.benchmark.suites import SUITES
from edgecache_env.scenario.ids import DATA_SET_OF, description, parent_of, preset
from edgecache_env.scenario.settings import FLAGSHIP, Scenario
from edgecache_env.support.tables import Table

# The flagship differs from nothing, so these stand for it.
_MAIN_SETTINGS = (
    "cells",
    "users",
    "files",
    "capacity",
    "file_mb",
    "slots",
    "objective",
    "mobility",
    "demand",
    "fetching",
    "fetch_cost",
    "backhaul_mbps",
)


def settings_table(env_id: str) -> Table:
    """The settings in which an id differs from the one that it is a form of, which for most is the flagship."""
    own = _settings_of(env_id)
    if env_id == FLAGSHIP:
        rows = [[name, _as_written(own[name])] for name in _MAIN_SETTINGS]
        return Table(env_id, ["setting", "value"], rows, _note(env_id))

    parent = parent_of(env_id) or FLAGSHIP
    usual = _settings_of(parent)
    differing = [name for name in own if own[name] != usual[name]]
    rows = [[name, _as_written(own[name]), _as_written(usual[name])] for name in differing]
    return Table(env_id, ["setting", "value", f"in {parent}"], rows, _note(env_id))


def _settings_of(env_id: str) -> dict[str, Any]:
    own = preset(env_id)
    settings = Scenario().model_dump(mode="json") | own
    if "capacity_mb" in own:  # It takes the place of a number of files.
        settings["capacity"] = None
    return settings


def _as_written(value: object) -> str:
    """A value as `--set` takes it."""
    if value is None:
        return "not set"
    if isinstance(value, float):
        return f"{value:.12g}"
    return value if isinstance(value, str) else json.dumps(value)


def _note(env_id: str) -> str:
    sentences = [description(env_id)]
    if env_id in DATA_SET_OF:
        sentences.append(f"It needs `edgecache download {DATA_SET_OF[env_id]}`.")
    suites = [name for name, suite in SUITES.items() if env_id in suite.episodes]
    sentences.append(f"It is in {', '.join(suites)}.")
    return " ".join(sentences)
