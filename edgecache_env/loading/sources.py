"""From an id, a TOML file and keyword arguments to a checked scenario with its data.

Each of those gives a *layer* of settings, and a later layer overrides an earlier one.
"""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, cast

import numpy as np

from edgecache_env.data.data_sets import paths_of
from edgecache_env.data.loading import JOINABLE, files_of, is_several, load, warn_of
from edgecache_env.data.records import Trace
from edgecache_env.data.text import read_text
from edgecache_env.errors import EdgeCacheError
from edgecache_env.loading.fitting import fit
from edgecache_env.loading.inapplicable import refuse_inapplicable
from edgecache_env.loading.setup import Setup
from edgecache_env.scenario.ids import ALL_IDS, DATA_SET_OF, checked_id, preset
from edgecache_env.scenario.own_code import PARTS
from edgecache_env.scenario.ranges import Ranges
from edgecache_env.scenario.settings import DATA_SETTINGS, FLAGSHIP, Scenario
from edgecache_env.scenario.suggestions import unknown_setting
from edgecache_env.scenario.validation import Settings

FORMAT_VERSION = 1  # of scenario files
_CAPACITIES = ("capacity", "capacity_mb")  # one quantity in two units

ScenarioSource = str | os.PathLike[str] | Scenario | Setup | Mapping[str, Any]


def load_scenario(source: ScenarioSource = FLAGSHIP, /, **settings: Any) -> Scenario:
    """The scenario of an id or a TOML file, with `settings` changed."""
    return load_setup(source, **settings).scenario


def load_setup(source: ScenarioSource = FLAGSHIP, /, **settings: Any) -> Setup:
    """A scenario with its data and the user's own world parts.

    The layers are the base id's preset, `source`, `settings["scenario"]`, and last the other `settings`.
    """
    if isinstance(source, Setup) and not settings:
        return source
    if isinstance(settings.get("scenario"), Setup) and len(settings) == 1:  # as in gym.make(id, scenario=setup)
        return cast(Setup, settings["scenario"])
    setup, named = _load_layers(source, settings)
    refuse_inapplicable(setup, named)
    return setup


def load_as_stored(source: ScenarioSource, settings: Mapping[str, Any]) -> Setup:
    """`load_setup` for what a run has stored. It lets settings through that cannot apply, as earlier releases did."""
    setup, _ = _load_layers(source, settings)
    return setup


def _load_layers(source: ScenarioSource, settings: Mapping[str, Any]) -> tuple[Setup, set[str]]:
    """The setup, and the settings that the user named one by one, and not as part of a whole scenario."""
    parts = {name: settings[name] for name in PARTS if callable(settings.get(name))}
    keywords = {key: _without_numpy(value) for key, value in settings.items() if key not in parts}
    if isinstance(source, Setup):
        given_elsewhere = {*settings, *dict(source.scenario.named_parts)}
        parts |= {name: part for name, part in source.parts.items() if name not in given_elsewhere}
    scenario_keyword = keywords.pop("scenario", None) or {}

    chosen: Settings = {}  # what the user gave, as against what the preset does
    named: set[str] = set()
    for layer in (_read_source(source), _read_source(scenario_keyword), keywords):
        layer = _with_plain_vary(layer)
        _check_not_fixed_and_varied(layer)
        chosen = _overlay(_no_longer_varied(chosen, fixed_by=layer), layer)
        chosen = _with_parts_apart(chosen, layer)
        if not _is_whole_scenario(layer):
            named |= _names_in(layer)
    chosen = _with_plain_paths(chosen)
    if chosen.get("named_parts"):
        chosen["named_parts"] = [(name, spec) for name, spec in chosen["named_parts"] if name not in parts]
    return fit(_over_preset(chosen), chosen, parts), named


def read_trace(source: Any, /, **settings: Any) -> Trace:
    """Parse a file or a DataFrame now, to give as `trace=` to any number of environments."""
    trace: Trace = load("trace", source, load_scenario(**settings))
    warn_of("trace", trace.reading)
    return trace


def _with_parts_apart(settings: Settings, last_layer: Settings) -> Settings:
    """The settings, with each world part that the last layer names as `module:Class` moved to `named_parts`.

    A built-in model that the layer names takes the place of an earlier layer's part.
    """
    settings = dict(settings)
    try:
        named_parts = dict(settings.get("named_parts") or ())
    except (TypeError, ValueError):
        raise EdgeCacheError("Leave out named_parts, and name a part as in mobility='my_module:Commuters'.") from None
    for name in PARTS:
        value = last_layer.get(name)
        if _names_code(value):
            named_parts[name] = settings.pop(name)
        elif name in last_layer and not _is_whole_scenario(last_layer):
            named_parts.pop(name, None)
    if named_parts or "named_parts" in settings:
        settings["named_parts"] = [(name, named_parts[name]) for name in sorted(named_parts, key=str)]
    return settings


def _names_code(value: object) -> bool:
    return isinstance(value, str) and ":" in value


def _without_numpy(value: Any) -> Any:
    """NumPy's numbers and arrays as Python's."""
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _with_plain_paths(settings: Settings) -> Settings:
    """The settings with each data file's path as a string."""
    settings = dict(settings)
    for key in DATA_SETTINGS:
        if isinstance(settings.get(key), os.PathLike):
            settings[key] = os.fspath(settings[key])
    if "movement" in settings:  # A run records each file, so a folder or a pattern is opened here.
        settings["movement"] = files_of(settings["movement"])
    for key in JOINABLE:
        if is_several(settings.get(key)):
            settings[key] = [os.fspath(path) for path in settings[key]]
    return settings


def _over_preset(chosen: Settings) -> Settings:
    """The user's settings laid over their base id's preset, with the public trace that the id replays."""
    base = checked_id(chosen.get("base", FLAGSHIP))
    values: Settings = {}
    for layer in (preset(base), chosen):
        values = _overlay(values, layer)
    if base in DATA_SET_OF and values.get("trace") is None:
        if "trace" in chosen:  # as in the scenario that a policy gets
            raise EdgeCacheError(f"{base} replays a trace, and this scenario names none.")
        paths = paths_of(DATA_SET_OF[base])
        values["trace"] = paths if len(paths) > 1 else paths[0]
    if isinstance(values.get("cell_positions"), list | tuple) and "cells" not in chosen:
        values["cells"] = len(values["cell_positions"])
    return values


def _read_source(source: ScenarioSource) -> Settings:
    """The layer of settings that a source gives. An id gives only `base`."""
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
    if name not in ALL_IDS and (path.suffix or path.is_file()):
        return _read_file(path)
    return {"base": checked_id(name)}


def _read_file(path: Path) -> Settings:
    """The settings in a scenario file, with its data paths taken from the file's folder."""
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

    _refuse_code(path, values)

    for key in DATA_SETTINGS:
        if isinstance(values.get(key), str):
            values[key] = _data_path(path, key, values[key])
        elif is_several(values.get(key)):
            values[key] = [_data_path(path, key, name) for name in values[key]]
    return values


def _refuse_code(path: Path, values: Settings) -> None:
    """Opening someone's scenario file must never run their code."""
    if "twists" in values:
        raise EdgeCacheError(f"{path} names twists, but a scenario file cannot name code. Give --twist, or twists=.")
    if "named_parts" in values or any(_names_code(values.get(name)) for name in PARTS):
        raise EdgeCacheError(
            f"{path} names a world part, but a scenario file cannot name code. "
            "Give it as in --set mobility=my_module:Commuters, or as a keyword."
        )


def _data_path(scenario_file: Path, key: str, name: str) -> str:
    """The path of the data file that a scenario file names in the setting `key`."""
    if not name.isprintable():  # In double quotes, TOML reads a backslash and a letter as a control character.
        raise EdgeCacheError(f"{scenario_file}: {key}={name!r}. Put Windows paths in 'single quotes'.")
    return str(scenario_file.parent / Path(name.replace("\\", "/")).expanduser())


def _with_plain_vary(layer: Settings) -> Settings:
    """The layer with `vary` as plain data. An empty one becomes None, which stops all variation below."""
    if isinstance(layer.get("vary"), Ranges):
        layer = layer | {"vary": layer["vary"].model_dump()}
    if layer.get("vary") == {}:
        layer = layer | {"vary": None}
    return layer


def _fixes(layer: Settings, name: object) -> bool:
    """Whether the layer gives a setting one value. A capacity in either unit fixes both."""
    keys = _CAPACITIES if name in _CAPACITIES else (str(name),)
    return any(layer.get(key) is not None for key in keys)


def _is_whole_scenario(layer: Settings) -> bool:
    """Whether the layer names every setting. It was then checked when it was made."""
    return len(layer) >= len(Scenario.model_fields)


def _names_in(layer: Settings) -> set[str]:
    """The settings that a layer fixes or varies."""
    vary = layer.get("vary")
    return {*layer, *vary} if isinstance(vary, Mapping) else set(layer)


def _check_not_fixed_and_varied(layer: Settings) -> None:
    """One layer may not both fix and vary a setting."""
    if _is_whole_scenario(layer) or not isinstance(layer.get("vary"), Mapping):
        return
    for name in layer["vary"]:
        if _fixes(layer, name):
            raise EdgeCacheError(f"{name} is both set and varied; leave one out.")


def _no_longer_varied(settings: Settings, fixed_by: Settings) -> Settings:
    """The settings, with those that a later layer fixes taken out of `vary`."""
    if not isinstance(settings.get("vary"), Mapping):
        return settings
    still_varied = {name: choices for name, choices in settings["vary"].items() if not _fixes(fixed_by, name)}
    return settings | {"vary": still_varied or None}


def _overlay(below: Settings, above: Settings) -> Settings:
    """Two layers as one, in which `above` wins.

    A capacity in either unit replaces one in the other. Dicts, such as `vary`, are merged key by key.
    """
    merged = dict(below)
    if _fixes(above, "capacity"):
        merged |= dict.fromkeys(_CAPACITIES)
    for key, value in above.items():
        if key not in Scenario.model_fields:
            raise unknown_setting(str(key))
        if isinstance(value, dict) and isinstance(below.get(key), dict):
            merged[key] = below[key] | value
        else:
            merged[key] = value
    return merged
