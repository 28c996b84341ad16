"""From an id, a TOML file and keyword arguments to a checked scenario with its data."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from edgecache_env.data.data_sets import paths_of
from edgecache_env.data.loading import JOINABLE, files_of, is_several, load, warn_of
from edgecache_env.data.records import Trace
from edgecache_env.data.text import read_text
from edgecache_env.errors import EdgeCacheError, unknown_name
from edgecache_env.loading.fitting import fit
from edgecache_env.loading.setup import Setup
from edgecache_env.scenario.ids import ALL_IDS, DATA_SET_OF, checked_id, preset
from edgecache_env.scenario.ranges import Ranges
from edgecache_env.scenario.settings import DATA_SETTINGS, FLAGSHIP, Scenario
from edgecache_env.scenario.validation import Settings

FORMAT_VERSION = 1
_PARTS = ("layout", "mobility", "radio", "demand")

ScenarioSource = str | os.PathLike[str] | Scenario | Setup | Mapping[str, Any]


def load_scenario(source: ScenarioSource = FLAGSHIP, /, **settings: Any) -> Scenario:
    """The scenario of an id or a TOML file, with `settings` changed."""
    return load_setup(source, **settings).scenario


def load_setup(source: ScenarioSource = FLAGSHIP, /, **settings: Any) -> Setup:
    """Lay `source`, then `settings["scenario"]`, then the other settings over their base id's preset."""
    if isinstance(source, Setup) and not settings:
        return source
    parts = {name: settings.pop(name) for name in _PARTS if callable(settings.get(name))}
    settings = {key: v.tolist() if isinstance(v, np.ndarray | np.generic) else v for key, v in settings.items()}
    chosen: Settings = {}
    for layer in (_read_source(source), _read_source(settings.pop("scenario", None) or {}), settings):
        chosen = _overlay(*_settle_vary(chosen, layer))
    chosen |= {key: os.fspath(chosen[key]) for key in DATA_SETTINGS if isinstance(chosen.get(key), os.PathLike)}
    if "movement" in chosen:  # A run records each file, so a folder or a pattern is opened here.
        chosen["movement"] = files_of(chosen["movement"])
    chosen |= {key: [os.fspath(path) for path in chosen[key]] for key in JOINABLE if is_several(chosen.get(key))}
    base = checked_id(chosen.get("base", FLAGSHIP))
    values = _overlay(_overlay({}, preset(base)), chosen)
    if base in DATA_SET_OF and values.get("trace") is None:
        if "trace" in chosen:  # as in the scenario that a policy gets
            raise EdgeCacheError(f"{base} replays a trace, and this scenario names none.")
        paths = paths_of(DATA_SET_OF[base])
        values["trace"] = paths if len(paths) > 1 else paths[0]
    if isinstance(values.get("cell_positions"), list | tuple) and "cells" not in chosen:
        values["cells"] = len(values["cell_positions"])

    return fit(values, chosen, parts)


def read_trace(source: Any, /, **settings: Any) -> Trace:
    """Parse a file or a DataFrame now, to give as `trace=` to any number of environments."""
    trace: Trace = load("trace", source, load_scenario(**settings))
    warn_of("trace", trace.reading)
    return trace


def _read_source(source: ScenarioSource) -> Settings:
    if isinstance(source, Setup):
        return source.scenario.model_dump()
    if isinstance(source, Scenario):
        return source.model_dump()
    if isinstance(source, Mapping):
        return dict(source)
    if not isinstance(source, str | os.PathLike):
        raise EdgeCacheError(f"A scenario is an id, a TOML file or a Scenario, not {source!r}.")
    name = os.fspath(source).removeprefix("edgecache_env:")
    path = Path(name)
    if name in ALL_IDS or not (path.suffix or path.is_file()):
        return {"base": checked_id(name)}
    return _read_file(path)


def _read_file(path: Path) -> Settings:
    try:
        values = tomllib.loads(read_text(path, "scenario file"))
    except tomllib.TOMLDecodeError as error:
        hint = " Put Windows paths in 'single quotes'." if "\\" in str(error) or "hex" in str(error) else ""
        raise EdgeCacheError(f"{path} is not valid TOML: {error}.{hint}") from None
    except RecursionError:
        raise EdgeCacheError(f"{path} is nested too deeply to be a scenario file.") from None
    if not values:
        raise EdgeCacheError(f"{path} holds no settings.")
    version = values.pop("version", FORMAT_VERSION)
    if version not in (FORMAT_VERSION, str(FORMAT_VERSION)):
        raise EdgeCacheError(f"{path} has version={version!r}; this release reads version {FORMAT_VERSION}.")

    def beside(key: str, name: str) -> str:
        if not name.isprintable():
            raise EdgeCacheError(f"{path}: {key}={name!r}. Put Windows paths in 'single quotes'.")
        return str(path.parent / Path(name.replace("\\", "/")).expanduser())

    for key in DATA_SETTINGS:
        if isinstance(values.get(key), str):
            values[key] = beside(key, values[key])
        elif is_several(values.get(key)):
            values[key] = [beside(key, name) for name in values[key]]
    return values


def _settle_vary(below: Settings, above: Settings) -> tuple[Settings, Settings]:
    """A setting that `above` fixes no longer varies. One layer may not both fix and vary it."""

    def fixed(name: object) -> bool:
        same = ("capacity", "capacity_mb") if name in ("capacity", "capacity_mb") else (str(name),)
        return any(above.get(each) is not None for each in same)

    if isinstance(above.get("vary"), Ranges):
        above = above | {"vary": above["vary"].model_dump()}
    # A whole scenario names every setting, and was settled when it was made.
    if isinstance(above.get("vary"), Mapping) and len(above) < len(Scenario.model_fields):
        for name in filter(fixed, above["vary"]):
            raise EdgeCacheError(f"{name} is both set and varied; leave one out.")
    if isinstance(below.get("vary"), Mapping):
        below = below | {"vary": {name: each for name, each in below["vary"].items() if not fixed(name)} or None}
    return below, above | ({"vary": None} if above.get("vary") == {} else {})


def _overlay(below: Settings, above: Settings) -> Settings:
    """`above` wins; a capacity in either unit replaces one in the other."""
    for key in above:
        if key not in Scenario.model_fields:
            raise unknown_name("setting", str(key), Scenario.model_fields)
    sets_capacity = above.get("capacity") is not None or above.get("capacity_mb") is not None
    mappings = {
        key: below[key] | value
        for key, value in above.items()
        if isinstance(value, dict) and isinstance(below.get(key), dict)
    }
    above = above | mappings
    return below | ({"capacity": None, "capacity_mb": None} if sets_capacity else {}) | above
