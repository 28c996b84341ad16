"""The ids, and the preset behind each."""

import tomllib
from functools import cache
from pathlib import Path
from typing import Any

from edgecache_env.errors import unknown_name
from edgecache_env.scenario.settings import FLAGSHIP

# The ids that need no data.
IDS = (
    FLAGSHIP,
    "EdgeCache-Small-v0",
    "EdgeCache-Large-v0",
    "EdgeCache-Single-v0",
    "EdgeCache-Cluster-v0",
    "EdgeCache-Social-v0",
    "EdgeCache-Flexible-v0",
    "EdgeCache-Congested-v0",
    "EdgeCache-Streets-v0",
    "EdgeCache-Spectrum-v0",
)
# These replay public traces, which `edgecache download` fetches. Each has its data set's name.
DATA_SET_OF = {
    "EdgeCache-Video-v0": "iqiyi",
    "EdgeCache-Movies-v0": "movietweetings-100k",
    "EdgeCache-Web-v0": "web12",
    "EdgeCache-Viewers-v0": "ml-latest-small",
}
TRACE_IDS = tuple(DATA_SET_OF)
# Changed forms of two ids, on which no shipped agent is trained or selected.
SHIFT_IDS = (
    "EdgeCache-ShiftDense-v0",
    "EdgeCache-ShiftLibrary-v0",
    "EdgeCache-ShiftQuiet-v0",
    "EdgeCache-ShiftCrowd-v0",
    "EdgeCache-ShiftFiber-v0",
    "EdgeCache-ShiftFads-v0",
    "EdgeCache-ShiftSteady-v0",
    "EdgeCache-ShiftRoaming-v0",
    "EdgeCache-ShiftCity-v0",
    "EdgeCache-ShiftLean-v0",
    "EdgeCache-ShiftConvoys-v0",
)
ALL_IDS = IDS + TRACE_IDS + SHIFT_IDS


def checked_id(name: object) -> str:
    """`name`, which must be an id."""
    if not isinstance(name, str) or name not in ALL_IDS:
        short_names = {short_name(env_id): env_id for env_id in ALL_IDS}
        raise unknown_name("scenario id", str(name), ALL_IDS, synonyms=short_names)
    return name


def short_name(name: str) -> str:
    """An id without what all ids share. Any other name stays as it is."""
    if name == FLAGSHIP:
        return "Flagship"
    if name not in ALL_IDS:
        return name
    return name.removeprefix("EdgeCache-").removesuffix("-v0")


@cache
def preset(env_id: str) -> dict[str, Any]:
    """The settings in which an id differs from the flagship."""
    parent = parent_of(env_id)
    inherited = preset(parent) if parent else {}
    own = {key: value for key, value in _preset_file(env_id).items() if key != "base"}
    return inherited | own


def parent_of(env_id: str) -> str | None:
    """The id of which this one is a changed form, if it is."""
    return _preset_file(env_id).get("base")


def description(env_id: str) -> str:
    """What an id is, in a sentence or two: the first line of its preset."""
    first_line, _, _ = _preset_text(env_id).partition("\n")
    return first_line.removeprefix("# ")


@cache
def _preset_file(env_id: str) -> dict[str, Any]:
    return tomllib.loads(_preset_text(env_id))


def _preset_text(env_id: str) -> str:
    return (Path(__file__).parent / "presets" / f"{env_id}.toml").read_text("utf-8")
