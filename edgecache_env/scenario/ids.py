"""The ids, and the preset behind each."""

import tomllib
from functools import cache
from pathlib import Path
from typing import Any

from edgecache_env.errors import unknown_name
from edgecache_env.scenario.settings import FLAGSHIP

IDS = (
    FLAGSHIP,
    *(
        f"EdgeCache-{n}-v0"
        for n in ("Small", "Large", "Single", "Cluster", "Social", "Flexible", "Congested", "Streets", "Spectrum")
    ),
)
# These replay public traces, which `edgecache download` fetches. Each has its data set's name.
DATA_SET_OF = {"EdgeCache-Video-v0": "iqiyi", "EdgeCache-Movies-v0": "movietweetings-100k", "EdgeCache-Web-v0": "web12"}
TRACE_IDS = tuple(DATA_SET_OF)
# Changed forms of two ids, on which no shipped agent is trained or selected.
SHIFT_IDS = tuple(
    f"EdgeCache-Shift{n}-v0"
    for n in ("Dense", "Library", "Quiet", "Crowd", "Fiber", "Fads", "Steady", "Roaming", "City", "Lean", "Convoys")
)
ALL_IDS = IDS + TRACE_IDS + SHIFT_IDS


def checked_id(name: object) -> str:
    if not isinstance(name, str) or name not in ALL_IDS:
        raise unknown_name("scenario id", str(name), ALL_IDS)
    return name


def short_name(name: str) -> str:
    """An id without what all ids share. Any other name stays as it is."""
    if name == FLAGSHIP:
        return "Flagship"
    return name.removeprefix("EdgeCache-").removesuffix("-v0") if name in ALL_IDS else name


@cache
def preset(env_id: str) -> dict[str, Any]:
    """The settings in which an id differs from the flagship."""
    parent = parent_of(env_id)
    return (preset(parent) if parent else {}) | {key: v for key, v in _file_of(env_id).items() if key != "base"}


def parent_of(env_id: str) -> str | None:
    """The id of which this one is a changed form, if it is."""
    return _file_of(env_id).get("base")


@cache
def _file_of(env_id: str) -> dict[str, Any]:
    return tomllib.loads((Path(__file__).parent / "presets" / f"{env_id}.toml").read_text("utf-8"))
